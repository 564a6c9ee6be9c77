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

/// The bounds that follow from that, by scenario. Finding them takes as long as the searches.
const KNOWN_BOUNDS: &[(&str, usize, &[&str])] = &[
    ("duel-two-words", 4, &["swift"]),
    ("nested-helping", 3, &["harris"]),
    ("nested-helping", 4, &["swift"]),
    ("opposite-orders", 4, &["swift"]),
    ("ring", 2, &["feldman", "reuse"]),
    (
        "ring",
        3,
        &["guerraoui", "harris", "harris-opportunistic", "swift"],
    ),
    ("stale-tag", 3, &["feldman"]),
    (
        "stale-tag",
        4,
        &[
            "guerraoui",
            "harris",
            "harris-opportunistic",
            "reuse",
            "swift",
        ],
    ),
    ("stale-verdict", 3, &["guerraoui", "harris"]),
    ("stale-verdict", 4, &["reuse"]),
    (
        "three-mcas",
        3,
        &["guerraoui", "harris", "harris-opportunistic", "reuse"],
    ),
    ("three-mcas", 4, &["swift"]),
    ("three-way", 3, &["harris"]),
    ("toggle", 4, &["reuse", "swift"]),
    ("write-meets-mcas", 4, &["swift"]),
    ("write-meets-reuse", 4, &["reuse", "swift"]),
    ("write-skew", 4, &["reuse", "swift"]),
];

/// The preemption bound under weak memory.
const WEAK_BOUND: usize = 1;

fn loom_bound(scenario: &Scenario, case: &Case) -> Option<usize> {
    match scenario.threads().len() {
        ..=2 => Search::affordable_bound(case, UNBOUNDED_RUNS).map(|_| 3),
        _ => Some(2),
    }
}

fn known_bound(scenario: &str, algorithm: &str) -> Option<usize> {
    let mut rows = KNOWN_BOUNDS.iter();
    let row =
        rows.find(|(name, _, algorithms)| *name == scenario && algorithms.contains(&algorithm));
    row.map(|&(_, bound, _)| bound)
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
            let known = known_bound(scenario.name(), algorithm.name());
            trials.push(Trial::test(format!("check::{name}"), move || {
                let bound = known.or_else(|| Search::affordable_bound(&checked, AFFORDABLE_RUNS));
                passes(Search::check(), bound, &checked);
                Ok(())
            }));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
