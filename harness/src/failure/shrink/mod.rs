//! The shrinker: drops threads, operations, entries and words, then preemptions and steps, while
//! the failure stays.
//!
//! A smaller case is tried under the old schedule, and then by a search with few preemptions. The
//! budgets are counted in ticks, never in time, so the result is the same on every machine.

mod schedule;

use crate::case::{Case, Judge};
use crate::engine::dpor::{Leaf, Subtree, Tree};
use crate::failure::replay::Replay;
use crate::oracle::ruling::{Defect, FailureKind, Ruling};
use crate::record::schedule::Schedule;
use crate::record::trace::Trace;

/// The ticks that trying smaller cases may take in all.
const CASE_BUDGET: usize = 30_000_000;
/// The ticks of the search of one smaller case.
const CANDIDATE_BUDGET: usize = 300_000;
/// The ticks of each of the two stages that then work on the schedule.
const SCHEDULE_BUDGET: usize = 5_000_000;
/// The most preemptions that a search tries.
const MAX_PREEMPTIONS: usize = 4;

/// A failing schedule, before it is shrunk.
#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub schedule: Schedule,
    pub defect: Defect,
}

/// A schedule that shows the fault.
struct Witness {
    schedule: Schedule,
    positions: Vec<(usize, usize)>,
    /// Less is simpler: whether it stalls, its preemptions, and its steps.
    cost: (bool, usize, usize),
}

impl Witness {
    fn of(trace: &Trace) -> Self {
        let cost = (
            trace.stalled.is_some(),
            trace.preemptions,
            trace.driven_steps(),
        );
        Self {
            schedule: trace.schedule(),
            positions: schedule::positions(trace),
            cost,
        }
    }
}

struct Shrinker<'a> {
    judge: Judge,
    fault: Defect,
    /// The machine's tick count at which the current stage ends.
    limit: usize,
    interrupted: &'a dyn Fn() -> bool,
}

/// Shrinks a failure of `case`, or as much of that as is done when `interrupted` says so.
pub(crate) fn shrink(case: &Case, finding: Finding, interrupted: &dyn Fn() -> bool) -> Replay {
    let judge = Judge::default();
    let mut shrinker = Shrinker {
        judge,
        fault: finding.defect,
        limit: CASE_BUDGET,
        interrupted,
    };
    let repeats = shrinker.fault.kind != FailureKind::Nondeterministic;
    let Some(witness) = shrinker.follow(case, &finding.schedule).filter(|_| repeats) else {
        return Replay::new(case, &finding.schedule).nondeterministic();
    };
    let (case, witness) = shrinker.shrink_case(case.clone(), witness);
    let witness = shrinker.shrink_schedule(&case, witness);
    let replay = Replay::new(&case, &witness.schedule);
    if replay.failed() {
        replay
    } else {
        replay.nondeterministic()
    }
}

impl Shrinker<'_> {
    fn spent(&self) -> bool {
        self.judge.machine.ticks() >= self.limit || (self.interrupted)()
    }

    /// The tick count after `budget` more.
    fn after(&self, budget: usize) -> usize {
        self.judge.machine.ticks() + budget
    }

    /// The run that the machine has just ended, if it shows the fault.
    fn witness(&mut self, case: &Case) -> Option<Witness> {
        let shown = matches!(self.judge.rule(case), Ruling::Fail(d) if self.fault.same_fault(&d));
        shown.then(|| Witness::of(self.judge.machine.trace()))
    }

    fn follow(&mut self, case: &Case, schedule: &Schedule) -> Option<Witness> {
        self.judge.machine.follow(case, schedule);
        self.witness(case)
    }

    /// Searches with 0, 1, … `most` preemptions for at most `budget` ticks. Returns the first
    /// witness, or with `simplest`, the simplest at the first bound that has any.
    fn search(
        &mut self,
        case: &Case,
        most: usize,
        budget: usize,
        simplest: bool,
    ) -> Option<Witness> {
        let (mut best, limit) = (None::<Witness>, self.after(budget));
        for bound in 0..=most.min(MAX_PREEMPTIONS) {
            let mut tree = Tree::new(case.as_ref(), Subtree::default(), Some(bound));
            while self.judge.machine.ticks() < limit
                && !self.spent()
                && (simplest || best.is_none())
            {
                let Some(leaf) = tree.next(&mut self.judge.machine) else {
                    break;
                };
                if leaf == Leaf::Complete {
                    self.judge.machine.end();
                    let better =
                        |new: &Witness| best.as_ref().is_none_or(|old| new.cost < old.cost);
                    best = self.witness(case).filter(better).or(best);
                } else {
                    self.judge.machine.discard();
                }
            }
            if best.is_some() {
                break;
            }
        }
        best
    }

    fn shrink_case(&mut self, mut case: Case, mut witness: Witness) -> (Case, Witness) {
        // Following is cheap, so it does what it can before any search is made.
        for searching in [false, true] {
            while let Some(smaller) = self.smaller_case(&case, &witness, searching) {
                (case, witness) = smaller;
            }
        }
        (case, witness)
    }

    fn smaller_case(
        &mut self,
        case: &Case,
        witness: &Witness,
        searching: bool,
    ) -> Option<(Case, Witness)> {
        for (smaller, kept) in case.smaller() {
            if self.spent() {
                break;
            }
            let guide = schedule::project(&witness.schedule, &witness.positions, &kept);
            let mut found = self.follow(&smaller, &guide);
            if found.is_none() && searching {
                found = self.search(&smaller, MAX_PREEMPTIONS, CANDIDATE_BUDGET, false);
            }
            if let Some(found) = found {
                return Some((smaller, found));
            }
        }
        None
    }

    fn shrink_schedule(&mut self, case: &Case, mut witness: Witness) -> Witness {
        self.limit = self.after(SCHEDULE_BUDGET);
        'smoothing: while !self.spent() {
            for guide in schedule::smoother(&witness.schedule) {
                match self.follow(case, &guide) {
                    Some(simpler) if simpler.cost < witness.cost => {
                        witness = simpler;
                        continue 'smoothing;
                    }
                    _ if self.spent() => break,
                    _ => {}
                }
            }
            break;
        }
        // What the search finds does not depend on the schedule that the engine found, so it wins
        // a tie: different seeds then give the same report.
        self.limit = self.after(SCHEDULE_BUDGET);
        let found = self.search(
            case,
            witness.cost.1 + usize::from(witness.cost.0),
            SCHEDULE_BUDGET,
            true,
        );
        let witness = found
            .filter(|found| found.cost <= witness.cost)
            .unwrap_or(witness);
        self.judge.machine.follow(case, &witness.schedule);
        let tight = self.judge.machine.trace().tight_schedule();
        self.follow(case, &tight)
            .filter(|tight| tight.cost <= witness.cost)
            .unwrap_or(witness)
    }
}
