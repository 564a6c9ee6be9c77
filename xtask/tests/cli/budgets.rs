//! Tiny budgets, shards with little to do, stray variables, and flags in any combination.

use fastrand::Rng;
use serde_json::{Value, json};

use super::{Folder, ran};

fn runs(report: &Value) -> &[Value] {
    report["runs"].as_array().unwrap()
}

#[test]
fn explore_passes_however_short_the_time() {
    let folder = Folder::new();
    for strategy in ["pct", "random"] {
        let line =
            format!("explore duel cross -a harris --time 1ns --jobs 2 --strategy {strategy}");
        let report = folder.json(0, &line);
        let schedules: Vec<_> = runs(&report).iter().map(|run| &run["schedules"]).collect();
        assert_eq!(schedules, [1, 1]);
    }
}

#[test]
fn a_failure_on_one_job_stops_the_others_cleanly() {
    let folder = Folder::new();
    for seed in 0..3 {
        let flags = format!("--strategy pct --jobs 8 --seed {seed}");
        let ran = folder.run(1, &format!("explore -a fault-never-retire {flags}"));
        assert_eq!(ran.err, "");
    }
}

#[test]
fn no_schedules_is_no_pass_and_no_gap_in_the_whole() {
    let folder = Folder::new();
    let line = "explore -a fault-ignore-control --schedules 16 --shard 2/2";
    assert!(folder.run(3, line).out.contains("has no schedule"));
    for search in ["explore duel --schedules 16 --seed 0", "check lone-mcas"] {
        for (i, status) in [(1, 0), (2, 3)] {
            let ran = folder.run(status, &format!("{search} -a harris --shard {i}/2 --json"));
            folder.write(&format!("{i}.json"), &ran.out);
        }
        let merged = folder.json(0, "merge 2.json 1.json");
        let whole = folder.json(0, &format!("{search} -a harris"));
        for field in ["exhaustive", "schedules", "outcomes"] {
            assert_eq!(merged["runs"][0][field], whole["runs"][0][field]);
        }
        folder.run(3, "merge 2.json");
    }
}

#[test]
fn a_shard_that_never_began_is_the_same_search_incomplete() {
    let folder = Folder::new();
    // The command chooses a bound for a built-in scenario as if it were given like this.
    for (name, status, flags) in [
        ("1", 0, "--shard 1/2 --preemptions 1"),
        ("2", 3, "--shard 2/2 --time 1ns"),
        ("other", 3, "--shard 2/2 --time 1ns --preemptions 2"),
    ] {
        let ran = folder.run(status, &format!("check ring -a harris {flags} --json"));
        folder.write(&format!("{name}.json"), &ran.out);
    }
    for reports in ["1.json 2.json", "2.json 1.json"] {
        let run = &folder.json(3, &format!("merge {reports}"))["runs"][0];
        let found = [&run["stopped"], &run["preemption_bound"]];
        assert_eq!(found, [&json!("time"), &json!(1)]);
    }
    folder.run(2, "merge 1.json other.json");
}

#[test]
fn a_line_for_each_algorithm_or_a_row_for_each_run() {
    let folder = Folder::new();
    let line = "explore --schedules 1 --seed 1";
    let report = folder.run(0, &format!("{line} --json")).out;
    folder.write("all.json", &report);
    let all = runs(&serde_json::from_str(&report).unwrap()).len();
    for line in [line, "merge all.json"] {
        let rows = |flags| {
            let out = folder.run(0, &format!("{line} {flags}")).out;
            out.lines().filter(|row| row.contains("  pass  ")).count()
        };
        let expected = [mcas_scenarios::algorithms().len(), all];
        assert_eq!(["", "--verbose"].map(rows), expected);
    }
    let mixed = folder.run(1, "check lone-mcas late-helper -a fault-plain-cas-install");
    let row = mixed.out.lines().nth(1).unwrap();
    assert!(row.starts_with("2 scenarios") && row.contains("  fail  "));
    assert!(row.ends_with("stopped at the failure (1); exhaustive (1)"));
    assert!(mixed.out.contains("on late-helper"), "{}", mixed.out);
}

