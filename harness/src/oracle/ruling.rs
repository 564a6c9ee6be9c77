//! The verdict on one run.

use serde::{Deserialize, Serialize};

use super::rule::Rule;

/// What went wrong in a failing schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FailureKind {
    /// An axiom is broken.
    Axiom,
    /// No order of the operations explains their outputs. For code without a span structure.
    NotLinearizable,
    /// The threads get nowhere, even under a fair schedule.
    Livelock,
    /// A thread gets nowhere until another one runs.
    Blocked,
    /// Memory is used when it may have been freed.
    UseAfterFree,
    /// Memory is never freed.
    Leak,
    /// The code under test panicked.
    Panic,
    /// The same schedule gave two different runs, so no search of this code shows anything.
    Nondeterministic,
    /// Two accesses to plain memory, one of them a write, that nothing orders.
    DataRace,
    /// Every thread that has not finished waits for another.
    Deadlock,
}

/// What is wrong with one run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Defect {
    /// Its kind.
    pub kind: FailureKind,
    /// The layer whose axioms are broken.
    pub layer: Option<&'static str>,
    /// Every broken axiom.
    pub rules: Vec<Rule>,
    /// Whether the history is linearizable all the same, if that was asked and could be told.
    pub linearizable: Option<bool>,
}

impl Defect {
    pub(crate) fn of_kind(kind: FailureKind) -> Self {
        let linearizable = (kind == FailureKind::NotLinearizable).then_some(false);
        Self {
            kind,
            layer: None,
            rules: Vec::new(),
            linearizable,
        }
    }

    /// Whether the run breaks an axiom and is linearizable anyway.
    pub fn unproved(&self) -> bool {
        self.linearizable == Some(true)
    }

    /// Whether `other` shows the same fault, so that the shrinker may take it in place of this.
    pub(crate) fn same_fault(&self, other: &Self) -> bool {
        (self.kind, self.layer) == (other.kind, other.layer)
            && self
                .linearizable
                .is_none_or(|known| other.linearizable == Some(known))
            && self
                .rules
                .first()
                .is_none_or(|rule| other.rules.contains(rule))
    }
}

/// The verdict on one run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ruling {
    /// Nothing is wrong.
    Pass,
    /// The search over orders gave up, and there are no axioms to go by.
    Undecided,
    /// Something is wrong.
    Fail(Defect),
}
