//! Every seeded fault is caught by every engine, for the right reason, and shrunk and replayed.

use mcas_harness::FailureKind::{self, Axiom, Blocked, Leak, Livelock, UseAfterFree};
use mcas_harness::Rule::{self, C1, C2, C3, C4, S1, S2, S3, S7, S8};
use mcas_harness::{Case, Failure, Generator, ReplayFile, Search, Shape};

use crate::{case, run};

struct Expected {
    kind: FailureKind,
    layer: Option<&'static str>,
    rules: &'static [Rule],
    linearizable: Option<bool>,
    preemptions: usize,
}

fn expected(fault: &str) -> Expected {
    let other = |kind| Expected {
        kind,
        layer: None,
        rules: &[],
        linearizable: None,
        preemptions: 2,
    };
    let axiom = |layer, rules| Expected {
        layer: Some(layer),
        rules,
        linearizable: Some(false),
        ..other(Axiom)
    };
    match fault.strip_prefix("fault-").unwrap() {
        "control-read-first" => axiom("rdcss", &[S2, C3]),
        "ignore-control" => axiom("rdcss", &[S8, C2]),
        "blind-write" => Expected {
            linearizable: Some(true),
            ..axiom("rdcss", &[S3, C4])
        },
        "plain-cas-install" | "release-new-on-failure" | "early-detach" | "release-stray" => {
            axiom("mcas", &[S7, C4])
        }
        "own-verdict" | "fail-on-descriptor" | "trust-undecided" | "ignore-status" => {
            axiom("mcas", &[S3, C4])
        }
        "overwrite-descriptor" => axiom("mcas", &[S1, C1]),
        "unsorted" | "stale-tag" => other(Livelock),
        "wait-for-owner" => other(Blocked),
        // The owner, the slow helper twice, and the reader that comes too late.
        "one-grace-period" => Expected {
            preemptions: 4,
            ..other(UseAfterFree)
        },
        "never-retire" => other(Leak),
        name => panic!("say here what must catch `{name}`"),
    }
}

#[track_caller]
fn is_as_expected(fault: &str, failure: Option<&Failure>) {
    let (failure, expected) = (
        failure.unwrap_or_else(|| panic!("{fault} passed")),
        expected(fault),
    );
    let found = (failure.kind(), failure.layer(), failure.linearizable());
    assert_eq!(
        found,
        (expected.kind, expected.layer, expected.linearizable),
        "{fault}"
    );
    assert!(
        expected
            .rules
            .iter()
            .all(|rule| failure.rules().contains(rule)),
        "{fault}: {:?}",
        failure.rules()
    );
    assert!(
        failure.preemptions() <= expected.preemptions,
        "{fault}: {}",
        failure.preemptions()
    );
}

/// Searches each fault on its own scenario, and replays what is found from its file.
fn catches_every_fault(search: &Search) {
    let folder = tempfile::tempdir().unwrap();
    for fault in mcas_scenarios::faults() {
        let case = Case::new(&fault.scenario(), fault.algorithm()).unwrap();
        let run = run(&search.clone().save_in(folder.path()), &case);
        is_as_expected(fault.algorithm().name(), run.failure());
        let failure = run.failure().unwrap();
        let again = ReplayFile::load(failure.path().unwrap())
            .unwrap()
            .replay(&case)
            .unwrap();
        assert_eq!(again.report(None), failure.replay().unwrap().report(None));
    }
}

#[test]
fn explore_catches_every_fault() {
    (0..3).for_each(|seed| catches_every_fault(&Search::explore().seed(seed).schedules(30_000)));
}

#[test]
fn check_catches_every_fault() {
    catches_every_fault(&Search::check());
}

#[test]
fn states_catches_every_fault() {
    catches_every_fault(&Search::states());
}

#[test]
fn a_bounded_check_catches_every_fault() {
    catches_every_fault(&Search::check().preemptions(3));
}

#[test]
fn loom_catches_every_fault() {
    catches_every_fault(&Search::loom().preemptions(3));
}

#[test]
fn a_stall_blocks_a_reader_that_waits() {
    let search = Search::explore()
        .strategy(mcas_harness::Strategy::Random)
        .stall();
    let run = run(&search, &case("read-meets-mcas", "fault-wait-for-owner"));
    is_as_expected("fault-wait-for-owner", run.failure());
}

#[test]
fn generated_scenarios_find_the_aba_and_shrink_it() {
    let algorithm = mcas_scenarios::algorithm("fault-plain-cas-install").unwrap();
    for seed in 18..23 {
        let failure = (0..2_000).find_map(|index| {
            let case = Case::new(
                &Generator::new(Shape::Mcas).generate(seed, index),
                &algorithm,
            );
            let run = run(&Search::explore().seed(seed).schedules(64), &case.unwrap());
            run.failure()
                .filter(|failure| failure.linearizable() == Some(false))
                .cloned()
        });
        let failure = failure.expect("no failure");
        let shrunk = failure.replay().unwrap().scenario().unwrap();
        assert!(shrunk.threads().iter().flatten().count() <= 3, "{shrunk}");
    }
}

#[test]
fn a_schedule_that_no_longer_fits_says_where() {
    let folder = tempfile::tempdir().unwrap();
    let search = Search::check().save_in(folder.path());
    let run = run(&search, &case("late-helper", "fault-plain-cas-install"));
    let file = ReplayFile::load(run.failure().unwrap().path().unwrap()).unwrap();
    assert_eq!(
        file.replay(&case("late-helper", "harris"))
            .unwrap_err()
            .to_string(),
        "the schedule no longer fits the algorithm at step 3: the file has thread 1 take \
         `acquire/cas`, but it now takes `acquire/install`"
    );
}
