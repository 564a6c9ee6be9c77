//! The program, as a user runs it in an empty folder.

mod budgets;
mod states;

use std::fs;
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");
const CROSS: &str =
    "words = { a = 0, b = 0 }\nthreads = [['mcas a:0->1 b:0->1'], ['read a', 'read b']]";

struct Folder(TempDir);

struct Ran {
    status: i32,
    out: String,
    err: String,
}

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn write(&self, name: &str, text: &str) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mcas-check"));
        command
            .args(shlex::split(line).unwrap())
            .current_dir(self.0.path());
        for variable in ["CARGO_PKG_NAME", "RUST_LOG", "CLICOLOR_FORCE"] {
            command.env_remove(variable);
        }
        command
    }

    /// Runs `line`, which must exit with `status`.
    #[track_caller]
    fn run(&self, status: i32, line: &str) -> Ran {
        let ran = ran(&mut self.command(line));
        assert_eq!(ran.status, status, "{line}\n{}{}", ran.out, ran.err);
        ran
    }

    /// The JSON report of `line`, without its timings.
    #[track_caller]
    fn json(&self, status: i32, line: &str) -> Value {
        let mut report: Value =
            serde_json::from_str(&self.run(status, &format!("{line} --json")).out).unwrap();
        for run in report["runs"].as_array_mut().unwrap() {
            assert!(run["seconds"].take().is_f64());
        }
        report
    }
}

