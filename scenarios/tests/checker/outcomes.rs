//! A correct algorithm has exactly the outcomes that sequential interleavings give.

use std::collections::BTreeSet;

use mcas_harness::spans::Output;
use mcas_harness::{Answer, Case, Run, Scenario, Search};

use crate::model::Memory;
use crate::{runs, scaled};

/// The outputs of each thread, and the final values by name.
type Outcome = (Vec<Vec<Answer>>, Vec<(String, Answer)>);

fn interleave(
    scenario: &Scenario,
    memory: &Memory,
    done: &mut Vec<Vec<Answer>>,
    all: &mut BTreeSet<Outcome>,
) {
    let mut finished = true;
    for (t, operations) in scenario.threads().iter().enumerate() {
        let Some(next) = operations.get(done[t].len()) else {
            continue;
        };
        let mut memory = memory.clone();
        done[t].push(match memory.apply(next) {
            Output::Bool(ok) => Answer::Bool(ok),
            Output::Value(value) => Answer::Value(value),
            _ => Answer::Unit,
        });
        interleave(scenario, &memory, done, all);
        done[t].pop();
        finished = false;
    }
    if finished {
        let names = scenario.words().iter().map(|word| word.name.clone());
        let mut last: Vec<_> = names.zip(memory.values().map(Answer::Value)).collect();
        last.sort();
        all.insert((done.clone(), last));
    }
}

fn sequential(scenario: &Scenario) -> BTreeSet<Outcome> {
    let (mut done, mut all) = (vec![Vec::new(); scenario.threads().len()], BTreeSet::new());
    interleave(scenario, &Memory::of(scenario), &mut done, &mut all);
    all
}

fn found(run: &Run) -> BTreeSet<Outcome> {
    let outcome = |outcome: &mcas_harness::Outcome| {
        let last = outcome
            .final_values()
            .map(|(name, value)| (name.to_owned(), value.clone()));
        (outcome.threads().to_vec(), last.collect())
    };
    run.outcomes().iter().map(outcome).collect()
}

/// Runs every engine on `case`. Says whether it was small enough to exhaust.
fn compare(scenario: &Scenario, case: &Case) -> bool {
    let expected = sequential(scenario);
    let partial = [
        Search::explore().schedules(100),
        Search::check().preemptions(1),
        Search::loom().preemptions(1),
    ];
    for search in partial {
        assert!(
            found(&search.assert(case)).is_subset(&expected),
            "{case:?}, {search:?}"
        );
    }
    let affordable = Search::affordable_bound(case, 1000).is_none();
    if affordable {
        let run = Search::check().assert(case);
        assert!(run.exhaustive());
        assert_eq!(found(&run), expected, "{case:?}");
    }
    affordable
}

#[test]
fn none_extra_under_any_engine_and_none_missing_when_exhaustive() {
    for algorithm in mcas_scenarios::algorithms() {
        let mut scenarios = runs::scenarios_for(&algorithm);
        let sizes = [(2, 1), (2, 1), (2, 2), (3, 1)];
        scenarios
            .extend((0..scaled(8)).map(|seed| runs::generated(algorithm.shape(), &sizes, seed)));
        let exhaust = |scenario: &&Scenario| compare(scenario, &runs::case(scenario, &algorithm));
        let exhausted = scenarios.iter().filter(exhaust).count();
        println!(
            "{}: {} scenarios, {exhausted} exhausted",
            algorithm.name(),
            scenarios.len()
        );
        assert!(exhausted >= 10, "{}", algorithm.name());
    }
}
