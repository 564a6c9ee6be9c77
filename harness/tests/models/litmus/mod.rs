//! The memory model, against known counts and against a brute-force enumerator.

mod enumerator;
mod program;

use mcas_harness::Search;

use crate::scaled;
use program::{Outcomes, Program};

/// Programs with the number of their executions.
const KNOWN: [(&str, &str, u64); 19] = [
    ("SB", "W x 1 rel; R y acq | W y 1 rel; R x acq", 4),
    ("SB, sc", "W x 1 sc; R y sc | W y 1 sc; R x sc", 3),
    (
        "SB, fences",
        "W x 1 rlx; F sc; R y rlx | W y 1 rlx; F sc; R x rlx",
        3,
    ),
    ("MP", "W x 1 rlx; W y 1 rlx | R y rlx; R x rlx", 4),
    (
        "MP, rel and acq",
        "W x 1 rlx; W y 1 rel | R y acq; R x rlx",
        3,
    ),
    (
        "MP, fences",
        "W x 1 rlx; F rel; W y 1 rlx | R y rlx; F acq; R x rlx",
        3,
    ),
    ("LB", "R x rlx; W y 1 rlx | R y rlx; W x 1 rlx", 3),
    ("2+2W", "W x 1 rlx; W y 2 rlx | W y 1 rlx; W x 2 rlx", 4),
    ("2+2W, sc", "W x 1 sc; W y 2 sc | W y 1 sc; W x 2 sc", 3),
    ("CoRR", "W x 1 rlx; W x 2 rlx | R x rlx; R x rlx", 6),
    (
        "IRIW",
        "W x 1 sc | W y 1 sc | R x acq; R y sc | R y acq; R x sc",
        16,
    ),
    (
        "IRIW, sc",
        "W x 1 sc | W y 1 sc | R x sc; R y sc | R y sc; R x sc",
        15,
    ),
    (
        "a release sequence goes on",
        "W x 1 rlx; W y 1 rel | A y 10 rlx | R y acq; R x rlx",
        9,
    ),
    (
        "a store ends it",
        "W x 1 rlx; W y 1 rel; W y 2 rlx | R y acq; R x rlx",
        5,
    ),
    (
        "forwarding",
        "W x 1 rlx; R x sc; R y sc | W y 1 rlx; R y sc; R x sc",
        4,
    ),
    (
        "a stale failure",
        "W x 1 rlx; W y 1 rlx | R y rlx; C x 1 2 rlx rlx",
        4,
    ),
    (
        "Z6.U",
        "W x 1 sc; W y 1 rel | A y 1 sc; R y rlx | W y 3 sc; R x sc",
        24,
    ),
    (
        "a verdict",
        "W x 1 rel; W y 1 sc | R y sc; R z sc | W z 1 sc; R x sc",
        8,
    ),
    (
        "a verdict, sc",
        "W x 1 sc; W y 1 sc | R y sc; R z sc | W z 1 sc; R x sc",
        7,
    ),
];

fn weak() -> Search {
    Search::check().weak()
}

fn within(some: &Outcomes, all: &Outcomes) -> bool {
    some.keys().all(|outcome| all.contains_key(outcome))
}

#[test]
fn known_programs_have_their_executions() {
    for (name, text, count) in KNOWN {
        let program = Program::parse(text);
        let (outcomes, _, run) = program.search(&weak());
        assert_eq!((run.schedules(), run.exhaustive()), (count, true), "{name}");
        assert_eq!(outcomes, enumerator::executions(&program), "{name}");
    }
}

#[test]
fn random_programs_have_each_execution_once() {
    let (mut executions, mut runs) = (0, 0);
    for seed in 0..scaled(1000) {
        let program = Program::random(seed);
        let (outcomes, made, run) = program.search(&weak());
        assert_eq!(
            outcomes,
            enumerator::executions(&program),
            "seed {seed}: {program:?}"
        );
        (executions, runs) = (executions + run.schedules(), runs + made);
    }
    println!("{runs} runs for {executions} executions");
    assert!(runs <= 2 * executions);
}

#[test]
fn jobs_and_shards_make_the_same_runs() {
    for seed in 0..scaled(60) {
        let program = Program::random(seed);
        for search in [weak(), weak().preemptions(1)] {
            let (whole, ..) = program.search(&search);
            assert_eq!(
                program.search(&search.clone().parts(9).jobs(2)).0,
                whole,
                "seed {seed}"
            );
        }
        let (whole, ..) = program.search(&weak());
        if whole.len() >= 8 {
            let [mut one, other] =
                ["1/2", "2/2"].map(|shard| program.search(&weak().shard(shard.parse().unwrap())).0);
            other
                .into_iter()
                .for_each(|(outcome, n)| *one.entry(outcome).or_default() += n);
            assert_eq!(one, whole, "seed {seed}");
        }
    }
}

#[test]
fn a_bound_keeps_what_it_does_under_sequential_consistency() {
    for seed in 0..scaled(150) {
        let program = Program::random(seed);
        let (all, ..) = program.search(&weak());
        for bound in [0, 1, 2] {
            let [sc, bounded] = [Search::check(), weak()]
                .map(|search| program.search(&search.preemptions(bound)).0);
            assert!(
                within(&sc, &bounded) && within(&bounded, &all),
                "seed {seed}, bound {bound}: {program:?}"
            );
        }
        let (most, ..) = program.search(&weak().preemptions(30));
        assert!(within(&all, &most), "seed {seed}: {program:?}");
    }
}

#[test]
fn the_weak_outcomes_of_known_programs_need_no_more_preemptions_than_their_others() {
    for (name, text, _) in KNOWN {
        let program = Program::parse(text);
        let [all, sc] = [weak(), Search::check()].map(|search| program.search(&search).0);
        let (bounded, ..) = program.search(&weak().preemptions(0));
        let has_weak = |outcomes: &Outcomes| !within(outcomes, &sc);
        assert_eq!(has_weak(&bounded), has_weak(&all), "{name}");
    }
}

#[test]
fn any_number_of_weak_loads_cost_one_preemption() {
    let program = Program::parse(
        "W x 1 rlx; W z 1 rlx; W y 1 rlx | R y rlx; R x rlx; R z rlx; R x rlx; R z rlx",
    );
    let (sc, ..) = program.search(&Search::check());
    let weak_only = |bound| {
        let (found, ..) = program.search(&weak().preemptions(bound));
        found.into_keys().filter(|o| !sc.contains_key(o)).count()
    };
    // With `y` at 1, each of `x` and `z` is read stale twice, once or never.
    assert_eq!(weak_only(0), 2);
    assert!(weak_only(1) >= 8);
}

#[cfg(feature = "shuttle")]
#[test]
fn a_random_search_finds_every_outcome_of_the_known_programs_and_no_other() {
    for (name, text, _) in KNOWN {
        let program = Program::parse(text);
        let [all, some] = [weak(), Search::explore().weak().schedules(3000)]
            .map(|search| program.search(&search).0);
        assert!(within(&some, &all) && within(&all, &some), "{name}");
    }
}
