//! A case: code under test, what each thread does with it, and what counts as correct.

mod adapter;
mod algorithm;
mod custom;
mod words;

use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

pub use adapter::{McasAdapter, RdcssAdapter};
pub use algorithm::Algorithm;
pub use custom::Test;

use crate::Error;
use crate::history::Output;
use crate::ids::ThreadId;
use crate::replay::Script;
use crate::scenario::{Kept, Scenario};
use crate::spans::SpanStructure;
use crate::trace::Trace;

/// Something to search: a [`Scenario`] with an [`Algorithm`], or a [`Test`] of your own.
#[derive(Clone)]
pub struct Case {
    pub(crate) program: Arc<dyn Program>,
}

impl Case {
    /// The case of running `scenario` on `algorithm`.
    ///
    /// # Errors
    /// If one is for RDCSS and the other for MCAS.
    pub fn new(scenario: &Scenario, algorithm: &Algorithm) -> Result<Self, Error> {
        words::case(scenario.clone(), algorithm)
    }

    /// The name of its scenario or test.
    pub fn name(&self) -> &str {
        &self.outline().name
    }

    /// Whether some order explains the operations of `trace`. Not a stable API.
    #[doc(hidden)]
    pub fn linearizable(&self, trace: &Trace) -> Option<bool> {
        self.program.linearizable(trace)
    }

    pub(crate) fn outline(&self) -> &Outline {
        self.program.outline()
    }

    /// The threads that an engine schedules.
    pub(crate) fn threads(&self) -> impl ExactSizeIterator<Item = ThreadId> + use<> {
        (1..self.outline().lengths.len()).map(ThreadId::new)
    }

    /// Its operations as text: the main thread's final ones, then each other thread's.
    pub(crate) fn texts(&self) -> Vec<Vec<String>> {
        let thread = |(t, &length)| {
            (0..length)
                .map(|index| self.program.operation_text(ThreadId::new(t), index))
                .collect()
        };
        self.outline()
            .lengths
            .iter()
            .enumerate()
            .map(thread)
            .collect()
    }
}

impl fmt::Debug for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Outline {
            name, algorithm, ..
        } = self.outline();
        f.debug_struct("Case")
            .field("name", name)
            .field("algorithm", algorithm)
            .finish()
    }
}

/// The facts about a case that do not depend on its kind.
pub(crate) struct Outline {
    pub name: String,
    pub algorithm: String,
    /// How many operations each thread runs. The main thread's are those after the others end.
    pub lengths: Vec<usize>,
    /// How many words the main thread allocates first, each in an operation.
    pub words: usize,
    /// How many ticks may pass with no operation returning.
    pub step_bound: usize,
    /// The span structures, lowest layer first. None, for code without labels.
    pub structures: Vec<Arc<dyn SpanStructure>>,
}

/// A kind of case.
pub(crate) trait Program: Send + Sync {
    fn outline(&self) -> &Outline;

    /// Makes the state of one run, on its main thread.
    fn set_up(self: Arc<Self>) -> Rc<dyn Instance>;

    /// Whether some order explains the operations of `trace`. `None` if that took too long to tell.
    fn linearizable(&self, trace: &Trace) -> Option<bool>;

    /// The cases that drop some part of this one, the smallest first.
    fn smaller(&self) -> Box<dyn Iterator<Item = (Case, Kept)> + '_>;

    /// The same code under test, with the operations of a saved schedule.
    fn restore(&self, script: &Script) -> Result<Case, Error>;

    /// Its scenario, unless its operations are the user's own.
    fn scenario(&self) -> Option<&Scenario>;

    fn operation_text(&self, thread: ThreadId, index: usize) -> String;
}

/// The state of one run.
pub(crate) trait Instance {
    /// Runs one operation of the running thread.
    fn perform(&self, thread: ThreadId, index: usize);
}

/// The output of an operation as a user would write it.
pub(crate) fn output_text(trace: &Trace, output: Output) -> String {
    match output {
        Output::Unit | Output::Word(_) => "()".to_owned(),
        Output::Bool(ok) => ok.to_string(),
        Output::Value(value) => value.to_string(),
        Output::Custom(i) => format!("{:?}", trace.customs[i]),
    }
}
