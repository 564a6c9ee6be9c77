//! Runs that end the process. Each test runs itself again as a child, which does the dying.

use std::hint::black_box;
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::sync::{Mutex, OnceLock};
use std::time::Duration;
use std::{env, fs, thread};

use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
use mcas_harness::{Case, Search, Test};

/// Tells a child which variant of its test to run.
const VARIANT: &str = "DEATHS_VARIANT";
const PATIENCE: &str = "MCAS_PATIENCE";
const ENGINES: [&str; 4] = ["check", "jobs", "explore", "loom"];

/// In a child, its variant.
fn variant() -> Option<String> {
    env::var(VARIANT).ok()
}

fn search(variant: &str) -> Search {
    match variant {
        "jobs" => Search::explore().jobs(2),
        "explore" => Search::explore(),
        "stall" => Search::explore().stall(),
        "loom" => Search::loom(),
        _ => Search::check(),
    }
}

/// The running test, in another process that saves under `target`.
fn child(variant: &str, target: &Path) -> Command {
    let mut command = Command::new(env::current_exe().unwrap());
    command
        .args(["--exact", thread::current().name().unwrap()])
        .current_dir(target)
        .env(VARIANT, variant)
        .env_remove(PATIENCE)
        .env("CARGO_TARGET_DIR", target);
    command
}

/// Its status, and its stderr followed by its stdout.
fn outcome(command: &mut Command) -> (ExitStatus, String) {
    let output = command.output().unwrap();
    let text = [output.stderr, output.stdout].concat();
    (output.status, String::from_utf8(text).unwrap())
}

/// Checks that a child dies and says all of `parts`, and that the command which it prints dies in
/// the same way. One that is to be stuck gets little patience. Returns what it said, and its replay file.
#[track_caller]
fn dies(variant: &str, parts: &[&str]) -> (String, String) {
    let target = tempfile::tempdir().unwrap();
    let patience = if parts[0].ends_with("stuck") {
        "0.2"
    } else {
        ""
    };
    let (status, text) = outcome(child(variant, target.path()).env(PATIENCE, patience));
    assert_eq!(status.code(), Some(1), "{variant}: {text}");
    assert_eq!(text.matches("FAIL").count(), 1, "{variant}: {text}");
    for part in parts {
        assert!(text.contains(part), "{variant}: no `{part}` in\n{text}");
    }
    let command = text.split_once("Run it again:").expect(&text).1;
    let words = shlex::split(command.lines().next().unwrap()).unwrap();
    assert_eq!(
        words[1..],
        ["cargo", "test", thread::current().name().unwrap()]
    );
    let (name, path) = words[0].split_once('=').unwrap();

    let (status, again) =
        outcome(child("replay", target.path()).envs([(name, path), (PATIENCE, patience)]));
    // Std says this for a second job that aborts while the first one's notice is printed.
    let stray = "thread caused non-unwinding panic. aborting.\n";
    let notice = |text: &str| text[text.find("FAIL").expect(text)..].replace(stray, "");
    assert_eq!((status.code(), notice(&again)), (Some(1), notice(&text)));
    (text, fs::read_to_string(path).unwrap())
}

/// In a child, searches `case`, and says so. A replay that does not die is left with no search.
fn is_child_of(case: &Case) -> bool {
    match variant().as_deref() {
        None => return false,
        Some("replay") => Search::check().time(Duration::ZERO).assert(case),
        Some(variant) => search(variant).assert(case),
    };
    true
}

/// Two threads that each run `perform`.
fn pair<S: Default + 'static>(perform: impl Fn(&S) + Send + Sync + 'static) -> Case {
    Test::new("pair", S::default, move |state, _| perform(state))
        .thread([()])
        .thread([()])
        .against((), |_, _| ())
}

/// Calls `end` only in the schedules in which the threads overlap.
fn race(end: fn()) -> Case {
    pair(move |inside: &AtomicU64| {
        inside.load(SeqCst);
        if inside.fetch_add(1, SeqCst) != 0 {
            end();
        }
        inside.fetch_sub(1, SeqCst);
    })
}

fn recurse(depth: u64) -> u64 {
    match black_box(depth) {
        u64::MAX => 0,
        _ => black_box(recurse(depth + 1)) + 1,
    }
}

#[test]
fn a_real_lock_ends_the_run_on_every_engine() {
    let case = pair(|(id, next): &(OnceLock<u64>, AtomicU64)| {
        next.fetch_add(1, SeqCst);
        id.get_or_init(|| next.fetch_add(1, SeqCst));
    });
    if !is_child_of(&case) {
        for engine in ENGINES {
            dies(
                engine,
                &["FAIL  pair: stuck", "no step for 200ms", "a real lock"],
            );
        }
    }
}

#[test]
fn a_loop_with_no_step_ends_the_run() {
    if !is_child_of(&race(|| while black_box(true) {})) {
        dies("check", &["FAIL  pair: stuck", "a loop"]);
    }
}

