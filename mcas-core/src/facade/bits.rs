//! What the 64 bits of a cell mean: a two-bit tag on top, then a value or a descriptor's name.

const TAG_SHIFT: u32 = 62;

/// The largest value that a word can hold.
pub const MAX_VALUE: u64 = (1 << TAG_SHIFT) - 1;

/// What a cell holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tag {
    /// A plain value.
    Value,
    /// An RDCSS descriptor.
    Rdcss,
    /// An MCAS descriptor.
    Mcas,
}

impl Tag {
    /// The tag of a cell's content. Both patterns with the top bit set are MCAS descriptors, which
    /// leaves an algorithm bit 62 to tell two kinds apart.
    #[inline]
    pub const fn of(bits: u64) -> Self {
        match bits >> TAG_SHIFT {
            0 => Self::Value,
            1 => Self::Rdcss,
            _ => Self::Mcas,
        }
    }

    /// Puts this tag on a payload of at most 62 bits.
    #[inline]
    pub const fn on(self, payload: u64) -> u64 {
        debug_assert!(payload <= MAX_VALUE);
        (self as u64) << TAG_SHIFT | payload
    }
}

/// The state of an MCAS descriptor: the low two bits of its status word. The bits above them are
/// free for a sequence number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// Still acquiring its words.
    Undecided,
    /// Every word holds its new value.
    Succeeded,
    /// A word differed, and every word keeps its value.
    Failed,
    /// Given up without a verdict. The operation goes on with another descriptor.
    Cancelled,
}

impl Status {
    /// The state in a status word.
    #[inline]
    pub const fn of(bits: u64) -> Self {
        match bits & 3 {
            0 => Self::Undecided,
            1 => Self::Succeeded,
            2 => Self::Failed,
            _ => Self::Cancelled,
        }
    }

    /// The status word `bits`, with this state in place of its own.
    #[inline]
    pub const fn on(self, bits: u64) -> u64 {
        bits & !3 | self as u64
    }
}

/// The name of a cell. Entries are sorted by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address(u64);

impl Address {
    /// The address that [`Address::bits`] gave.
    #[inline]
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// The address as a cell can hold it.
    #[inline]
    pub const fn bits(self) -> u64 {
        self.0
    }
}

/// The 62-bit name of an allocation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Handle(u64);

impl Handle {
    /// The handle in a cell's content, whatever its tag.
    #[inline]
    pub const fn of(bits: u64) -> Self {
        Self(bits & MAX_VALUE)
    }

    /// The handle as a payload for [`Tag::on`].
    #[inline]
    pub const fn bits(self) -> u64 {
        self.0
    }
}
