//! How large a search would be, for the command line to pick its engine and its bound. No answer
//! depends on a clock, a shard or the number of jobs, unless the search is stopped meanwhile.

use super::worker::Worker;
use super::{EngineKind, Search};
use crate::case::{Case, Error};
use crate::engine::{Reach, dpor};
use crate::failure::death::Testament;
use crate::machine::Machine;

/// The memory of a trial that merges states: room for about 100,000.
const TRIAL_MEMORY: u64 = 8 << 20;
/// The ticks of a trial of `check`.
const TRIAL_TICKS: usize = 1_000_000;
/// An estimate of the classes stands if `check` ends within this many runs for each.
const LEEWAY: u64 = 3;

#[doc(hidden)]
impl Search {
    /// `None` if `check` of `case` takes at most about `runs` runs, and otherwise the highest
    /// preemption bound with which it does. Not a stable API.
    pub fn affordable_bound(case: &Case, runs: usize) -> Option<usize> {
        Self::check().bound_for(case, runs)
    }

    /// The same, under this search's memory model. Not a stable API.
    pub fn bound_for(&self, case: &Case, runs: usize) -> Option<usize> {
        let _will = Testament::of_search(None).sign();
        dpor::affordable_bound(self.prepare(case).as_ref(), runs)
    }

    /// Whether `check` of `case` takes at most about `runs` runs. Not a stable API.
    pub fn is_affordable(&self, case: &Case, runs: usize) -> bool {
        let _will = Testament::of_search(None).sign();
        dpor::is_affordable(self.prepare(case).as_ref(), runs)
    }

    /// Whether `states` with these settings would end within seconds. Not a stable API.
    pub fn has_few_states(&self, case: &Case) -> bool {
        self.trial(case).is_ok_and(|reach| !reach.full)
    }

    /// Whether `states` takes `case` with these settings, and `check` seems to need more than
    /// `most` runs. Not a stable API.
    pub fn is_better_merged(&self, case: &Case, most: u64) -> bool {
        let _will = self.testament().sign();
        let (brief, mut worker) = (self.brief(case), Worker::new(self.plan(case)));
        worker.judge.machine = Machine::unrecorded();
        let admitted = self.clone().merging().admits(case).is_ok();
        if !admitted || dpor::measure(&mut worker, &brief, TRIAL_TICKS).is_some() {
            return false;
        }
        let Ok(reach) = self.clone().count().trial(case) else {
            return false;
        };
        match reach.classes {
            Some(classes) => !classes.parse().is_ok_and(|classes: u64| classes <= most),
            // Threads that seldom meet have many states and few classes. The estimate is good for
            // those, but can be a millionfold too low for others, so it is put to the test.
            None if reach.full => !dpor::estimate(&mut worker, &brief).is_some_and(|classes| {
                classes <= most && dpor::ends_within(&mut worker, &brief, LEEWAY * classes)
            }),
            // A run has ended badly, and `states` will soon come to it again.
            None => true,
        }
    }

    /// Merges the states of `case` in little memory, and judges nothing.
    fn trial(&self, case: &Case) -> Result<Reach, Error> {
        let trial = Self {
            engine: EngineKind::States,
            unjudged: true,
            shard: None,
            memory_cap: TRIAL_MEMORY,
            ..self.clone()
        };
        Ok(trial
            .tally(&self.prepare(case))?
            .1
            .reach
            .unwrap_or_default())
    }
}
