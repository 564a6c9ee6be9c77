//! Merging states, the choice of an engine, and sweeps.

use serde_json::{Value, json};

use super::Folder;

/// The merged report of these shards of `line`.
fn merged(folder: &Folder, status: i32, line: &str, shards: &[u32], of: u32) -> Value {
    let mut command = "merge".to_owned();
    for i in shards {
        let report = folder
            .run(0, &format!("{line} --shard {i}/{of} --json"))
            .out;
        folder.write(&format!("{i}.json"), &report);
        command += &format!(" {i}.json");
    }
    folder.json(status, &command)
}

#[test]
fn states_and_classes_are_reported() {
    let folder = Folder::new();
    let line = "check toggle -a harris --engine states --count";
    let run = &folder.json(0, line)["runs"][0];
    assert_eq!(
        json!([
            run["engine"],
            run["exhaustive"],
            run["classes"],
            run["lock_free"]
        ]),
        json!(["states", true, "15809", true])
    );
    assert!(run["states"].as_u64() < Some(1_000));
    let text = folder.run(0, "check toggle duel -a harris --count").out;
    assert!(
        text.contains("15,809 classes, proved lock-free") && text.contains("68 classes"),
        "{text}"
    );
}

#[test]
fn the_engine_goes_by_the_number_of_classes() {
    let folder = Folder::new();
    let ran = folder.run(0, "check duel -a harris");
    assert!(ran.out.contains("The engine was dpor."), "{}", ran.out);
    let ran = folder.run(3, "check ring -a harris --memory 100kB");
    for words in [
        "The engine was states.",
        "incomplete",
        "out of memory",
        " states",
    ] {
        assert!(ran.out.contains(words), "{}", ran.out);
    }
    let bounded = folder.json(0, "check ring -a harris --preemptions 1");
    assert_eq!(bounded["runs"][0]["engine"], "dpor");
}

#[test]
fn a_sweep_shards_and_merges() {
    let folder = Folder::new();
    let line = "check --every --threads 2 --ops 1 --words 1 -a harris-opportunistic";
    let results = |mut report: Value| {
        let runs = report["runs"].as_array_mut().unwrap();
        runs.iter_mut().for_each(|run| _ = run["inputs"].take());
        report
    };
    let whole = results(folder.json(0, line));
    // One read, two writes and four MCASes: each alone, and each pair of them.
    assert_eq!(whole["runs"].as_array().unwrap().len(), 7 + 28);
    assert_eq!(results(merged(&folder, 0, line, &[2, 1], 2)), whole);
    assert_eq!(merged(&folder, 3, line, &[1], 2)["verdict"], "incomplete");
}

#[test]
fn a_sweep_finds_a_fault_with_no_scenario_written_for_it() {
    let found = Folder::new()
        .run(1, "check --every -a fault-own-verdict")
        .out;
    assert!(
        found.contains("S3") && found.contains("The shrunk scenario is in"),
        "{found}"
    );
}

#[test]
fn a_sweep_that_is_stopped_is_incomplete() {
    let ran = Folder::new().run(3, "check --every --time 1ns -a harris");
    assert!(
        ran.out.contains("The sweep of harris stopped after 0 of"),
        "{}",
        ran.out
    );
}
