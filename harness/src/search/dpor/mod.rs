//! Exhaustive search with a partial-order reduction: each class of schedules exactly once.
//!
//! Two schedules are in one class if they order every pair of conflicting ticks alike. Then each
//! step reads from the same write, and the operations have the same returns-before order.

mod races;
mod size;
mod split;
mod tree;

use std::sync::Arc;

pub(super) use size::affordable_bound;
pub(crate) use tree::{Leaf, Subtree, Tree};

use super::Shard;
use super::pool::search_parts;
use super::tally::Tally;
use super::worker::{Plan, Worker};
use crate::judge::{Defect, FailureKind};
use crate::machine::Machine;
use size::{Effort, Forecast};

/// A search of at most this many ticks is not worth cutting up.
const SMALL: usize = 60_000;
const FIRST_ESTIMATE: Effort = Effort {
    population: 12,
    ticks: 600_000,
};

/// A cut costs runs that find nothing new, so a search gets a part for so many classes, within
/// these limits.
const CLASSES_PER_PART: u64 = 1_000;
const PARTS: (u64, u64) = (128, 8_192);

/// A search of more classes than this first looks for a failure with few preemptions, since a
/// depth-first search may come to one only at its end.
const SCOUT_FROM: u64 = 200_000;
const SCOUT_TICKS: usize = 1_000_000;
const SCOUT_PREEMPTIONS: usize = 3;

pub(super) fn search(plan: &Arc<Plan>) -> Tally {
    let (search, case) = (&plan.search, &plan.case);
    let (shard, bound) = (search.shard.unwrap_or(Shard::WHOLE), search.preemptions);
    if let Some(stop) = plan.stop() {
        return Tally::stopped(stop);
    }
    let machine = &mut Machine::unrecorded();
    if search.parts.is_none() && size::ends_within(machine, case, bound, SMALL, |ticks| ticks + 1) {
        return search_parts(plan, 1, |worker| {
            explore(worker, Subtree::default(), shard, || {})
        });
    }
    let estimate = size::estimate(machine, plan, FIRST_ESTIMATE);
    let classes = estimate.unwrap_or(u64::MAX);
    if bound.is_none()
        && classes > SCOUT_FROM
        && let Some(failure) = scout(Worker::new(plan.clone()))
    {
        return failure;
    }
    let parts = search
        .parts
        .unwrap_or((classes / CLASSES_PER_PART).clamp(PARTS.0, PARTS.1) as usize);
    let mut trees = split::split(machine, plan, parts);
    if let Some(stop) = plan.stop() {
        return Tally::stopped(stop);
    }
    // Neighbours are alike in size, so a shuffle evens out the shards and the progress.
    fastrand::Rng::with_seed(0).shuffle(&mut trees);
    let parts = shard.share(trees.len() as u64);
    let forecast = Forecast::new(plan, parts, estimate);
    search_parts(plan, parts, |worker| {
        let tree = trees[shard.item(worker.part) as usize].clone();
        let worker = explore(worker, tree, Shard::WHOLE, || forecast.refine_if_due());
        forecast.part_ended(&worker.tally);
        worker
    })
}

/// The tally of a short search with few preemptions, if that finds a failure.
fn scout(mut worker: Worker) -> Option<Tally> {
    let plan = worker.plan.clone();
    for bound in 0..=SCOUT_PREEMPTIONS {
        let mut tree = Tree::new(&plan.case, Subtree::default(), Some(bound));
        while worker.judge.machine.ticks() < SCOUT_TICKS && worker.proceed().is_continue() {
            match tree.next(&mut worker.judge.machine, &plan.case) {
                Some(Leaf::Complete) => {
                    worker.judge.machine.end();
                    worker.tally.schedules += 1;
                    worker.probe_last_run();
                }
                Some(_) => worker.judge.machine.discard(),
                None => break,
            }
        }
    }
    worker.tally.settled().then_some(worker.tally)
}

/// Searches `root`, and judges the share of its schedules that falls to `shard`.
fn explore(mut worker: Worker, root: Subtree, shard: Shard, between_runs: impl Fn()) -> Worker {
    let plan = worker.plan.clone();
    let mut tree = Tree::new(&plan.case, root, plan.search.preemptions);
    let mut schedules = 0..;
    while worker.proceed().is_continue() {
        let machine = &mut worker.judge.machine;
        match tree.next(machine, &plan.case) {
            Some(Leaf::Complete) if schedules.next().is_some_and(|n| shard.owns(n)) => {
                machine.end();
                let late_pins = tree.late_pins(machine.trace());
                worker.inspect();
                late_pins.iter().for_each(|schedule| worker.probe(schedule));
            }
            Some(Leaf::Complete | Leaf::Redundant) => machine.discard(),
            Some(Leaf::Diverged) => {
                machine.finish(None);
                worker.report(Defect::of_kind(FailureKind::Nondeterministic));
            }
            None => break,
        }
        between_runs();
    }
    worker
}
