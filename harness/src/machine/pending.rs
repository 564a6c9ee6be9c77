//! What a paused thread will do next, and when two such things commute.

use crate::record::ids::WordId;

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
    /// A load.
    Load(WordId),
    /// A store, or a read-modify-write that cannot fail.
    Store(WordId),
    /// A CAS that expects this value.
    Cas(WordId, u64),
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
    /// A load, or a CAS that is going to fail.
    Reads(WordId),
    /// Any other access.
    Writes(WordId),
}

impl Effect {
    /// Whether the order of two effects of different threads matters. That of a return and a start
    /// does, or a reduction would hide real-time order.
    pub fn conflicts(self, other: Self) -> bool {
        use Effect::{Closes, Opens, Reads, Writes};
        match (self, other) {
            (Opens, Closes) | (Closes, Opens) => true,
            (Writes(p), Reads(q) | Writes(q)) | (Reads(p), Writes(q)) => p == q,
            _ => false,
        }
    }

    /// A dense number for what the effect touches. Only effects on one object conflict.
    pub fn object(self) -> usize {
        match self {
            Self::Local | Self::Opens | Self::Closes => 0,
            Self::Reads(word) | Self::Writes(word) => word.index() + 1,
        }
    }
}
