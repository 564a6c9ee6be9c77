//! What the machine runs.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::death::Label;
use crate::record::access::{MemoryModel, SourceLine};
use crate::record::ids::ThreadId;

/// Code under test, and what each thread does with it.
pub(crate) trait Program: Send + Sync {
    /// Makes the state of one run, on its main thread.
    fn set_up(self: Arc<Self>) -> Rc<dyn Instance>;
}

/// The state of one run.
pub(crate) trait Instance {
    /// Does the work of `thread`, which is running. That of the main thread comes last.
    fn run(&self, thread: ThreadId);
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
    /// Whether it only tests handles for equality, so that the order of allocations is not seen.
    pub opaque_handles: bool,
    /// Whether a thread may wait for another.
    pub waits: bool,
    /// How many spurious failures and wake-ups a run may have.
    pub spurious: usize,
    /// Whether it is one closure, which may count its runs: none is made only to size or to repeat.
    pub closure: bool,
    /// Whether no choice is explored until the code asks for it.
    pub starts_unexplored: bool,
    pub conditions: Conditions,
}

/// What a search or a replay file decides about the runs of a program.
#[derive(Clone, Debug, Default)]
pub(crate) struct Conditions {
    pub memory: MemoryModel,
    /// Whether to take only the ticks, and find only the faults, that replay format 1 knows.
    pub first_format: bool,
    pub reorderings: Vec<Reordering>,
}

/// Runs the accesses or fences that have an ordering on a line as if they had another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reordering {
    /// The line.
    pub source: SourceLine,
    /// The ordering that it has.
    pub from: Ordering,
    /// The one that it gets. A fence that gets `Relaxed` is gone.
    pub to: Ordering,
}

/// A program with its outline.
#[derive(Clone)]
pub struct Executable {
    pub(crate) program: Arc<dyn Program>,
    pub(crate) outline: Arc<Outline>,
    pub(crate) label: Arc<Label>,
}

impl Executable {
    pub(crate) fn is_weak(&self) -> bool {
        self.outline.conditions.memory == MemoryModel::Weak
    }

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
