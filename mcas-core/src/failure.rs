//! Why a [`try_mcas`](crate::try_mcas) changed nothing.

use std::fmt;

use crate::algorithm::Algorithm;
use crate::facade::Address;
use crate::place::Untyped;
use crate::{Error, Place, Value};

/// Why a [`try_mcas`](crate::try_mcas) changed nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Failure {
    /// A word did not hold its expected value.
    Differed(Mismatch),
    /// The entries have no meaning, so trying again will not help.
    Refused(Error),
}

/// The word that differed, and what it held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mismatch {
    index: usize,
    word: Address,
    found: u64,
}

impl Mismatch {
    pub(crate) fn new<A: Algorithm>(index: usize, word: &Untyped<A>, found: u64) -> Self {
        let word = word.address();
        Self { index, word, found }
    }

    /// The position of its entry, in the order in which the entries were given.
    pub fn index(&self) -> usize {
        self.index
    }

    /// What `word` held, or `None` if another word of the operation is the one that differed. A
    /// mismatch keeps no node alive, so of a [link](crate::owned::Link) it tells only the index.
    pub fn found<T: Value, A: Algorithm>(&self, word: &Place<T, A>) -> Option<T> {
        (word.untyped().address() == self.word).then(|| T::decode(self.found))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Differed(Mismatch { index, .. }) => {
                write!(
                    f,
                    "the word of entry {index} did not hold its expected value"
                )
            }
            Self::Refused(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for Failure {}
