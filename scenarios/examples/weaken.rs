//! Weakens, one at a time, each ordering of the algorithms that is below `SeqCst` and each fence,
//! and says which built-in scenario then fails under weak memory.

use std::sync::{Arc, Mutex};

use mcas_harness::internals::{Reordering, weakenings};
use mcas_harness::{Case, FailureKind, Search};

/// The runs that each scenario may cost, which decides its preemption bound.
const RUNS: usize = 30_000;

fn main() {
    // Each weakening, with the cases in which its line runs.
    let mut all: Vec<(Reordering, Vec<Case>)> = Vec::new();
    for algorithm in mcas_scenarios::algorithms() {
        for scenario in mcas_scenarios::scenarios() {
            let Ok(case) = Case::new(&scenario, &algorithm) else {
                continue;
            };
            let met = Arc::new(Mutex::new(Vec::new()));
            let sink = met.clone();
            let sample = Search::explore()
                .weak()
                .schedules(200)
                .observe(move |trace, _| {
                    let mut met = sink.lock().expect("nothing panics");
                    let new: Vec<_> = weakenings(trace)
                        .into_iter()
                        .filter(|w| !met.contains(w))
                        .collect();
                    met.extend(new);
                });
            sample.assert(&case);
            let met = std::mem::take(&mut *met.lock().expect("nothing panics"));
            for weakening in met {
                let known = all.iter().position(|(other, _)| *other == weakening);
                let place = known.unwrap_or_else(|| {
                    all.push((weakening, Vec::new()));
                    all.len() - 1
                });
                all[place].1.push(case.reordered(weakening));
            }
        }
    }
    all.sort_by_key(|(weakening, _)| (weakening.source.file(), weakening.source.line()));
    for (weakening, cases) in all {
        let caught = cases.iter().find_map(|case| {
            let search = Search::check().weak();
            let bound = search.bound_for(case, RUNS);
            let search = bound.into_iter().fold(search, Search::preemptions);
            let run = search.run(case).expect("a search");
            let kind = run.failure()?.kind();
            assert_ne!(kind, FailureKind::Nondeterministic, "that is no catch");
            Some(format!(
                "{kind:?}: {} on {}",
                run.algorithm(),
                run.scenario()
            ))
        });
        let Reordering { source, from, to } = weakening;
        let verdict = caught.unwrap_or_else(|| format!("not caught by {} searches", cases.len()));
        println!(
            "{}:{}  {from:?} to {to:?}  {verdict}",
            source.file(),
            source.line()
        );
    }
}
