//! The names of the axioms, and what it is to break one.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::record::ids::{EventId, SpanId, WordId};

macro_rules! rules {
    ($($rule:ident $title:literal,)*) => {
        /// An axiom. Where the paper has both an S and an O name for one, this is the S name.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Rule {
            $(#[doc = concat!("The axiom of ", $title, ".")] $rule,)*
        }

        impl Rule {
            /// A few words that name it, such as `bunching`.
            pub fn title(self) -> &'static str {
                match self {
                    $(Self::$rule => $title,)*
                }
            }
        }
    };
}

rules! {
    S1 "disjointness",
    S2 "bunching",
    S3 "adequacy",
    S4 "ordered ends",
    S5 "single ownership",
    S6 "owned writes",
    S7 "postcondition",
    S8 "writers have write spans",
    S9 "containment",
    S10 "single allocation",
    S11 "allocation first",
    S12 "allocators have alloc spans",
    O3 "opportunism",
    O6 "one kind to a span",
    O7 "one word to a span",
    O13 "distinct beginnings",
    O14 "one kind to a denotation",
    O15 "single opportunism",
    C1 "no in-between",
    C2 "observed events are writes",
    C3 "no future dependences",
    C4 "return value completion",
    C5 "allocation uniqueness",
    C6 "written words are allocated",
    L "sequential replay",
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// The first evidence found against one axiom. The function that checks an axiom says what its
/// witness holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    /// The axiom.
    pub rule: Rule,
    /// What breaks it.
    pub witness: Witness,
}

/// The events and spans that break an axiom.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Witness {
    /// The events, in the order in which the axiom's formula names them.
    pub events: Vec<EventId>,
    /// The spans, likewise.
    pub spans: Vec<SpanId>,
    /// The word, if the axiom speaks of one.
    pub word: Option<WordId>,
}

impl Witness {
    #[cold]
    pub(super) fn new(events: &[EventId], spans: &[SpanId], word: Option<WordId>) -> Self {
        Self {
            events: events.to_vec(),
            spans: spans.to_vec(),
            word,
        }
    }
}

/// `Err` holds the evidence against an axiom.
pub(super) type Check = Result<(), Witness>;

/// Fails with these events and spans unless `holds`.
#[inline]
pub(super) fn require(
    holds: bool,
    events: &[EventId],
    spans: &[SpanId],
    word: Option<WordId>,
) -> Check {
    if holds {
        Ok(())
    } else {
        Err(Witness::new(events, spans, word))
    }
}
