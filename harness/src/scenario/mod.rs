//! Scenarios: a few words, and the operations that each thread runs on them.

mod document;
mod generate;
#[cfg(feature = "scenario-files")]
mod lenient;
#[cfg(feature = "scenario-files")]
mod load;
#[cfg(feature = "scenario-files")]
mod operation;
#[cfg(feature = "scenario-files")]
mod parse;
mod reduce;
mod sweep;
#[cfg(test)]
mod tests;
#[cfg(feature = "scenario-files")]
mod words;

pub use generate::Generator;
pub(crate) use reduce::{Kept, cuts};
pub use sweep::Sweep;

use crate::record::history::Entry;
use crate::record::ids::{MAX_THREADS, WordId};

/// The most bytes in a scenario's file.
pub const MAX_FILE_BYTES: u64 = 16 << 20;
/// The most words in a scenario, control words included.
pub const MAX_WORDS: usize = 4096;

/// Which family of operations a scenario uses, and so which algorithms can run it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Shape {
    /// `rdcss`, `cas`, `read` and `write`, over data and control words.
    Rdcss,
    /// `mcas`, `read` and `write`.
    Mcas,
}

/// Whether RDCSS may put descriptors in a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// It may.
    Data,
    /// It only compares the word.
    Control,
}

/// A word as a scenario declares it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct WordDecl {
    /// The user's name for it.
    pub name: String,
    /// Its first value.
    pub initial: u64,
    /// Always `Data` in an MCAS scenario.
    pub role: Role,
}

/// One line of a thread.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// `read a`
    Read(WordId),
    /// `write a 5`
    Write(WordId, u64),
    /// `cas a:0->1`
    Cas(Entry),
    /// `rdcss c=0 a:0->1`: the control word, what it must hold, and the change.
    Rdcss(WordId, u64, Entry),
    /// `mcas a:0->1 b:2->3`, with the entries in the user's order.
    Mcas(Vec<Entry>),
}

impl Operation {
    /// The entries of an `mcas`, and otherwise 1.
    pub(crate) fn width(&self) -> usize {
        if let Self::Mcas(entries) = self {
            entries.len()
        } else {
            1
        }
    }
}

/// A few words, and the operations that each thread runs on them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Scenario {
    pub(crate) name: String,
    pub(crate) about: Option<String>,
    pub(crate) shape: Shape,
    /// Indexed by [`WordId`]: the data words in the order declared, then the control words.
    pub(crate) words: Vec<WordDecl>,
    pub(crate) threads: Vec<Vec<Operation>>,
}

impl Scenario {
    /// Its name: the stem of its file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it is for, if it says.
    pub fn about(&self) -> Option<&str> {
        self.about.as_deref()
    }

    /// Which algorithms can run it.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// Its words, operations and entries, counted together.
    #[doc(hidden)]
    pub fn size(&self) -> usize {
        self.words.len()
            + self
                .threads
                .iter()
                .flatten()
                .map(Operation::width)
                .sum::<usize>()
    }

    #[doc(hidden)]
    pub fn words(&self) -> &[WordDecl] {
        &self.words
    }

    #[doc(hidden)]
    pub fn threads(&self) -> &[Vec<Operation>] {
        &self.threads
    }
}
