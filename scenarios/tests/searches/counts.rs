//! How many classes there are. An independent prototype of the listings gave the same numbers.

use mcas_harness::{Answer, Case, Generator, Search};

use crate::case;

#[track_caller]
fn classes(scenario: &str, algorithm: &str, expected: u64) {
    let run = Search::check().jobs(2).assert(&case(scenario, algorithm));
    assert!(run.exhaustive());
    assert_eq!(run.schedules(), expected, "{scenario} on {algorithm}");
}

#[test]
fn each_class_is_run_once() {
    for reads in ["harris", "harris-opportunistic"] {
        classes("write-reread", reads, 30);
        classes("read-then-write", reads, 48);
    }
    classes("duel", "harris", 68);
    classes("cross", "harris-opportunistic", 107);
    classes("cross", "harris", 698);
    classes("duel-two-words", "harris", 572);
    classes("three-way", "harris-opportunistic", 4_384);
    classes("toggle", "harris", 15_809);
}

#[test]
fn three_mcases_on_one_word() {
    classes("three-mcas", "harris", 462_716);
}

/// On loom's own atomics, a thread's load hides the race with its next CAS, and one is missed.
#[test]
fn loom_reaches_every_outcome_of_read_then_write() {
    let run = Search::loom().assert(&case("read-then-write", "harris"));
    let outcomes = run.outcomes().iter().map(|outcome| {
        let last = outcome.final_values().next().unwrap().1;
        [&outcome.threads()[0][0], &outcome.threads()[1][0], last].map(Answer::clone)
    });
    let expected =
        [[0, 0, 1], [0, 0, 2], [0, 1, 2], [2, 0, 1]].map(|values| values.map(Answer::Value));
    assert_eq!(outcomes.collect::<Vec<_>>(), expected);
}

#[test]
fn generated_scenarios_pass_with_and_without_stalls() {
    for algorithm in mcas_scenarios::algorithms() {
        let generator = Generator::new(algorithm.shape());
        let mut unfinished = 0;
        for index in 0..100 {
            let case = Case::new(&generator.generate(1, index), &algorithm).unwrap();
            let search = Search::explore().seed(index).schedules(32);
            search.assert(&case);
            let stalled = search.stall().assert(&case);
            let answers = stalled
                .outcomes()
                .iter()
                .flat_map(|o| o.threads().iter().flatten());
            unfinished += usize::from(answers.into_iter().any(|a| matches!(a, Answer::Text(_))));
        }
        assert_eq!(
            unfinished,
            100,
            "{} was not always stalled",
            algorithm.name()
        );
    }
}

#[test]
fn long_correct_runs_stay_under_the_step_bound() {
    for algorithm in mcas_scenarios::algorithms() {
        for (threads, ops, words) in [(16, 20, 2), (2, 2_000, 3), (6, 6, 64)] {
            let generator = Generator::new(algorithm.shape()).threads(threads).unwrap();
            let scenario = generator
                .ops(ops)
                .unwrap()
                .words(words)
                .unwrap()
                .generate(0, 0);
            let run = Search::explore()
                .schedules(20)
                .assert(&Case::new(&scenario, &algorithm).unwrap());
            assert_eq!(run.schedules(), 20);
        }
    }
}
