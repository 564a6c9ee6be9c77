//! The search that merges states, against the one that runs every class.

mod own;

use std::time::Duration;

use mcas_harness::{Algorithm, Case, Generator, Run, Scenario, Search, Verdict, Watch};

use crate::{case, run};

/// The scenario with these threads, on the words `a` and `b`.
fn scenario(threads: &str) -> Scenario {
    let text = format!("words = {{ a = 0, b = 0 }}\nthreads = {threads}");
    Scenario::parse("test", &text).unwrap()
}

/// What both engines must say alike of one case.
#[track_caller]
fn assert_agree(case: &Case, text: &dyn std::fmt::Display) -> Run {
    let (states, dpor) = (
        run(&Search::states().count(), case),
        run(&Search::check(), case),
    );
    let unproved = |run: &Run| run.failure().map(|f| f.linearizable() == Some(true));
    let verdict = |run: &Run| (run.verdict(), run.exhaustive(), unproved(run));
    assert_eq!(verdict(&states), verdict(&dpor), "{case:?}\n{text}");
    if dpor.exhaustive() {
        assert_eq!(states.outcomes(), dpor.outcomes(), "{case:?}\n{text}");
        let classes = dpor.schedules().to_string();
        assert_eq!(states.classes(), Some(&*classes), "{case:?}\n{text}");
        assert!(states.lock_free());
    }
    states
}

/// Compares the engines on `count` random scenarios that are small enough for both. Returns how
/// many fail.
fn compare(algorithm: &Algorithm, count: usize) -> usize {
    // `MCAS_EFFORT=20` makes a longer comparison, of larger scenarios.
    let effort = std::env::var("MCAS_EFFORT").map_or(1, |effort| effort.parse().unwrap());
    let sizes = [
        (2, 1, 2),
        (2, 2, 1),
        (3, 1, 2),
        (2, 2, 2),
        (3, 1, 1),
        (2, 3, 2),
    ];
    let cases = (0..).zip(sizes.iter().cycle()).filter_map(|(index, size)| {
        let generator = Generator::new(algorithm.shape()).threads(size.0).unwrap();
        let generator = generator.ops(size.1).unwrap().words(size.2).unwrap();
        let scenario = generator.generate(12, index);
        let case = Case::new(&scenario, algorithm).unwrap();
        let small = Search::affordable_bound(&case, 400 * effort).is_none();
        small.then(|| assert_agree(&case, &scenario).verdict())
    });
    let verdicts = cases.take(count * effort);
    verdicts.filter(|&verdict| verdict == Verdict::Fail).count()
}

#[test]
fn each_algorithm_has_the_classes_and_outcomes_of_dpor() {
    for algorithm in mcas_scenarios::algorithms() {
        assert_eq!(compare(&algorithm, 10), 0, "{algorithm:?}");
    }
}

#[test]
fn each_fault_has_the_verdicts_of_dpor() {
    let faults = mcas_scenarios::faults();
    let failed: usize = faults.iter().map(|f| compare(f.algorithm(), 4)).sum();
    assert!(failed >= 8, "only {failed} of the scenarios show a fault");
}

/// An independent prototype of the listings gave the same numbers.
#[test]
fn classes_are_counted_without_being_run() {
    let there_and_back = r#"["mcas a:0->1 b:0->1", "mcas a:1->0 b:1->0"]"#;
    let twice = scenario(&format!("[{there_and_back}, {there_and_back}]"));
    let harris = mcas_scenarios::algorithm("harris").unwrap();
    for (case, classes, most_states) in [
        (case("ring", "harris"), "17176483", 65_000),
        (Case::new(&twice, &harris).unwrap(), "2513484392", 22_000),
    ] {
        let run = Search::states().count().jobs(2).assert(&case);
        assert_eq!(run.classes(), Some(classes));
        assert!(run.states().unwrap() < most_states, "{}", run.coverage());
    }
}

#[test]
fn the_coverage_says_what_is_proved_and_what_is_not() {
    let run = Search::states().count().assert(&case("toggle", "harris"));
    let expected = format!(
        "exhaustive, {} states, 15,809 classes, proved lock-free, \
         axioms on a run through each transition",
        run.states().unwrap()
    );
    assert_eq!(run.coverage(), expected);
    assert_eq!(
        Search::states().assert(&case("duel", "harris")).classes(),
        None
    );
}

#[test]
fn a_search_that_is_cut_short_proves_nothing() {
    let interrupted = Watch::new();
    interrupted.interrupt();
    let search = Search::states().count();
    for (search, why) in [
        (search.clone().memory_cap(100_000), "out of memory"),
        (search.clone().memory_cap(0), "out of memory"),
        (search.clone().time(Duration::ZERO), "out of time"),
        (search.watch(&interrupted), "interrupted"),
    ] {
        let run = run(&search, &case("ring", "harris"));
        assert_eq!(run.verdict(), Verdict::Incomplete);
        assert!(!run.exhaustive() && !run.lock_free() && run.classes().is_none());
        assert!(run.states().unwrap() <= 100_000 / 70);
        assert!(run.coverage().starts_with(why), "{}", run.coverage());
    }
}

#[test]
fn settings_that_cannot_be_merged_are_refused() {
    for (search, why) in [
        (Search::states().preemptions(2), "no preemption bound"),
        (Search::states().weak(), "weak memory"),
        (Search::states().stall(), "stalls"),
    ] {
        let error = search.run(&case("duel", "harris")).unwrap_err();
        assert!(error.to_string().contains(why), "{error}");
    }
}
