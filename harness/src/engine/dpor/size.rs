//! How large a search is, before or while it is made. Nothing here is judged.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::split::{Below, below};
use super::tree::Tree;
use super::walk::{Leaf, Subtree};
use crate::engine::{Brief, Host, Share};
use crate::machine::{Executable, Machine};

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

/// The ticks of the whole search, or `None` if they are more than `budget`.
pub(crate) fn measure(host: &mut dyn Host, brief: &Brief, budget: usize) -> Option<usize> {
    let mut tree = Tree::new(&brief.code, Subtree::default(), brief.preemptions);
    let mut spent = 0;
    while spent <= budget && host.proceed().is_continue() && tree.next(host.machine()).is_some() {
        host.discard();
        spent += tree.depth() + 1;
    }
    (spent <= budget).then_some(spent)
}

/// Whether the whole search takes at most `runs` runs, and is not stopped.
pub(crate) fn ends_within(host: &mut dyn Host, brief: &Brief, runs: u64) -> bool {
    let mut tree = Tree::new(&brief.code, Subtree::default(), brief.preemptions);
    for _ in 0..=runs {
        if host.proceed().is_break() {
            break;
        }
        if tree.next(host.machine()).is_none() {
            return true;
        }
        host.discard();
    }
    false
}

/// `None` if a search of `code` with no bound takes at most `runs` runs, and otherwise the highest
/// bound with which it does, or 0.
pub(crate) fn affordable_bound(code: &Executable, runs: usize) -> Option<usize> {
    (!is_affordable(code, runs)).then(|| {
        (1..=HIGHEST_BOUND)
            .take_while(|&bound| fits(code, Some(bound), runs))
            .count()
    })
}

/// Whether a search of `code` with no bound takes at most `runs` runs.
pub(crate) fn is_affordable(code: &Executable, runs: usize) -> bool {
    fits(code, None, runs)
}

fn fits(code: &Executable, bound: Option<usize>, runs: usize) -> bool {
    let mut machine = Machine::unrecorded();
    let mut tree = Tree::new(code, Subtree::default(), bound);
    (0..=runs).any(|_| tree.next(&mut machine).map(|_| machine.discard()).is_none())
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
pub(crate) fn estimate(host: &mut dyn Host, brief: &Brief) -> Option<u64> {
    let limit = host.machine().ticks() + ESTIMATE_TICKS;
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
            if host.machine().ticks() > limit || host.proceed().is_break() {
                return None;
            }
            match below(host, brief, &tree) {
                Below::Leaf => classes += weight,
                Below::Branches(branches) => next.extend(branches.into_iter().map(|tree| {
                    let first = Tree::new(&brief.code, tree.clone(), None).next(host.machine());
                    host.discard();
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

/// Tells the host how many schedules to expect. Its atomics are counters, each on its own.
pub(super) struct Forecast<'a> {
    brief: &'a Brief,
    parts: u64,
    started: Instant,
    estimated: AtomicBool,
    parts_ended: AtomicU64,
    schedules: AtomicU64,
}

impl<'a> Forecast<'a> {
    /// The forecast for a search of this many parts.
    pub fn new(brief: &'a Brief, parts: u64) -> Self {
        // The number of classes says nothing about a bounded search, or a weak one.
        let estimated = AtomicBool::new(brief.preemptions.is_some() || brief.code.is_weak());
        let (parts_ended, schedules) = Default::default();
        Self {
            brief,
            parts,
            started: Instant::now(),
            estimated,
            parts_ended,
            schedules,
        }
    }

    pub fn estimate_if_due(&self, host: &mut dyn Host) {
        if !self.estimated.load(Relaxed)
            && self.started.elapsed() > ESTIMATE_AFTER
            && !self.estimated.swap(true, Relaxed)
            && let Some(classes) = estimate(host, self.brief)
        {
            host.expect(classes / self.brief.share.map_or(1, Share::count));
        }
    }

    /// Once a fair sample of the parts has ended, their sizes are the better guide.
    pub fn part_ended(&self, host: &dyn Host) {
        let schedules = self.schedules.fetch_add(host.schedules(), Relaxed) + host.schedules();
        let ended = self.parts_ended.fetch_add(1, Relaxed) + 1;
        if ended >= self.parts / FAIR_SAMPLE {
            host.expect(schedules * self.parts / ended);
        }
    }
}
