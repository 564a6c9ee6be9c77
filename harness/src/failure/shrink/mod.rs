//! The shrinker: drops threads, operations, entries and words, then stale reads, preemptions and steps, while
//! the failure stays.
//!
//! A smaller case is tried under the old schedule, and then by a search with few preemptions. The
//! budgets are counted in ticks, never in time, so the result is the same on every machine.
//!
//! The failure as it was found is kept aside, and is the result unless the shrunk one has its
//! [`Symptom`]. A smaller test of the user's own must also not fail in a new way when its threads
//! run one after another: it would be a test that the user never meant.

mod freshen;
mod schedule;
mod symptom;

use std::path::Path;
use std::sync::Arc;

use crate::case::{Case, Judge};
use crate::engine::dpor::{Leaf, Subtree, Tree};
use crate::failure::death::Testament;
use crate::failure::replay::Replay;
use crate::machine::death::still_going;
use crate::machine::hush::hushed;
use crate::oracle::Effort;
use crate::oracle::ruling::{Defect, FailureKind};
use crate::record::schedule::Schedule;
use crate::record::trace::Trace;
use symptom::Symptom;

/// The ticks that trying smaller cases may take in all.
const CASE_BUDGET: usize = 30_000_000;
/// The ticks of the search of one smaller case.
const CANDIDATE_BUDGET: usize = 300_000;
/// The ticks of each of the two stages that then work on the schedule.
const SCHEDULE_BUDGET: usize = 5_000_000;
/// The ticks of the search of one test with no preemption.
const SERIAL_BUDGET: usize = 50_000;
/// The ticks that take about as long as a search over orders does to remember a MiB.
const TICKS_PER_MIB: usize = 10_000;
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
    /// Less is simpler: whether it stalls, its stale reads and spurious failures, its preemptions,
    /// and its steps.
    cost: (bool, usize, usize, usize),
}