#[test]
fn the_variables_of_loom_and_shuttle_are_ignored_or_refused() {
    let folder = Folder::new();
    let (loom, explore) = ("check --engine loom", "explore --schedules 32");
    let report = |search: &str, variable, value| {
        let mut command = folder.command(&format!("{search} write-reread -a harris"));
        ran(command.env(variable, value))
    };
    let plain = report(loom, "UNRELATED", "").out;
    for variable in [
        "LOOM_CHECKPOINT_INTERVAL",
        "LOOM_MAX_BRANCHES",
        "LOOM_MAX_DURATION",
        "LOOM_MAX_PERMUTATIONS",
        "LOOM_MAX_PREEMPTIONS",
    ] {
        assert_eq!(report(loom, variable, "0").out, plain, "{variable}");
        let ran = report(loom, variable, "");
        assert!(ran.status == 2 && ran.err.contains(variable), "{}", ran.err);
    }
    for variable in ["LOOM_CHECKPOINT_FILE", "LOOM_LOCATION", "LOOM_LOG"] {
        assert_eq!(report(loom, variable, "").out, plain, "{variable}");
    }
    for variable in ["SHUTTLE_RANDOM_SEED", "SHUTTLE_ALWAYS_PERSIST_SEED"] {
        let ran = report(explore, variable, "");
        assert!(ran.status == 2 && ran.err.contains(variable), "{}", ran.err);
    }
}

/// Flags with their values, which `|` separates.
type Flags = &'static [(&'static str, &'static str)];

const COMMON: Flags = &[
    ("--jobs", "1|2|7"),
    ("--shard", "1/1|1/2|2/2|7/9|4294967295/4294967295"),
    ("--sample", ""),
    ("--verbose", ""),
];
const EXPLORE: Flags = &[
    ("--strategy", "random|pct"),
    ("--stall", ""),
    ("--seed", "0|1|18446744073709551615"),
];
const GENERATE: Flags = &[
    ("--threads", "1|2|3|16"),
    ("--ops", "1|2"),
    ("--words", "0|1|2|5"),
];
const CHECK: Flags = &[("--engine", "dpor|loom"), ("--preemptions", "0|1|255")];
const TINY_TIME: &str = "1ns|1us|1ms|10ms";

/// A command that ends soon, by its time or by its size.
fn random_command(rng: &mut Rng) -> String {
    fn pick(rng: &mut Rng, choices: &'static str) -> &'static str {
        rng.choice(choices.split('|').collect::<Vec<_>>()).unwrap()
    }
    let scenarios = pick(
        rng,
        "lone-mcas|cross|ring|cross toggle|rdcss-duel|empty.toml",
    );
    let time = pick(rng, TINY_TIME);
    let budget = match rng.u32(..3) {
        0 => format!("--time {time}"),
        1 => format!("--time {time} --schedules 18446744073709551615"),
        _ => {
            let time = pick(rng, "|--time 1ms|--time 18446744073709551615s");
            format!("--schedules {} {time}", pick(rng, "1|2|17|33"))
        }
    };
    let (mut line, flags): (_, &[Flags]) = match rng.u32(..6) {
        0..2 => (format!("check {scenarios} --time {time}"), &[CHECK]),
        2..5 => (format!("explore {scenarios} {budget}"), &[EXPLORE]),
        _ => {
            let count = pick(rng, "1|3");
            let line = format!("explore --generate {count} {budget}");
            (line, &[EXPLORE, GENERATE])
        }
    };
    line += pick(
        rng,
        "| -a harris| -a harris -a guerraoui| -a fault-never-retire",
    );
    for (flag, values) in flags.iter().chain([&COMMON]).copied().flatten() {
        if rng.bool() {
            line += &format!(" {flag} {}", pick(rng, values));
        }
    }
    line
}

/// `CHECKER_SCALE=50` tries fifty times as many.
#[test]
fn no_combination_of_flags_panics() {
    let folder = Folder::new();
    folder.write(
        "empty.toml",
        "words = { a = 0 }\nthreads = [[], ['read a']]",
    );
    let scale = std::env::var("CHECKER_SCALE").map_or(1, |text| text.parse().unwrap());
    let mut statuses = [0; 4];
    for seed in 0..120 * scale {
        let json = if seed % 2 == 0 { " --json" } else { "" };
        let line = random_command(&mut Rng::with_seed(seed)) + json;
        let ran = ran(&mut folder.command(&line));
        let calm = !ran.err.contains("panicked") && !ran.err.contains("failing seed");
        assert!(calm && ran.status < 4, "{line}\n{}", ran.err);
        assert!(ran.status != 1 || line.contains("fault"), "{line}");
        statuses[ran.status as usize] += 1;
        if ran.status != 2 && !json.is_empty() {
            let report: Value = serde_json::from_str(&ran.out).unwrap();
            let verdict = ["pass", "fail", "", "incomplete"][ran.status as usize];
            assert_eq!(report["verdict"], verdict, "{line}");
            let earned = |run: &Value| run["verdict"] != "pass" || run["schedules"] != 0;
            assert!(runs(&report).iter().all(earned), "{line}");
        }
    }
    assert!(statuses.iter().all(|&n| n > 0), "{statuses:?}");
}
