//! Spreads the parts of a search over jobs, and adds up their tallies in the order of the parts.
//!
//! How a search is cut into parts does not depend on the number of jobs, so neither does the sum.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::tally::Tally;
use super::worker::{Plan, Worker};
use crate::engine::{Parts, Refusal};
use crate::search::results::Stop;

#[derive(Default)]
struct Sum {
    total: Tally,
    /// How many parts `total` holds.
    parts: u64,
    /// Finished parts that wait for an earlier one.
    early: BTreeMap<u64, Tally>,
    refusal: Option<Refusal>,
}

impl Sum {
    fn add(&mut self, part: u64, tally: Tally) {
        self.early.insert(part, tally);
        while let Some(next) = self.early.remove(&self.parts) {
            self.total.absorb(next);
            self.parts += 1;
        }
    }
}

/// Searches the parts of each round, until `planner` is given no more or the search must end.
pub(super) fn search_rounds(planner: &mut Worker, parts: &mut dyn Parts) -> Result<Tally, Refusal> {
    let mut tally = Tally::default();
    planner.tally = Tally::default();
    loop {
        tally.absorb(search_parts(&planner.plan, parts)?);
        if tally.settled() {
            break;
        }
        let next = parts.next_round(planner);
        tally.absorb(std::mem::take(&mut planner.tally));
        match next {
            Ok(true) if tally.stop.is_none() => {}
            // A run that has failed is real, whatever is wrong with the search.
            Err(refusal) if tally.finding.is_none() => return Err(refusal),
            _ => break,
        }
    }
    tally.reach = parts.reach();
    let full = tally.reach.as_ref().is_some_and(|reach| reach.full);
    tally.stop = tally.stop.or(full.then_some(Stop::Memory));
    Ok(tally)
}

fn search_parts(plan: &Arc<Plan>, search: &dyn Parts) -> Result<Tally, Refusal> {
    let parts = search.count();
    // The counters are only counters: tallies travel under the mutex.
    let next = AtomicU64::new(0);
    let sum = Mutex::new(Sum::default());
    let testament = plan.search.testament();
    let job = || {
        let _will = testament.sign();
        let mut worker = Worker::new(plan.clone());
        loop {
            worker.part = next.fetch_add(1, Relaxed);
            if worker.part >= parts || worker.part > plan.failed_part.load(Relaxed) {
                return;
            }
            if let Err(refusal) = search.search(worker.part, &mut worker) {
                sum.lock().expect("no job panics").refusal = Some(refusal);
                return;
            }
            let tally = std::mem::take(&mut worker.tally);
            if tally.settled() {
                plan.failed_part.fetch_min(worker.part, Relaxed);
            }
            let stopped = tally.stop.is_some();
            sum.lock().expect("no job panics").add(worker.part, tally);
            if stopped {
                return;
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..parts.min(plan.search.jobs as u64) {
            // A job that the system will not start leaves its share to the others.
            let _ = std::thread::Builder::new().spawn_scoped(scope, job);
        }
        job();
    });
    let Sum {
        total,
        early,
        refusal,
        ..
    } = sum.into_inner().expect("no job panics");
    if let Some(refusal) = refusal {
        return Err(refusal);
    }
    assert!(
        early.is_empty() || total.settled(),
        "every part that was taken is added"
    );
    Ok(total)
}