impl Witness {
    fn of(trace: &Trace) -> Self {
        let cost = (
            trace.stalled.is_some(),
            trace.stale_reads().len()
                + trace
                    .ticks
                    .iter()
                    .filter(|tick| tick.pick.is_spurious())
                    .count(),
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
    fault: Symptom,
    /// How the whole test fails with no preemption.
    serial: Vec<Symptom>,
    /// The [work](Self::work) at which the current stage ends.
    limit: usize,
    interrupted: &'a dyn Fn() -> bool,
}

/// Shrinks a failure of `case`, or as much of that as is done when `interrupted` says so. If a
/// smaller case ends the process, the failure is printed as it was found, and saved in `folder`.
pub(crate) fn shrink(
    case: &Case,
    finding: Finding,
    folder: Option<&Path>,
    interrupted: &dyn Fn() -> bool,
) -> Replay {
    let found = Replay::new(case, &finding.schedule);
    // A search over orders is never stopped here, but each of its moves shows that it is not stuck.
    let effort = Effort::until(|| {
        still_going();
        false
    });
    let mut judge = Judge {
        effort,
        ..Judge::default()
    };
    judge.machine.follow(case, &finding.schedule);
    let repeats = |defect: &Defect| {
        defect.kind != FailureKind::Nondeterministic && finding.defect.same_fault(defect)
    };
    let fault = Symptom::of(&mut judge, case)
        .filter(|fault| repeats(&fault.defect) && found.defect().is_some_and(repeats));
    let Some(fault) = fault else {
        return found.nondeterministic();
    };
    let witness = Witness::of(judge.machine.trace());
    let mut shrinker = Shrinker {
        judge,
        fault,
        serial: Vec::new(),
        limit: CASE_BUDGET,
        interrupted,
    };
    let found = Arc::new(found);
    // A smaller test gives the user's `Clone`, `Debug` and `PartialEq` values that they never had.
    let shrunk = hushed(|| {
        let _will = Testament::of_shrinking(folder, &found).sign();
        let (case, witness) = shrinker.shrink_case(case.clone(), witness);
        let witness = shrinker.shrink_schedule(&case, witness);
        let replay = Replay::new(&case, &witness.schedule);
        replay.report(None);
        replay
    });
    let kept = |replay: &Replay| replay.defect().is_some_and(repeats);
    let as_found = || Arc::into_inner(found).expect("the will has lapsed");
    shrunk.ok().filter(kept).unwrap_or_else(as_found)
}

impl Shrinker<'_> {
    /// The work so far, in ticks.
    fn work(&self) -> usize {
        self.judge.machine.ticks() + self.judge.effort.mebibytes() * TICKS_PER_MIB
    }

    fn spent(&self) -> bool {
        self.work() >= self.limit || (self.interrupted)()
    }

    /// The work after `budget` more.
    fn after(&self, budget: usize) -> usize {
        self.work() + budget
    }

    /// The run that the machine has just ended, if it shows the fault.
    fn witness(&mut self, case: &Case) -> Option<Witness> {
        let found = self.as_it_ran(case)?;
        if !case.as_ref().is_weak() {
            return Some(found);
        }
        let fresh = freshen::freshen(self.judge.machine.trace());
        self.judge.machine.follow(case, &fresh);
        let fresher = self.as_it_ran(case).filter(|fresh| fresh.cost < found.cost);
        fresher.or(Some(found))
    }

    fn as_it_ran(&mut self, case: &Case) -> Option<Witness> {
        let symptom = Symptom::of(&mut self.judge, case)?;
        let shown = self.fault.covers(&symptom);
        shown.then(|| Witness::of(self.judge.machine.trace()))
    }

    /// Makes the next complete run of `tree`, unless there is none or the work reaches `limit`.
    fn next_run(&mut self, tree: &mut Tree, limit: usize) -> bool {
        while self.work() < limit && !self.spent() {
            match tree.next(&mut self.judge.machine) {
                Some(Leaf::Complete) => {
                    self.judge.machine.end();
                    return true;
                }
                Some(_) => self.judge.machine.discard(),
                None => break,
            }
        }
        false
    }

    /// The ways in which `case` fails with no preemption, besides the known ones. A scenario's
    /// operations have no preconditions, so any way will do for it.
    fn new_serial_symptoms(&mut self, case: &Case) -> Vec<Symptom> {
        let mut tree = Tree::new(case.as_ref(), Subtree::default(), Some(0));
        let (mut new, limit) = (Vec::<Symptom>::new(), self.after(SERIAL_BUDGET));
        while case.scenario().is_none() && self.next_run(&mut tree, limit) {
            let symptom = Symptom::of(&mut self.judge, case);
            let is_new = |s: &Symptom| !self.serial.iter().chain(&new).any(|old| old.covers(s));
            new.extend(symptom.filter(is_new));
        }
        new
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
            while (simplest || best.is_none()) && self.next_run(&mut tree, limit) {
                let better = |new: &Witness| best.as_ref().is_none_or(|old| new.cost < old.cost);
                best = self.witness(case).filter(better).or(best);
            }
            // A further preemption is worth it, if it saves a stale read.
            if best
                .as_ref()
                .is_some_and(|best| !simplest || best.cost.1 == 0)
            {
                break;
            }
        }
        best
    }

    fn shrink_case(&mut self, mut case: Case, mut witness: Witness) -> (Case, Witness) {
        self.serial = self.new_serial_symptoms(&case);
        if matches!(witness.cost, (false, 0, 0, _)) {
            self.serial.push(self.fault.clone());
        }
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
            if let Some(found) = found
                && self.new_serial_symptoms(&smaller).is_empty()
                && (smaller.scenario().is_some() || !self.spent())
            {
                return Some((smaller, found));
            }
        }
        None
    }

    fn shrink_schedule(&mut self, case: &Case, mut witness: Witness) -> Witness {
        self.limit = self.after(SCHEDULE_BUDGET);
        witness = self.follow(case, &witness.schedule).unwrap_or(witness);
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
            witness.cost.1 + witness.cost.2 + usize::from(witness.cost.0),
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
