//! What a search, or a part of one, has found.

use std::collections::BTreeSet;

use crate::engine::Reach;
use crate::failure::shrink::Finding;
use crate::oracle::ruling::Defect;
use crate::record::ending::Shortcut;
use crate::record::schedule::Schedule;
use crate::search::results::{Answer, Stop, add_capped};

#[derive(Debug, Default)]
pub(super) struct Tally {
    pub schedules: u64,
    /// Each as [`Layout`](crate::search::results::Layout) flattens it.
    pub outcomes: BTreeSet<Vec<Answer>>,
    pub outcomes_cut: bool,
    /// The first failure that is more than unproved, and otherwise the first unproved one.
    pub finding: Option<Finding>,
    /// The first passing schedule with the most steps, and their number.
    pub sample: Option<(usize, Schedule)>,
    pub stop: Option<Stop>,
    /// Schedules on which the search over orders gave up.
    pub undecided: u64,
    /// How the code misuses the harness, if that is what the finding is.
    pub refusal: Option<String>,
    pub shortcuts: BTreeSet<Shortcut>,
    /// Of the whole search, if it merges states.
    pub reach: Option<Reach>,
}

impl Tally {
    /// That of a search which was stopped before its first run.
    pub fn stopped(stop: Stop) -> Self {
        Self {
            stop: Some(stop),
            ..Self::default()
        }
    }

    /// Whether there is a failure that no further search could better.
    pub fn settled(&self) -> bool {
        self.finding
            .as_ref()
            .is_some_and(|finding| !finding.defect.unproved())
    }

    /// Whether a failure with `defect` would be kept.
    pub fn wants(&self, defect: &Defect) -> bool {
        self.finding.is_none() || !(self.settled() || defect.unproved())
    }

    pub fn add_outcome(&mut self, outcome: Vec<Answer>) {
        let width = outcome.len();
        self.outcomes_cut |= add_capped(&mut self.outcomes, outcome, width);
    }

    /// Adds the tally of the next part. Nothing after a settled failure counts, so the sum does
    /// not depend on how far other jobs had got.
    pub fn absorb(&mut self, next: Self) {
        if self.settled() {
            return;
        }
        self.schedules += next.schedules;
        self.undecided += next.undecided;
        self.refusal = self.refusal.take().or(next.refusal);
        self.shortcuts.extend(next.shortcuts);
        self.outcomes_cut |= next.outcomes_cut;
        next.outcomes
            .into_iter()
            .for_each(|outcome| self.add_outcome(outcome));
        self.stop = self.stop.or(next.stop);
        if let Some(finding) = next.finding.filter(|finding| self.wants(&finding.defect)) {
            self.finding = Some(finding);
        }
        let steps = |sample: &Option<(usize, Schedule)>| sample.as_ref().map(|(steps, _)| *steps);
        if steps(&next.sample) > steps(&self.sample) {
            self.sample = next.sample;
        }
    }
}