#[test]
fn a_death_in_the_shrinker_keeps_the_failure_that_was_found() {
    let in_the_code = variant().as_deref() == Some("code");
    let perform = move |ready: &AtomicU64, &op: &&str| match op {
        "prepare" => ready.swap(1, SeqCst),
        _ if in_the_code && ready.load(SeqCst) == 0 => std::process::abort(),
        _ => 7,
    };
    let model = |ready: &mut bool, &op: &&str| {
        *ready |= op == "prepare";
        while !black_box(*ready) {}
        0
    };
    let test = Test::new("shrunk", Default::default, perform);
    if is_child_of(&test.thread(["prepare", "use"]).against(false, model)) {
        return;
    }
    for (variant, cause) in [("code", "abort"), ("model", "stuck")] {
        let target = tempfile::tempdir().unwrap();
        let (status, text) = outcome(child(variant, target.path()).env(PATIENCE, "0.2"));
        assert_eq!(status.code(), Some(1), "{text}");
        let (death, found) = text.split_once("as it was found").expect(&text);
        assert!(death.contains(cause), "{text}");
        assert!(found.contains("FAIL  shrunk: not linearizable"), "{text}");
        let mut files = fs::read_dir(target.path().join("failures")).unwrap();
        let path = files.next().unwrap().unwrap().path();
        assert!(found.contains(&*path.to_string_lossy()), "{text}");
        assert!(fs::read_to_string(path).unwrap().contains("prepare"));
    }
}

#[test]
fn a_death_that_needs_a_stalled_thread_is_replayed_with_it() {
    let perform = |(lock, n): &(Mutex<()>, AtomicU64), &is_final: &bool| {
        if is_final || n.fetch_add(1, SeqCst) == 0 {
            let _held = lock.lock();
            n.load(SeqCst);
        }
    };
    let case = Test::new("stalls", Default::default, perform)
        .thread([false])
        .thread([false])
        .finally([true])
        .against((), |_, _| ());
    if !is_child_of(&case) {
        dies(
            "stall",
            &[
                "FAIL  stalls: stuck",
                "The main thread has taken no step",
                "then stalls",
            ],
        );
    }
}

#[test]
fn a_slow_run_is_left_alone() {
    // Each step is quicker than the patience, and the run and its judging are each slower.
    let nap = |millis| thread::sleep(Duration::from_millis(millis));
    let (run, judging) = (OnceLock::new(), OnceLock::new());
    let perform = move |n: &AtomicU64, _: &()| {
        let millis = if run.set(()).is_ok() { 100 } else { 0 };
        for _ in 0..15 {
            nap(millis);
            n.load(SeqCst);
        }
    };
    let case = Test::new("slow", AtomicU64::default, perform)
        .thread([()])
        .against((), move |_, _| *judging.get_or_init(|| nap(1300)));
    if !is_child_of(&case) {
        let target = tempfile::tempdir().unwrap();
        let (status, text) = outcome(child("check", target.path()).env(PATIENCE, "1"));
        assert!(status.success() && text.contains("1 passed"), "{text}");
    }
}

#[test]
fn a_patience_that_is_no_time_is_refused() {
    if !is_child_of(&race(|| {})) {
        let target = tempfile::tempdir().unwrap();
        let settings = [
            ("soon", false),
            ("-1", false),
            ("NaN", false),
            ("0", true),
            ("", true),
            ("1e99", true),
        ];
        for (setting, is_fine) in settings {
            let (status, text) = outcome(child("check", target.path()).env(PATIENCE, setting));
            assert_eq!(status.success(), is_fine, "{setting}: {text}");
            assert_eq!(text.contains("must be a number of seconds"), !is_fine);
        }
    }
}

#[cfg(unix)]
mod signals {
    use std::os::unix::process::ExitStatusExt;
    use std::panic::catch_unwind;

    use super::*;

    fn raise(signal: i32) {
        // SAFETY: it has no preconditions.
        unsafe { libc::raise(signal) };
    }

    #[test]
    fn a_second_panic_shows_every_message() {
        struct Strict;
        impl Drop for Strict {
            fn drop(&mut self) {
                panic!("the second");
            }
        }
        let case = race(|| {
            let _ = catch_unwind(|| panic!("a caught one\x1b[2J"));
            let _strict = Strict;
            panic!("the first");
        });
        if !is_child_of(&case) {
            for engine in ENGINES {
                let parts = [
                    "FAIL  pair: abort",
                    "in the middle of a panic",
                    r"a caught one\u{1b}[2J",
                    ": the first",
                    ": the second",
                ];
                dies(engine, &parts);
            }
        }
    }

    #[test]
    fn a_stack_overflow_is_named_on_every_engine() {
        if !is_child_of(&race(|| assert_eq!(recurse(0), 0))) {
            for engine in ENGINES {
                dies(engine, &["FAIL  pair: stack overflow", "thread x ticks: "]);
            }
        }
    }

