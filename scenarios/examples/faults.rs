//! Prints how many random schedules each fault takes to be caught: by the axioms, and by outputs
//! alone, as a plain linearizability checker would catch it.

use std::sync::{Arc, Mutex};

use mcas_harness::internals::Ruling;
use mcas_harness::{Case, FailureKind, Search};

const SEEDS: u64 = 21;
const SCHEDULES: u64 = 20_000;

/// The number of the first schedule that fails at all, and of the first that is not linearizable.
#[derive(Clone, Default)]
struct Caught {
    seen: u64,
    at_all: Option<u64>,
    by_outputs: Option<u64>,
}

fn median(mut counts: Vec<Option<u64>>) -> String {
    counts.sort_by_key(|count| count.unwrap_or(u64::MAX));
    counts[counts.len() / 2].map_or("never".to_owned(), |count| count.to_string())
}

fn main() -> Result<(), mcas_harness::Error> {
    println!(
        "| fault | scenario | caught by | schedules | by outputs alone |\n|---|---|---|--:|--:|"
    );
    for fault in mcas_scenarios::faults() {
        let case = Case::new(&fault.scenario(), fault.algorithm())?;
        let mut all = Vec::new();
        for seed in 0..SEEDS {
            let caught = Arc::new(Mutex::new(Caught::default()));
            let shared = caught.clone();
            let search =
                Search::explore()
                    .seed(seed)
                    .schedules(SCHEDULES)
                    .observe(move |_, ruling| {
                        let Caught {
                            seen,
                            at_all,
                            by_outputs,
                        } = &mut *shared.lock().unwrap();
                        *seen += 1;
                        if let Ruling::Fail(defect) = ruling {
                            at_all.get_or_insert(*seen);
                            *by_outputs = (defect.linearizable == Some(false)).then_some(*seen);
                        }
                    });
            search.run(&case)?;
            all.push(caught.lock().unwrap().clone());
        }
        let run = Search::check().run(&case)?;
        let failure = run.failure().expect("every fault fails");
        let rules: Vec<_> = failure.rules().iter().map(ToString::to_string).collect();
        let (how, by_outputs) = match failure.kind() {
            FailureKind::Axiom => (
                rules.join(", "),
                median(all.iter().map(|c| c.by_outputs).collect()),
            ),
            kind => (
                serde_json::to_string(&kind)
                    .expect("a name")
                    .replace('"', ""),
                "n/a".to_owned(),
            ),
        };
        let at_all = median(all.iter().map(|caught| caught.at_all).collect());
        println!(
            "| `{}` | `{}` | {how} | {at_all} | {by_outputs} |",
            run.algorithm(),
            run.scenario()
        );
    }
    Ok(())
}
