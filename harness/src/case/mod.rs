//! A case: code under test, what each thread does with it, and what counts as correct.

mod algorithm;
mod error;
mod judge;
mod model;
mod repeat;
mod script;
mod test;

use std::fmt;
use std::sync::Arc;

pub use algorithm::{Algorithm, McasAdapter, RdcssAdapter};
pub use error::Error;
pub use judge::Judge;
pub(crate) use script::{Script, TestScript};
pub use test::{Random, Test};

use crate::input::text::{abridged, printable};
use crate::machine::death::Label;
use crate::machine::{Conditions, Executable, Outline, Program, Reordering};
use crate::oracle::Effort;
use crate::oracle::spans::SpanStructure;
use crate::record::ids::ThreadId;
use crate::record::trace::Trace;
use crate::scenario::{Kept, Scenario};

/// The most characters of each name in a title.
const TITLE_CHARS: usize = 120;

/// Something to search: a [`Scenario`] with an [`Algorithm`], a [`Test`] of your own, or a
/// [closure](Case::model).
#[derive(Clone)]
pub struct Case {
    subject: Arc<dyn Subject>,
    code: Executable,
}

/// A kind of case: a program, with all that judging, shrinking and reporting need of it.
trait Subject: Program {
    fn name(&self) -> &str;

    fn algorithm(&self) -> &str {
        self.name()
    }

    /// The span structures, lowest layer first. None, for code without labels.
    fn structures(&self) -> &[Arc<dyn SpanStructure>] {
        &[]
    }

    /// Whether some order explains the operations of `trace`. `None` if that took too long to tell.
    fn linearizable(&self, trace: &Trace, effort: &Effort) -> Option<bool>;

    /// The cases that drop some part of this one, the smallest first.
    fn smaller(&self) -> Box<dyn Iterator<Item = (Case, Kept)> + '_>;

    /// The same code under test, with the operations of a saved schedule.
    fn restore(&self, script: &Script) -> Result<Case, Error>;

    /// Its scenario, unless its operations are the user's own.
    fn scenario(&self) -> Option<&Scenario> {
        None
    }

    fn operation_text(&self, thread: ThreadId, index: usize) -> String;
}

impl Case {
    /// The case of running `scenario` on `algorithm`.
    ///
    /// # Errors
    /// If one is for RDCSS and the other for MCAS.
    pub fn new(scenario: &Scenario, algorithm: &Algorithm) -> Result<Self, Error> {
        algorithm.case(scenario.clone())
    }

    fn of(subject: impl Subject + 'static, outline: Outline) -> Self {
        Self::assemble(Arc::new(subject), outline)
    }

    /// The same case, to be run under these conditions.
    pub(crate) fn under(&self, conditions: Conditions) -> Self {
        let outline = Outline {
            conditions,
            ..self.outline().clone()
        };
        Self::assemble(self.subject.clone(), outline)
    }

    /// The same case with one ordering changed. Not a stable API.
    #[doc(hidden)]
    pub fn reordered(&self, change: Reordering) -> Self {
        let mut conditions = self.conditions();
        conditions.reorderings.push(change);
        self.under(conditions)
    }

    pub(crate) fn conditions(&self) -> Conditions {
        self.outline().conditions.clone()
    }

    fn assemble(subject: Arc<dyn Subject>, outline: Outline) -> Self {
        let code = Executable {
            program: subject.clone(),
            outline: Arc::new(outline),
            label: Arc::default(),
        };
        let mut case = Self { subject, code };
        let (title, origin) = (case.title(), Some(Box::new(case.clone()) as _));
        case.code.label = Arc::new(Label { title, origin });
        case
    }

    /// The case whose program has `label`.
    pub(crate) fn of_label(label: &Label) -> Option<&Self> {
        label.origin.as_ref()?.downcast_ref()
    }

    /// `harris on cross`, or the name of a test, fit for a terminal.
    pub(crate) fn title(&self) -> String {
        let [algorithm, name] = [self.algorithm(), self.name()]
            .map(|text| printable(&abridged(text, TITLE_CHARS)).into_owned());
        match self.scenario() {
            Some(_) => format!("{algorithm} on {name}"),
            None => name,
        }
    }

    /// The name of its scenario or test.
    pub fn name(&self) -> &str {
        self.subject.name()
    }

    /// Whether some order explains the operations of `trace`. Not a stable API.
    #[doc(hidden)]
    pub fn linearizable(&self, trace: &Trace) -> Option<bool> {
        self.subject.linearizable(trace, &Effort::default())
    }

    pub(crate) fn algorithm(&self) -> &str {
        self.subject.algorithm()
    }

    /// The span structures that judge it. The axioms assume sequential consistency.
    pub(crate) fn structures(&self) -> &[Arc<dyn SpanStructure>] {
        if self.code.is_weak() {
            &[]
        } else {
            self.subject.structures()
        }
    }

    pub(crate) fn scenario(&self) -> Option<&Scenario> {
        self.subject.scenario()
    }

    pub(crate) fn outline(&self) -> &Outline {
        &self.code.outline
    }

    pub(crate) fn smaller(&self) -> impl Iterator<Item = (Self, Kept)> {
        let smaller = self.subject.smaller();
        smaller.map(|(case, kept)| (case.under(self.conditions()), kept))
    }

    pub(crate) fn restore(&self, script: &Script) -> Result<Self, Error> {
        self.subject.restore(script)
    }

    pub(crate) fn operation_text(&self, thread: ThreadId, index: usize) -> String {
        self.subject.operation_text(thread, index)
    }

    /// What its threads run.
    pub(crate) fn script(&self) -> Script {
        if let Some(scenario) = self.scenario() {
            return Script::Scenario(scenario.clone());
        }
        let texts = |thread: ThreadId| {
            let all = 0..self.outline().lengths[thread.index()];
            all.map(|i| self.operation_text(thread, i)).collect()
        };
        Script::Test(TestScript {
            name: self.name().to_owned(),
            threads: self.code.threads().map(texts).collect(),
            finally: texts(ThreadId::MAIN),
        })
    }
}

#[doc(hidden)]
impl AsRef<Executable> for Case {
    fn as_ref(&self) -> &Executable {
        &self.code
    }
}

impl fmt::Debug for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Case")
            .field("name", &self.name())
            .field("algorithm", &self.algorithm())
            .finish()
    }
}
