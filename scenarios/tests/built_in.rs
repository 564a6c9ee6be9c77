//! A test for each built-in scenario and correct algorithm, under loom, under `check`, and under
//! `check` with weak memory.
//!
//! The name of a loom test states its preemption bound.

use libtest_mimic::{Arguments, Trial};
use mcas_harness::{Case, Scenario, Search};

/// Loom can do without a bound on two threads that `check` exhausts in this many runs.
const UNBOUNDED_RUNS: usize = 70;
/// `check` is exhaustive if that takes at most this many runs, and bounded otherwise.
const AFFORDABLE_RUNS: usize = 20_000;

/// The preemption bound under weak memory.
const WEAK_BOUND: usize = 1;

fn loom_bound(scenario: &Scenario, case: &Case) -> Option<usize> {
    match scenario.threads().len() {
        ..=2 => Search::affordable_bound(case, UNBOUNDED_RUNS).map(|_| 3),
        _ => Some(2),
    }
}

fn passes(search: Search, bound: Option<usize>, case: &Case) {
    let run = bound
        .into_iter()
        .fold(search, Search::preemptions)
        .assert(case);
    assert!(run.schedules() > 0);
    assert_eq!(run.exhaustive(), bound.is_none());
}

fn main() {
    let mut trials = Vec::new();
    for scenario in mcas_scenarios::scenarios() {
        for algorithm in mcas_scenarios::algorithms() {
            let Ok(case) = Case::new(&scenario, &algorithm) else {
                continue;
            };
            let name = format!("{}::{}", scenario.name(), algorithm.name());
            let bound = loom_bound(&scenario, &case);
            let stated = bound.map_or("unbounded".to_owned(), |n| format!("{n}-preemptions"));
            let (checked, weak) = (case.clone(), case.clone());
            trials.push(Trial::test(format!("weak::{name}"), move || {
                passes(Search::check().weak(), Some(WEAK_BOUND), &weak);
                Ok(())
            }));
            trials.push(Trial::test(format!("loom::{name}::{stated}"), move || {
                passes(Search::loom(), bound, &case);
                Ok(())
            }));
            trials.push(Trial::test(format!("check::{name}"), move || {
                passes(
                    Search::check(),
                    Search::affordable_bound(&checked, AFFORDABLE_RUNS),
                    &checked,
                );
                Ok(())
            }));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
