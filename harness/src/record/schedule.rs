//! A schedule: the choices that make a run.

use super::ids::ThreadId;

/// One of the ways in which a tick can go. Most ticks have only the usual one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pick(pub(crate) u32);

impl Pick {
    /// What sequentially consistent memory does, with nothing spurious and no handle reused.
    pub const USUAL: Self = Self(0);
}

/// Who takes a tick, and which way it goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Choice {
    /// The thread.
    pub thread: ThreadId,
    /// The way.
    pub pick: Pick,
}

impl From<ThreadId> for Choice {
    #[inline]
    fn from(thread: ThreadId) -> Self {
        let pick = Pick::USUAL;
        Self { thread, pick }
    }
}

/// Which thread takes each turn.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Schedule {
    /// A choice for each tick.
    pub choices: Vec<Choice>,
    /// A thread that takes no turn after its last choice.
    pub stalled: Option<ThreadId>,
}
