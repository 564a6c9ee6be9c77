//! A schedule: the choices that make a run.

use super::ids::ThreadId;

/// One of the ways in which a tick can go. Most ticks have only the usual one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pick(u32);

impl Pick {
    /// What sequentially consistent memory does, with nothing spurious and no handle reused.
    pub const USUAL: Self = Self(0);

    const SPURIOUS: u32 = 1 << 31;

    /// The `n`th way, from 0. Under weak memory an access passes over that many of the newest
    /// writes of its word: it reads the one before those, or puts its own write after that one.
    pub fn nth(n: usize) -> Self {
        Self(n as u32 & !Self::SPURIOUS)
    }

    /// The `n` of [`Pick::nth`].
    pub fn index(self) -> usize {
        (self.0 & !Self::SPURIOUS) as usize
    }

    /// The same, but a weak CAS fails, or a wait ends, for no reason.
    #[must_use]
    pub fn spurious(self) -> Self {
        Self(self.0 | Self::SPURIOUS)
    }

    /// Whether it is [spurious](Pick::spurious).
    pub fn is_spurious(self) -> bool {
        self.0 & Self::SPURIOUS != 0
    }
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
