//! One of several disjoint parts of a search.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::case::Error;
use crate::engine::Share;
use crate::input::text::printable;

/// Part `I` of `N` of a search, written `I/N`, with `I` from 1. Parse it from that text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Shard {
    index: u32,
    count: u32,
}

impl Shard {
    pub(crate) const WHOLE: Self = Self { index: 1, count: 1 };

    /// `I`.
    pub fn index(self) -> u64 {
        self.index.into()
    }

    /// `N`.
    pub fn count(self) -> u64 {
        self.count.into()
    }

    /// What it deals to an engine.
    pub(super) fn share(self) -> Share {
        Share::new(self.index() - 1, self.count())
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parts = text
            .split_once('/')
            .map(|(i, n)| (i.trim().parse(), n.trim().parse()));
        match parts {
            Some((Ok(index), Ok(count))) if (1..=count).contains(&index) => {
                Ok(Self { index, count })
            }
            _ => Err(Error::Unsupported(format!(
                "`{}` is not a shard: write I/N with I from 1 to N, such as 2/4",
                printable(text)
            ))),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

impl TryFrom<String> for Shard {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        text.parse()
    }
}

impl From<Shard> for String {
    fn from(shard: Shard) -> Self {
        shard.to_string()
    }
}
