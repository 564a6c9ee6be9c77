//! What a paused thread will do next, and when two such things commute.

use std::sync::atomic::Ordering;

use mcas_core::facade::Site;

use crate::record::access::SourceLine;
use crate::record::ids::{ThreadId, WordId};
use crate::record::schedule::Pick;

/// What a thread announces before it pauses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Pending {
    /// The start of an operation.
    #[default]
    Invoke,
    /// The return of an operation.
    Return,
    /// A pin that is not part of a start.
    Pin,
    /// An unpin that is not part of a return.
    Unpin,
    /// Something that touches no cell: more spinning, or a read of a block's fields.
    Local,
    /// An allocation whose place among the others can be seen.
    Allocate,
    /// A load.
    Load(WordId),
    /// A store.
    Store(WordId),
    /// A read-modify-write that cannot fail.
    Modify(WordId),
    /// A CAS that expects this value.
    Cas(WordId, u64),
    /// A step on a lock or the like.
    Sync(WordId, Rule),
    /// Waits for the end of this thread.
    Join(ThreadId),
    /// Waits until no other thread can run.
    Idle,
    /// A wait that may end spuriously comes next.
    Wake,
}

impl Pending {
    /// The word that it accesses.
    pub fn word(self) -> Option<WordId> {
        match self {
            Self::Load(word)
            | Self::Store(word)
            | Self::Modify(word)
            | Self::Cas(word, _)
            | Self::Sync(word, _) => Some(word),
            _ => None,
        }
    }
}

/// A test of the state of a lock or the like, which is a small number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct When(u32);

impl When {
    const ANY: u32 = 1 << 31;

    /// In every state.
    pub const ALWAYS: Self = Self::none_of(0);
    /// In none.
    pub const NEVER: Self = Self::any_of(0);
    /// In a count of two or more. A step that is passive then counts down.
    pub const SEVERAL: Self = Self::any_of(!1);

    /// When none of these bits is set.
    pub const fn none_of(bits: u32) -> Self {
        Self(bits & !Self::ANY)
    }

    /// When one of them is.
    pub const fn any_of(bits: u32) -> Self {
        Self(bits | Self::ANY)
    }

    /// Whether `state` passes.
    #[inline]
    pub fn holds(self, state: u64) -> bool {
        (state as u32 & self.0 & !Self::ANY != 0) == (self.0 & Self::ANY != 0)
    }
}

/// When a step on a lock or the like can be taken, and when it commutes with others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rule {
    /// The thread is blocked unless this holds.
    pub gate: When,
    /// When this holds, the step commutes with every other passive one.
    pub passive: When,
}

/// What a pending action would do if it ran now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Nothing that another thread can tell.
    Local,
    /// Starts an interval: an operation, or a pin.
    Opens,
    /// Ends one.
    Closes,
    /// Takes a handle: the next one, or one that the end of a pin has freed.
    Allocates,
    /// A load, a CAS that is going to fail, or a passive step.
    Reads(WordId),
    /// Any other access.
    Writes(WordId),
}

impl Effect {
    /// Whether the order of two effects of different threads matters. That of a return and a start
    /// does, or a reduction would hide real-time order.
    #[inline]
    pub fn conflicts(self, other: Self) -> bool {
        use Effect::{Allocates, Closes, Opens, Reads, Writes};
        match (self, other) {
            (Opens | Allocates, Closes) | (Closes, Opens) => true,
            (Closes | Allocates, Allocates) => true,
            (Writes(p), Reads(q) | Writes(q)) | (Reads(p), Writes(q)) => p == q,
            _ => false,
        }
    }

    /// A dense number for what the effect touches. Only effects on one object conflict.
    #[inline]
    pub fn object(self) -> usize {
        match self {
            Self::Local | Self::Opens | Self::Closes | Self::Allocates => 0,
            Self::Reads(word) | Self::Writes(word) => word.index() + 1,
        }
    }
}

/// How many ticks the engine had chosen once one was taken. 0 stands for all that came before them.
pub type Turn = u32;

/// One way in which a pending action can go.
#[derive(Clone, Copy, Debug, Default)]
pub struct Way {
    /// What chooses it.
    pub pick: Pick,
    /// Under weak memory, the turn of the write that it reads.
    pub source: Turn,
    /// Under weak memory, whether it writes.
    pub writes: bool,
}

impl From<Pick> for Way {
    fn from(pick: Pick) -> Self {
        Self {
            pick,
            ..Self::default()
        }
    }
}

/// What an access does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Load,
    Store,
    /// A read-modify-write that cannot fail.
    Modify,
    Cas {
        expected: u64,
        failure: Ordering,
        weak: bool,
    },
    Sync(Rule, Latitude),
}

impl Kind {
    /// Whether it is a wait with a time limit.
    #[inline]
    pub fn times_out(self) -> bool {
        matches!(self, Self::Sync(_, Latitude::TimesOut))
    }
}

/// What else a step on a lock or the like may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Latitude {
    None,
    /// It passes its gate when no other thread can run.
    TimesOut,
    /// It has a pick for each bit of the state.
    PicksABit,
}

/// A step on a word, in full.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Access {
    pub word: WordId,
    pub kind: Kind,
    pub order: Ordering,
    pub site: Site,
    pub source: Option<SourceLine>,
}

impl Access {
    #[inline]
    pub fn pending(&self) -> Pending {
        match self.kind {
            Kind::Load => Pending::Load(self.word),
            Kind::Store => Pending::Store(self.word),
            Kind::Modify => Pending::Modify(self.word),
            Kind::Cas { expected, .. } => Pending::Cas(self.word, expected),
            Kind::Sync(rule, _) => Pending::Sync(self.word, rule),
        }
    }

    /// Whether it writes if it finds `found`, and the ordering that applies then.
    #[inline]
    pub fn outcome(&self, found: u64, pick: Pick) -> (bool, Ordering) {
        match self.kind {
            Kind::Cas {
                expected, failure, ..
            } if expected != found || pick.is_spurious() => (false, failure),
            kind => (kind != Kind::Load, self.order),
        }
    }

    /// Equal for accesses from one place in the code.
    #[inline]
    pub fn place(&self) -> usize {
        let source = self
            .source
            .map_or(0, |line| std::ptr::from_ref(line).addr());
        source ^ self.site.name().as_ptr().addr().rotate_left(16)
    }
}
