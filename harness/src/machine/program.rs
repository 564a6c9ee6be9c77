//! What the machine runs.

use std::rc::Rc;
use std::sync::Arc;

use super::death::Label;
use crate::record::ids::ThreadId;

/// Code under test, and what each thread does with it.
pub(crate) trait Program: Send + Sync {
    /// Makes the state of one run, on its main thread.
    fn set_up(self: Arc<Self>) -> Rc<dyn Instance>;
}

/// The state of one run.
pub(crate) trait Instance {
    /// Runs one operation of the running thread.
    fn perform(&self, thread: ThreadId, index: usize);
}

/// What the machine must know of a program before it runs it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Outline {
    /// How many operations each thread runs. The main thread's are those after the others end.
    pub lengths: Vec<usize>,
    /// How many words the main thread allocates first, each in an operation.
    pub words: usize,
    /// How many ticks may pass with no operation returning.
    pub step_bound: usize,
    /// How many layers its labels describe: 0, 1 or 2.
    pub layers: usize,
}

/// A program with its outline.
#[derive(Clone)]
pub struct Executable {
    pub(crate) program: Arc<dyn Program>,
    pub(crate) outline: Arc<Outline>,
    pub(crate) label: Arc<Label>,
}

impl Executable {
    /// The threads that an engine schedules from the start of a run.
    pub(crate) fn threads(&self) -> impl ExactSizeIterator<Item = ThreadId> + use<> {
        (1..self.outline.lengths.len()).map(ThreadId::new)
    }
}

impl AsRef<Self> for Executable {
    fn as_ref(&self) -> &Self {
        self
    }
}
