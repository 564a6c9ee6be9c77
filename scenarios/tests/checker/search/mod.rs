//! The searches lose no schedule that matters: each is set against one with no reduction.

mod class;
mod completeness;
mod engines;
mod long_histories;
mod programs;
mod reclamation;
mod shrinking;
mod unreduced;

use std::sync::{Arc, Mutex};

use mcas_harness::{Case, Run, Search, Verdict};

use class::Class;
pub use unreduced::Unreduced;

/// Runs a search that has to pass. Returns the class and the preemptions of each schedule judged.
fn judged(search: &Search, case: &Case) -> (Vec<(Class, usize)>, Run) {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    let search = search.clone().observe(move |trace, _| {
        log.lock()
            .expect("no observer panics")
            .push((Class::of(trace), trace.preemptions));
    });
    let run = search.run(case).expect("a search");
    // A shard of a small search may get no schedule, which is no pass by itself.
    assert!(
        run.verdict() == Verdict::Pass || run.coverage().contains("has no schedule"),
        "{case:?}: {run:?}"
    );
    let seen = std::mem::take(&mut *seen.lock().expect("no observer panics"));
    assert_eq!(seen.len() as u64, run.schedules());
    (seen, run)
}
