//! One of several disjoint parts of a search.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::text::printable;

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

    /// Whether the item with this number, from 0, is dealt to this shard.
    pub(crate) fn owns(self, item: u64) -> bool {
        item % self.count() == self.index() - 1
    }

    /// How many of `items` it is dealt.
    pub(crate) fn share(self, items: u64) -> u64 {
        items
            .saturating_sub(self.index() - 1)
            .div_ceil(self.count())
    }

    /// The number of the `nth` item that it is dealt.
    pub(crate) fn item(self, nth: u64) -> u64 {
        nth * self.count() + self.index() - 1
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
