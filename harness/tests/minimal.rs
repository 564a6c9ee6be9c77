//! What works with no default features. `.ci/minimal` runs this without them.

use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
use mcas_harness::{Case, FailureKind, ReplayFile, Search, Test};

fn counter(add: fn(&AtomicU64) -> u64) -> Case {
    Test::new("counter", AtomicU64::default, move |n, _: &()| add(n))
        .thread([()])
        .thread([()])
        .against(0, |n: &mut u64, _| std::mem::replace(n, *n + 1))
}

#[test]
fn a_correct_counter_passes() {
    let run = Search::check().assert(&counter(|n| n.fetch_add(1, SeqCst)));
    assert!(run.exhaustive());
}

#[test]
fn a_lost_update_is_reported_saved_and_replayed() {
    let case = counter(|n| {
        let old = n.load(SeqCst);
        n.store(old + 1, SeqCst);
        old
    });
    let folder = tempfile::tempdir().unwrap();
    let run = Search::check().save_in(folder.path()).run(&case).unwrap();
    let failure = run.failure().unwrap();
    assert_eq!(failure.kind(), FailureKind::NotLinearizable);
    let report = failure.replay().unwrap().report(None);
    assert!(report.contains("No order"), "{report}");
    let file = ReplayFile::load(failure.path().unwrap()).unwrap();
    assert_eq!(file.replay(&case).unwrap().report(None), report);
}

#[cfg(not(feature = "scenario-files"))]
#[test]
fn the_replay_file_of_a_scenario_names_the_feature_that_it_needs() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("replay.json");
    let scenario = r#"{ "name": "s", "words": { "a": 0 }, "threads": [["read a"]] }"#;
    let text = format!(r#"{{ "format": 1, "algorithm": "harris", "scenario": {scenario} }}"#);
    std::fs::write(&path, text).unwrap();
    let error = ReplayFile::load(&path).unwrap_err().to_string();
    assert!(error.contains("`scenario-files`"), "{error}");
}
