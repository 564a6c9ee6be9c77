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
use size::Forecast;

/// A search of at most this many ticks is not worth cutting up.
const SMALL: usize = 60_000;
/// One of more than this many is large.
const MEDIUM: usize = 300_000;

/// The parts of a medium search and of a large one. Their sizes differ a thousandfold and most are
/// empty, so it takes many to keep jobs and shards even.
const PARTS: (usize, usize) = (256, 4_096);

/// A large search first looks this long for a failure with few preemptions, since a depth-first
/// search may come to one only at its end.
const SCOUT_TICKS: usize = 300_000;
const SCOUT_PREEMPTIONS: usize = 3;

pub(super) fn search(plan: &Arc<Plan>) -> Tally {
    let (search, case) = (&plan.search, &plan.case);
    let (shard, bound) = (search.shard.unwrap_or(Shard::WHOLE), search.preemptions);
    if let Some(stop) = plan.stop() {
        return Tally::stopped(stop);
    }
    let machine = &mut Machine::unrecorded();
    let ticks = size::measure(machine, case, bound, MEDIUM, |ticks| ticks + 1);
    if search.parts.is_none() && ticks.is_some_and(|ticks| ticks <= SMALL) {
        return search_parts(plan, 1, |worker| {
            explore(worker, Subtree::default(), shard, || {})
        });
    }
    if ticks.is_none()
        && bound.is_none()
        && let Some(failure) = scout(Worker::new(plan.clone()))
    {
        return failure;
    }
    let parts = search
        .parts
        .unwrap_or(if ticks.is_some() { PARTS.0 } else { PARTS.1 });
    let mut trees = split::split(machine, plan, parts);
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