    #[test]
    fn a_segfault_is_named_on_every_engine() {
        let case = race(|| {
            // SAFETY: a new mapping disturbs nothing, and the read of it faults.
            unsafe {
                let flags = libc::MAP_PRIVATE | libc::MAP_ANON;
                let page = libc::mmap(std::ptr::null_mut(), 1, libc::PROT_NONE, flags, -1, 0);
                page.cast::<u8>().read_volatile();
            }
        });
        if !is_child_of(&case) {
            for engine in ENGINES {
                dies(engine, &["FAIL  pair: segfault"]);
            }
        }
    }

    #[test]
    fn a_bus_error_is_named() {
        if !is_child_of(&race(|| raise(libc::SIGBUS))) {
            dies("check", &["FAIL  pair: bus error"]);
        }
    }

    #[test]
    fn a_failed_allocation_is_an_abort() {
        if !is_child_of(&race(|| drop(black_box(vec![1u8; 1 << 60])))) {
            dies("check", &["memory allocation of", "FAIL  pair: abort"]);
        }
    }

    #[test]
    fn an_abort_in_the_set_up_has_an_empty_schedule() {
        let case = Test::new("early", || -> u8 { std::process::abort() }, |_, _| ()).thread([()]);
        if !is_child_of(&case.against((), |_, _| ())) {
            for engine in ENGINES {
                dies(engine, &["The main thread aborted", "schedule is empty"]);
            }
        }
    }

    #[test]
    #[cfg(target_env = "gnu")]
    fn an_exit_is_no_pass() {
        if !is_child_of(&race(|| std::process::exit(0))) {
            dies("check", &["FAIL  pair: exit"]);
        }
    }

    #[test]
    fn the_file_of_a_death_replays_to_a_pass_once_the_code_is_mended() {
        if !is_child_of(&race(|| std::process::abort())) {
            let file = tempfile::NamedTempFile::new().unwrap();
            fs::write(&file, dies("check", &["FAIL  pair: abort"]).1).unwrap();
            let file = mcas_harness::ReplayFile::load(&file).unwrap();
            assert!(!file.replay(&race(|| {})).unwrap().failed());
            assert!(file.replay(&pair(|(): &()| ())).is_err());
        }
    }

    #[test]
    fn a_folder_that_cannot_be_written_loses_only_the_file() {
        if !is_child_of(&race(|| std::process::abort())) {
            let target = tempfile::tempdir().unwrap();
            fs::write(target.path().join("failures"), "").unwrap();
            let (status, text) = outcome(&mut child("check", target.path()));
            assert_eq!(status.code(), Some(1));
            assert!(
                text.contains("thread x ticks") && text.contains("Cannot save"),
                "{text}"
            );
        }
    }

    #[test]
    fn a_signal_of_a_real_thread_goes_where_it_went_before() {
        extern "C" fn earlier(_: i32) {
            // SAFETY: it has no preconditions.
            unsafe { libc::_exit(42) }
        }
        if let Some(variant) = variant() {
            if variant == "handled" {
                // SAFETY: the handler calls only `_exit`.
                unsafe { libc::signal(libc::SIGABRT, earlier as *const () as libc::sighandler_t) };
            }
            Search::check().assert(&race(|| {}));
            match variant.as_str() {
                "overflow" => assert_eq!(recurse(0), 0),
                "overflow elsewhere" => drop(thread::spawn(|| recurse(0)).join()),
                _ => raise(libc::SIGABRT),
            }
            return;
        }
        let target = tempfile::tempdir().unwrap();
        let run = |variant| outcome(&mut child(variant, target.path()));
        assert_eq!(run("handled").0.code(), Some(42));
        for variant in ["unhandled", "overflow", "overflow elsewhere"] {
            let (status, text) = run(variant);
            assert_eq!(status.signal(), Some(libc::SIGABRT), "{variant}: {text}");
            assert_eq!(text.contains("has overflowed"), variant != "unhandled");
            assert!(!text.contains("FAIL"), "{text}");
        }
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_process_that_is_suspended_in_a_tick_is_left_alone() {
        let once = OnceLock::new();
        let case = pair(move |(): &()| {
            once.get_or_init(|| {
                // The watchdog sees this tick before the stop, and after it.
                thread::sleep(Duration::from_millis(150));
                raise(libc::SIGSTOP);
                thread::sleep(Duration::from_millis(150));
            });
        });
        if !is_child_of(&case) {
            let target = tempfile::tempdir().unwrap();
            let mut command = child("check", target.path());
            command
                .env(PATIENCE, "1")
                .stdout(std::process::Stdio::null());
            let mut child = command.spawn().unwrap();
            let (id, mut status) = (child.id().cast_signed(), 0);
            // SAFETY: the child is ours, and `status` is valid.
            unsafe { libc::waitpid(id, &mut status, libc::WUNTRACED) };
            assert!(libc::WIFSTOPPED(status));
            thread::sleep(Duration::from_millis(1200));
            // SAFETY: the child is ours, and has not been reaped.
            unsafe { libc::kill(id, libc::SIGCONT) };
            assert!(child.wait().unwrap().success());
        }
    }
}
