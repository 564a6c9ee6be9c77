//! Exhaustive search with a partial-order reduction: each class of schedules exactly once.
//!
//! Two schedules are in one class if they order every pair of conflicting ticks alike. Then each
//! step reads from the same write, and the operations have the same returns-before order.

mod races;
mod split;
mod tree;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

pub(crate) use split::estimate;
pub(crate) use tree::{Leaf, Subtree, Tree};

use super::Shard;
use super::pool::search_parts;
use super::tally::Tally;
use super::worker::{Plan, Worker};
use crate::case::Case;
use crate::judge::{Defect, FailureKind};
use crate::machine::Machine;

/// A search of at most this many ticks is not worth cutting up.
const SMALL: usize = 60_000;
const PARTS: usize = 1024;
/// The highest bound that is chosen for a search that cannot do without one.
const HIGHEST_BOUND: usize = 4;

/// A search that has run this long spends a moment on estimating its size.
const ESTIMATE_AFTER: Duration = Duration::from_millis(700);
const ESTIMATE_POPULATION: usize = 200;
/// The most time that the estimate may take.
const ESTIMATE_WITHIN: Duration = Duration::from_secs(1);

pub(super) fn search(plan: &Arc<Plan>) -> Tally {
    let shard = plan.search.shard.unwrap_or(Shard::WHOLE);
    if let Some(stop) = plan.stop() {
        return Tally::stopped(stop);
    }
    let mut machine = Machine::unrecorded();
    if plan.search.parts.is_none()
        && ends_within(
            &mut machine,
            &plan.case,
            plan.search.preemptions,
            SMALL,
            |ticks| ticks + 1,
        )
    {
        return search_parts(plan, 1, |worker| {
            explore(worker, Subtree::default(), shard, || {})
        });
    }
    let stop = || plan.stop().is_some();
    let mut trees = split::split(
        &mut machine,
        &plan.case,
        plan.search.preemptions,
        plan.search.parts.unwrap_or(PARTS),
        stop,
    );
    if let Some(stop) = plan.stop() {
        return Tally::stopped(stop);
    }
    // Neighbours are alike in size, so a shuffle evens out the shards and the progress.
    fastrand::Rng::with_seed(0).shuffle(&mut trees);
    let parts = shard.share(trees.len() as u64);
    let forecast = Forecast::new(plan, parts);
    search_parts(plan, parts, |worker| {
        let tree = trees[shard.item(worker.part) as usize].clone();
        let worker = explore(worker, tree, Shard::WHOLE, || forecast.estimate_if_due());
        forecast.part_ended(&worker.tally);
        worker
    })
}

/// Whether the whole search ends within `budget`, where a run of so many ticks has this `cost`.
/// Nothing is judged.
fn ends_within(
    machine: &mut Machine,
    case: &Case,
    bound: Option<usize>,
    budget: usize,
    cost: impl Fn(usize) -> usize,
) -> bool {
    let mut tree = Tree::new(case, Subtree::default(), bound);
    let mut spent = 0;
    while spent <= budget {
        tree.descend(machine, case);
        machine.discard();
        spent += cost(tree.depth());
        if tree.backtrack().is_break() {
            return true;
        }
    }
    false
}

/// `None` if a search of `case` with no bound takes at most about `runs` runs, and otherwise the
/// highest bound with which it does, or 0.
pub(super) fn affordable_bound(case: &Case, runs: usize) -> Option<usize> {
    let mut machine = Machine::unrecorded();
    let mut fits = |bound| ends_within(&mut machine, case, bound, runs, |_| 1);
    (!fits(None)).then(|| {
        (1..=HIGHEST_BOUND)
            .take_while(|&bound| fits(Some(bound)))
            .count()
    })
}

/// Searches `root`, and judges the share of its schedules that falls to `shard`.
fn explore(mut worker: Worker, root: Subtree, shard: Shard, between_runs: impl Fn()) -> Worker {
    let plan = worker.plan.clone();
    let mut tree = Tree::new(&plan.case, root, plan.search.preemptions);
    let mut schedules = 0..;
    while worker.proceed().is_continue() {
        let machine = &mut worker.judge.machine;
        match tree.descend(machine, &plan.case) {
            Leaf::Complete if schedules.next().is_some_and(|n| shard.owns(n)) => {
                machine.end();
                let late_pins = tree.late_pins(machine.trace());
                worker.inspect();
                late_pins.iter().for_each(|schedule| worker.probe(schedule));
            }
            Leaf::Complete | Leaf::Redundant => machine.discard(),
            Leaf::Diverged => {
                machine.finish(None);
                worker.report(Defect::of_kind(FailureKind::Nondeterministic));
            }
        }
        if tree.backtrack().is_break() {
            break;
        }
        between_runs();
    }
    worker
}

/// Tells the watch how many schedules to expect. Its fields are counters, each on its own.
struct Forecast<'a> {
    plan: &'a Plan,
    parts: u64,
    started: Instant,
    estimated: AtomicBool,
    parts_ended: AtomicU64,
    schedules: AtomicU64,
}

impl<'a> Forecast<'a> {
    fn new(plan: &'a Plan, parts: u64) -> Self {
        // The estimate counts classes, which says nothing about a bounded search.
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

    fn estimate_if_due(&self) {
        if self.estimated.load(Relaxed)
            || self.started.elapsed() < ESTIMATE_AFTER
            || self.estimated.swap(true, Relaxed)
        {
            return;
        }
        let (plan, started) = (self.plan, Instant::now());
        let stop = || started.elapsed() > ESTIMATE_WITHIN || plan.stop().is_some();
        if let Some(classes) = estimate(
            &mut Machine::unrecorded(),
            &plan.case,
            ESTIMATE_POPULATION,
            stop,
        ) {
            plan.search
                .watch
                .expect(classes as u64 / plan.search.shard.map_or(1, Shard::count));
        }
    }

    /// Once a fair sample of the parts has ended, their sizes are the better guide.
    fn part_ended(&self, tally: &Tally) {
        if tally.stop.is_none() {
            let schedules = self.schedules.fetch_add(tally.schedules, Relaxed) + tally.schedules;
            let ended = self.parts_ended.fetch_add(1, Relaxed) + 1;
            let sample = if self.plan.search.preemptions.is_some() {
                32
            } else {
                2
            };
            if ended >= self.parts / sample {
                self.plan
                    .search
                    .watch
                    .expect(schedules * self.parts / ended);
            }
        }
    }
}