fn ran(command: &mut Command) -> Ran {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran {
        status: output.status.code().unwrap(),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

/// The arguments of the command that a report ends with.
fn printed_command(out: &str) -> &str {
    let after = out
        .split_once("Run it again:  mcas-check ")
        .expect("a command")
        .1;
    after.lines().next().unwrap()
}

#[test]
fn a_users_scenario_runs_under_every_engine() {
    let folder = Folder::new();
    folder.write("mine.toml", CROSS);
    let outcomes = json!(
        [[0, 0], [0, 1], [1, 1]]
            .map(|reads| json!({ "threads": [[true], reads], "final": { "a": 1, "b": 1 } }))
    );
    for (command, exhaustive) in [
        ("check", true),
        ("check --engine loom --preemptions 2", false),
        ("explore --seed 1", false),
    ] {
        let report = folder.json(0, &format!("{command} mine.toml --algorithm harris"));
        let run = &report["runs"][0];
        assert_eq!(
            [&report["format"], &report["verdict"]],
            [&json!(1), &json!("pass")]
        );
        assert_eq!(
            [&run["scenario"], &run["exhaustive"]],
            [&json!("mine"), &json!(exhaustive)]
        );
        assert_eq!(
            [&run["outcomes"], &run["failure"]],
            [&outcomes, &Value::Null],
            "{command}"
        );
    }
}

#[test]
fn the_same_seed_gives_the_same_report() {
    let folder = Folder::new();
    let report = |flags| folder.json(0, &format!("explore --schedules 20 {flags}"));
    assert_eq!(report("--seed 5 --jobs 1"), report("--seed 5 --jobs 3"));
    assert!(
        folder
            .run(0, "explore duel --schedules 1")
            .out
            .starts_with("seed ")
    );
}

#[test]
fn a_failure_prints_a_command_that_gives_the_same_report() {
    let folder = Folder::new();
    let found = folder
        .run(1, "explore --algorithm fault-control-read-first")
        .out;
    assert!(
        found.contains("S2 bunching") && !found.contains('\x1b'),
        "{found}"
    );
    let command = printed_command(&found);
    assert!(found.contains(&folder.run(1, command).out));
    let failure = &folder.json(1, command)["runs"][0]["failure"];
    assert_eq!(
        [&failure["kind"], &failure["rules"]],
        [&json!("axiom"), &json!(["S2", "C3"])]
    );
    let logged = ran(folder.command(command).env("RUST_LOG", "debug"));
    assert!(
        logged.err.contains("install") && found.contains(&logged.out),
        "{}",
        logged.err
    );
}

#[test]
fn hostile_names_stay_text() {
    let folder = Folder::new();
    let name = "$(touch x) <b>'\x1b[31m\u{202e}.toml";
    folder.write(name, &format!("about = \"\\u001b[2J</script>\"\n{CROSS}"));
    let search = format!(
        "check {} -a fault-ignore-status --out=\"-a 'b'\"",
        shlex::try_quote(name).unwrap()
    );
    let found = folder.run(1, &search).out;
    for text in [&found, &folder.run(1, &format!("{search} --json")).out] {
        assert!(!text.contains(['\x1b', '\u{202e}']), "{text}");
    }
    folder.run(1, &format!("{} --html page.html", printed_command(&found)));
    assert!(
        !fs::read_to_string(folder.0.path().join("page.html"))
            .unwrap()
            .contains("<b>'")
    );
}

#[test]
fn a_generated_failure_leaves_a_scenario_file() {
    let folder = Folder::new();
    let found = folder
        .run(
            1,
            "explore --generate 2000 --seed 1 --algorithm fault-plain-cas-install",
        )
        .out;
    let path = found
        .split_once("The shrunk scenario is in ")
        .unwrap()
        .1
        .lines()
        .next()
        .unwrap();
    folder.run(
        1,
        &format!("check {path} --preemptions 3 --algorithm fault-plain-cas-install"),
    );
    folder.run(
        0,
        &format!("check {path} --preemptions 3 --algorithm harris"),
    );
}

#[test]
fn a_passing_schedule_can_be_saved_and_drawn() {
    let folder = Folder::new();
    let report = folder.json(0, "check duel -a harris --sample");
    folder.run(
        0,
        &format!("replay {} --html out/run.html", report["runs"][0]["sample"]),
    );
    assert!(
        fs::read_to_string(folder.0.path().join("out/run.html"))
            .unwrap()
            .contains("<svg")
    );
}

#[test]
fn a_failure_that_cannot_be_saved_is_still_reported() {
    let folder = Folder::new();
    folder.write("file", "");
    let ran = folder.run(1, "check -a fault-never-retire --out file/under");
    assert!(
        ran.out.contains("FAIL") && ran.err.contains("cannot save"),
        "{}",
        ran.err
    );
}

#[test]
fn shards_merge_into_the_whole() {
    let folder = Folder::new();
    for i in 1..=4 {
        folder.write(
            &format!("{i}.json"),
            &folder
                .run(0, &format!("check toggle -a harris --shard {i}/4 --json"))
                .out,
        );
    }
    let (merged, whole) = (
        folder.json(0, "merge 1.json 2.json 3.json 4.json"),
        folder.json(0, "check toggle -a harris"),
    );
    for field in ["exhaustive", "schedules", "outcomes"] {
        assert_eq!(merged["runs"][0][field], whole["runs"][0][field]);
    }
    assert!(
        folder
            .run(3, "merge 1.json 2.json 4.json")
            .out
            .contains("shard 3/4 is missing")
    );
}

#[test]
fn running_out_of_time_is_not_a_pass_for_check() {
    let folder = Folder::new();
    let report = folder.json(3, "check ring duel -a harris --time 200ms");
    for run in report["runs"].as_array().unwrap() {
        assert_eq!(
            [&run["verdict"], &run["exhaustive"]],
            [&json!("incomplete"), &json!(false)]
        );
    }
    assert!(
        folder
            .run(0, "explore ring --time 200ms")
            .out
            .contains("out of time")
    );
}

#[test]
fn bad_input_exits_2_and_names_the_cause() {
    let folder = Folder::new();
    folder.write("set/good.toml", CROSS);
    folder.write("set/bad.toml", &CROSS.replace("read b", "read c"));
    folder.write(
        "five.toml",
        &format!(
            "words = {{ a = 0 }}\nthreads = [{}]",
            "['read a'],".repeat(5)
        ),
    );
    folder.write("newer.json", r#"{ "format": 2 }"#);
    folder.write("cut.json", r#"{ "format": 1, "runs": ["#);
    for (line, cause) in [
        ("check set", "bad.toml:2:"),
        ("check dule", "did you mean `duel`?"),
        ("check gone.toml", "gone.toml"),
        ("check duel -a haris", "did you mean `harris`?"),
        ("check duel -a harris -a rdcss", "does not fit"),
        ("check five.toml --engine loom", "at most 4"),
        ("check duel --engine loom --shard 1/2", "cannot be sharded"),
        ("check duel --shard 0/2", "I from 1 to N"),
        ("check duel --engine dpor --count", "--engine states"),
        (
            "check duel --engine states --preemptions 2",
            "no preemption bound",
        ),
        ("check duel --memory lots", "--memory"),
        ("check duel --every", "--every"),
        ("check --threads 2", "--every"),
        ("check --every --words 0", "0 data words"),
        (
            "check --every --threads 3 --ops 3",
            "make one of these smaller",
        ),
        ("explore --schedules 0", "--schedules"),
        ("explore --generate 5 --threads 17", "16"),
        ("replay newer.json", "newer"),
        ("merge cut.json", "cut.json"),
    ] {
        let ran = folder.run(2, line);
        assert!(
            ran.err.contains(cause) && ran.out.is_empty(),
            "{line}: {}",
            ran.err
        );
    }
    assert!(folder.run(2, "check set").err.contains('^'));
}

#[test]
fn files_of_format_1_still_open() {
    let folder = Folder::new();
    let replayed = folder.json(1, &format!("replay '{FIXTURES}/replay-1.json'"));
    assert_eq!(replayed["runs"][0]["failure"]["rules"], json!(["S7", "C4"]));
    let merged = folder.json(1, &format!("merge '{FIXTURES}/report-1.json'"));
    let stored: Value =
        serde_json::from_str(&fs::read_to_string(format!("{FIXTURES}/report-1.json")).unwrap())
            .unwrap();
    for (run, stored) in merged["runs"]
        .as_array()
        .unwrap()
        .iter()
        .zip(stored["runs"].as_array().unwrap())
    {
        for (field, value) in stored
            .as_object()
            .unwrap()
            .iter()
            .filter(|(field, _)| *field != "seconds")
        {
            assert_eq!(&run[field], value, "{field}");
        }
    }
    assert_eq!(merged["runs"].as_array().map(Vec::len), Some(2));
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let ran = ran(Folder::new().command("explore").stdout(Stdio::from(writer)));
    assert_eq!((ran.status, &*ran.err), (141, ""));
}

#[test]
fn it_describes_itself() {
    let folder = Folder::new();
    let list = folder.run(0, "list").out;
    assert!(
        ["duel", "guerraoui", "fault-unsorted"]
            .iter()
            .all(|name| list.contains(name))
    );
    assert!(
        folder
            .run(0, "check --help")
            .out
            .contains("mcas-check check ring")
    );
    assert!(
        folder
            .run(0, "--version")
            .out
            .contains(env!("CARGO_PKG_VERSION"))
    );
    assert!(
        folder
            .run(0, "completions bash")
            .out
            .contains("--preemptions")
    );
}
