//! Why an operation was refused.

use std::fmt;

/// An operation that has no meaning. It changed nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Error {
    /// There were no entries.
    Empty,
    /// Two entries named the same word.
    DuplicateWord,
    /// There were more than [`MAX_ENTRIES`](crate::MAX_ENTRIES) entries.
    TooManyEntries,
    /// A value needs more than the 62 bits of a word, or a pointer is not aligned to 4 bytes.
    ValueDoesNotFit,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => f.write_str("an mcas needs at least one entry"),
            Self::DuplicateWord => f.write_str("an mcas names the same word twice"),
            Self::TooManyEntries => {
                write!(f, "an mcas takes at most {} entries", crate::MAX_ENTRIES)
            }
            Self::ValueDoesNotFit => f.write_str(
                "a value does not fit in a word: it has over 62 bits, or is a misaligned pointer",
            ),
        }
    }
}

impl std::error::Error for Error {}
