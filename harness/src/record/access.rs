//! What a trace holds of words and of the accesses to them, beyond their values.

use std::panic::Location;
use std::sync::atomic::Ordering;

use mcas_core::facade::Site;
use serde::{Deserialize, Serialize};

use super::ids::{BlockId, ThreadId, Time, WordId};

/// A place in the source of the code under test.
pub type SourceLine = &'static Location<'static>;

/// Which values a read may return.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum MemoryModel {
    /// Sequential consistency: the newest.
    #[default]
    Sc,
    /// Any that the orderings allow.
    Weak,
}

/// What a word is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WordKind {
    /// A cell of the facade.
    Facade,
    /// A drop-in atomic that holds a number or a truth value.
    Scalar,
    /// A drop-in atomic that holds pointers, with this many low bits that their alignment spares.
    Pointer(u8),
    /// A lock, a channel, a reference count or the like. Its steps have one order.
    Sync,
    /// Plain memory: an `UnsafeCell`, or a tracked allocation.
    Plain,
    /// Where a thread says whether it is pinned, under weak memory.
    Epoch,
}

impl WordKind {
    /// Whether the code gives its accesses their orderings.
    pub fn is_atomic(self) -> bool {
        matches!(self, Self::Facade | Self::Scalar | Self::Pointer(_))
    }
}

/// Where a word came from.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    /// What it is.
    pub kind: WordKind,
    /// The site that made a cell of the facade; for any other word, the name of its type.
    pub site: Site,
    /// The thread that made it, or that first used an atomic with std's layout.
    pub thread: ThreadId,
    /// The block that it is freed with.
    pub block: Option<BlockId>,
    /// The line that made it, if it can tell.
    pub made: Option<SourceLine>,
}

impl Origin {
    /// That of a word in no block.
    pub(crate) fn new(kind: WordKind, site: Site, thread: ThreadId) -> Self {
        Self {
            kind,
            site,
            thread,
            block: None,
            made: None,
        }
    }
}

/// A pointer as a trace holds it: its number in the run in place of its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pointer {
    /// 0 for null, 1 for the first address of the run, and so on.
    pub number: u64,
    /// The bits below its alignment, and those above the 48 of an address, in their places.
    pub tag: u64,
}

impl Pointer {
    /// The most low bits that are taken for a tag.
    pub const LOW_BITS: u8 = 12;
    const HIGH: u64 = !0 << 48;

    /// The address in `raw` and its tag, if `low` bits are spare.
    pub fn split(raw: u64, low: u8) -> (u64, u64) {
        let tag = raw & (Self::HIGH | ((1 << low) - 1));
        (raw ^ tag, tag)
    }

    /// The pointer that [`Pointer::bits`] gave.
    pub fn of(bits: u64) -> Self {
        let (number, tag) = Self::split(bits, Self::LOW_BITS);
        let number = number >> Self::LOW_BITS;
        Self { number, tag }
    }

    /// It as one number.
    pub fn bits(self) -> u64 {
        self.number << Self::LOW_BITS | self.tag
    }
}

/// Whether an integer may be an address, which the allocator is free to change from run to run.
pub fn may_be_address(bits: u64) -> bool {
    bits > u32::MAX.into()
}

/// Where a step was taken and with what ordering.
#[derive(Clone, Copy, Debug)]
pub struct Detail {
    /// Its position among the steps.
    pub step: usize,
    /// Its line.
    pub source: Option<SourceLine>,
    /// The ordering that applied: for a CAS that failed, its second.
    pub order: Ordering,
    /// Whether it wrote. A weak CAS can find what it expects and fail.
    pub wrote: bool,
}

/// How an object is accessed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TouchKind {
    /// An atomic read, or a step on a lock or the like.
    Load,
    /// An atomic write.
    Store,
    /// A plain read.
    Read,
    /// A plain write, or an exclusive borrow.
    Write,
    /// Its creation.
    Make,
    /// Its drop.
    Drop,
}

impl TouchKind {
    /// Whether it is a plain write, which every other access must be ordered with.
    pub fn is_exclusive(self) -> bool {
        matches!(self, Self::Write | Self::Make | Self::Drop)
    }

    /// Whether two such accesses race unless one happens before the other.
    #[inline]
    pub fn conflicts(self, other: Self) -> bool {
        let mixed = matches!(
            (self, other),
            (Self::Read, Self::Store) | (Self::Store, Self::Read)
        );
        mixed || self.is_exclusive() || other.is_exclusive()
    }
}

/// One access to an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Touch {
    /// By whom.
    pub thread: ThreadId,
    /// How.
    pub kind: TouchKind,
    /// Where. A drop does not know.
    pub source: Option<SourceLine>,
    /// When.
    pub time: Time,
}

/// Something that a thread does between two ticks, since no other thread can tell when.
#[derive(Clone, Copy, Debug)]
pub struct Note {
    /// The thread.
    pub thread: ThreadId,
    /// When.
    pub time: Time,
    /// Where.
    pub source: Option<SourceLine>,
    /// What.
    pub deed: Deed,
}

/// What a [`Note`] tells of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deed {
    /// A plain access.
    Touch(WordId, TouchKind),
    /// A fence.
    Fence(Ordering),
    /// The start of this thread.
    Spawn(ThreadId),
}

/// Whether an access or a fence with this ordering acquires.
pub fn acquires(order: Ordering) -> bool {
    matches!(
        order,
        Ordering::Acquire | Ordering::AcqRel | Ordering::SeqCst
    )
}

/// Whether it releases.
pub fn releases(order: Ordering) -> bool {
    matches!(
        order,
        Ordering::Release | Ordering::AcqRel | Ordering::SeqCst
    )
}
