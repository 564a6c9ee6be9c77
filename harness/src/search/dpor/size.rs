//! How large a search is, before or while it is made. Nothing here is judged.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::split::{Below, below};
use super::tree::{Leaf, Subtree, Tree};
use crate::case::Case;
use crate::machine::Machine;
use crate::search::Shard;
use crate::search::tally::Tally;
use crate::search::worker::Plan;

/// The highest bound that is chosen for a search that cannot do without one.
const HIGHEST_BOUND: usize = 4;

/// The promise of a subtree whose first run ends with every thread asleep. Most such subtrees hold
/// no class, and at full weight they would crowd the others out of the sample.
const UNPROMISING: f64 = 0.3;

/// A search that has run this long spends a moment on an estimate.
const ESTIMATE_AFTER: Duration = Duration::from_millis(500);
/// How many subtrees of each level the estimate keeps. With many fewer it is off by powers of ten.
const POPULATION: usize = 300;
/// The parts are shuffled, so one in this many is a fair sample of them.
const FAIR_SAMPLE: u64 = 16;
/// The ticks after which the estimate gives up.
const ESTIMATE_TICKS: usize = 30_000_000;

/// What the whole search costs, where a run of so many ticks has this `cost`; or `None` if that is
/// more than `budget`.
pub(super) fn measure(
    machine: &mut Machine,
    case: &Case,
    bound: Option<usize>,
    budget: usize,
    cost: impl Fn(usize) -> usize,
) -> Option<usize> {
    let mut tree = Tree::new(case, Subtree::default(), bound);
    let mut spent = 0;
    while spent <= budget && tree.next(machine, case).is_some() {
        machine.discard();
        spent += cost(tree.depth());
    }
    (spent <= budget).then_some(spent)
}

/// `None` if a search of `case` with no bound takes at most `runs` runs, and otherwise the highest
/// bound with which it does, or 0.
pub(crate) fn affordable_bound(case: &Case, runs: usize) -> Option<usize> {
    let mut machine = Machine::unrecorded();
    let mut fits = |bound| measure(&mut machine, case, bound, runs, |_| 1).is_some();
    (!fits(None)).then(|| {
        (1..=HIGHEST_BOUND)
            .take_while(|&bound| fits(Some(bound)))
            .count()
    })
}

/// A subtree that stands for `weight` of its level.
struct Sample {
    tree: Subtree,
    weight: f64,
    /// A guess at how many classes it holds, relative to the others.
    promise: f64,
}

/// An unbiased estimate of the number of classes, by stochastic enumeration: walks down the tree a
/// level at a time, keeps a random few of each level, and weighs those by how many they stand for.
/// `None` if it gives up, or the search is stopped.
fn estimate(plan: &Plan) -> Option<u64> {
    let machine = &mut Machine::unrecorded();
    let mut rng = fastrand::Rng::with_seed(0);
    let mut level = vec![Sample {
        tree: Subtree::default(),
        weight: 1.0,
        promise: 1.0,
    }];
    let mut classes = 0.0;
    while !level.is_empty() {
        let mut next = Vec::new();
        for Sample { tree, weight, .. } in level {
            if machine.ticks() > ESTIMATE_TICKS || plan.stop().is_some() {
                return None;
            }
            match below(machine, &plan.case, &tree, None) {
                Below::Leaf => classes += weight,
                Below::Branches(branches) => next.extend(branches.into_iter().map(|tree| {
                    let first = Tree::new(&plan.case, tree.clone(), None).next(machine, &plan.case);
                    machine.discard();
                    let promise = if first == Some(Leaf::Complete) {
                        1.0
                    } else {
                        UNPROMISING
                    };
                    Sample {
                        tree,
                        weight,
                        promise,
                    }
                })),
            }
        }
        level = thin(next, &mut rng);
    }
    // Every search has a class, so 0 only means that the sample missed them all.
    Some(classes as u64).filter(|&classes| classes > 0)
}

/// Keeps about [`POPULATION`] samples, each with a chance that grows with its weight and promise.
fn thin(mut samples: Vec<Sample>, rng: &mut fastrand::Rng) -> Vec<Sample> {
    if samples.len() > POPULATION {
        let total: f64 = samples
            .iter()
            .map(|sample| sample.weight * sample.promise)
            .sum();
        // The chances are added up and a sample is kept at each whole number, which spreads them evenly.
        let mut owed = rng.f64();
        samples.retain_mut(|sample| {
            let chance = (sample.weight * sample.promise * POPULATION as f64 / total).min(1.0);
            sample.weight /= chance;
            owed += chance;
            let kept = owed >= 1.0;
            owed = owed.fract();
            kept
        });
    }
    samples
}

/// Tells the watch how many schedules to expect. Its atomics are counters, each on its own.
pub(super) struct Forecast<'a> {
    plan: &'a Plan,
    parts: u64,
    started: Instant,
    estimated: AtomicBool,
    parts_ended: AtomicU64,
    schedules: AtomicU64,
}

impl<'a> Forecast<'a> {
    /// The forecast for a search of this many parts.
    pub fn new(plan: &'a Plan, parts: u64) -> Self {
        // The number of classes says nothing about a bounded search.
        let estimated = AtomicBool::new(plan.search.preemptions.is_some());
        let (parts_ended, schedules) = Default::default();
        Self {
            plan,
            parts,
            started: Instant::now(),
            estimated,
            parts_ended,
            schedules,
        }
    }

    pub fn estimate_if_due(&self) {
        if !self.estimated.load(Relaxed)
            && self.started.elapsed() > ESTIMATE_AFTER
            && !self.estimated.swap(true, Relaxed)
            && let Some(classes) = estimate(self.plan)
        {
            let search = &self.plan.search;
            search
                .watch
                .expect(classes / search.shard.map_or(1, Shard::count));
        }
    }

    /// Once a fair sample of the parts has ended, their sizes are the better guide.
    pub fn part_ended(&self, tally: &Tally) {
        if tally.stop.is_none() {
            let schedules = self.schedules.fetch_add(tally.schedules, Relaxed) + tally.schedules;
            let ended = self.parts_ended.fetch_add(1, Relaxed) + 1;
            if ended >= self.parts / FAIR_SAMPLE {
                self.plan
                    .search
                    .watch
                    .expect(schedules * self.parts / ended);
            }
        }
    }
}
