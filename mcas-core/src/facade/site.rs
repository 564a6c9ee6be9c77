//! Labels for the lines of an algorithm.

use std::fmt;

/// The label of one line of an algorithm. Span structures are defined in terms of sites.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Site(&'static str);

impl Site {
    /// Makes a word.
    pub const ALLOC: Self = Self("alloc");
    /// The access of a `read`.
    pub const READ: Self = Self("read");
    /// The access of a `cas`.
    pub const CAS: Self = Self("cas");
    /// A look at a word before changing it.
    pub const PEEK: Self = Self("peek");
    /// The access by which a `write` stores.
    pub const WRITE: Self = Self("write");

    /// RDCSS: puts the descriptor in the data word.
    pub const INSTALL: Self = Self("install");
    /// RDCSS: reads the control word.
    pub const CONTROL: Self = Self("control");
    /// RDCSS: replaces the descriptor by the new value.
    pub const COMMIT: Self = Self("commit");
    /// RDCSS: replaces the descriptor by the old value.
    pub const UNDO: Self = Self("undo");

    /// MCAS: reads the status before acquiring.
    pub const PHASE1: Self = Self("phase1");
    /// MCAS: puts the descriptor in one of its words.
    pub const ACQUIRE: Self = Self("acquire");
    /// MCAS: sets the status.
    pub const DECIDE: Self = Self("decide");
    /// MCAS: reads the status before releasing.
    pub const PHASE2: Self = Self("phase2");
    /// MCAS: replaces the descriptor by a value.
    pub const RELEASE: Self = Self("release");
    /// MCAS: reads the status of a descriptor found in a word, to learn the word's value.
    pub const INSPECT: Self = Self("inspect");

    /// MCAS: starts a reused descriptor afresh, with the next sequence number.
    pub const RENEW: Self = Self("renew");
    /// MCAS: looks whether a descriptor has reached its last word.
    pub const PROBE: Self = Self("probe");
    /// MCAS: replaces a descriptor that was left in a word by its value, after a grace period.
    pub const DETACH: Self = Self("detach");

    /// Reads or writes a field of a reused descriptor. No span is made of these.
    pub const FIELD: Self = Self("field");

    /// A site of your own. Sites with the same name are equal.
    #[inline]
    pub const fn new(name: &'static str) -> Self {
        Self(name)
    }

    /// The name that reports show.
    #[inline]
    pub const fn name(self) -> &'static str {
        self.0
    }
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.0)
    }
}
