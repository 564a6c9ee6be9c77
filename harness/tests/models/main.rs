//! Ordinary Rust under the harness: threads, locks, cells, frees and weak memory.

mod api;
mod litmus;
mod random;
mod structures;
mod tests_of_your_own;
mod verdicts;
mod waiting;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use mcas_harness::{Case, FailureKind, Run, Search, Verdict};

/// `n`, times `MCAS_SCALE` for a longer run of the random tests.
fn scaled(n: u64) -> u64 {
    std::env::var("MCAS_SCALE").map_or(n, |scale| n * scale.parse::<u64>().expect("a number"))
}

/// Each way to search that must find a fault which takes no stale read.
fn searches() -> Vec<Search> {
    let mut all = vec![
        Search::check(),
        Search::check().weak(),
        Search::check().preemptions(2),
        Search::check().weak().preemptions(2),
        Search::check().weak().jobs(2).parts(8),
    ];
    #[cfg(feature = "shuttle")]
    all.extend([Search::explore(), Search::explore().weak()].map(|search| search.schedules(400)));
    #[cfg(feature = "loom")]
    all.push(Search::loom().preemptions(2));
    all
}

fn report(run: &Run) -> String {
    let replay = run.failure().and_then(|failure| failure.replay());
    replay.map_or(run.coverage(), |replay| replay.report(None))
}

#[track_caller]
fn passes(search: &Search, case: &Case) -> Run {
    let run = search.run(case).unwrap();
    assert!(
        run.verdict() == Verdict::Pass,
        "{search:?}\n{}",
        report(&run)
    );
    run
}

/// The report of a failure of this kind, whose replay file gives the same report.
#[track_caller]
fn fails(search: &Search, case: &Case, kind: FailureKind) -> String {
    let folder = tempfile::tempdir().unwrap();
    let run = search.clone().save_in(folder.path()).run(case).unwrap();
    let text = report(&run);
    assert_eq!(
        run.failure().map(|f| f.kind()),
        Some(kind),
        "{search:?}\n{text}"
    );
    if kind != FailureKind::Nondeterministic {
        let file = mcas_harness::ReplayFile::load(run.failure().unwrap().path().unwrap()).unwrap();
        let replay = file.replay(case).unwrap();
        assert_eq!(replay.report(None), text);
        #[cfg(feature = "page")]
        assert!(replay.html().contains("FAIL"));
    }
    text
}

#[track_caller]
fn passes_everywhere(case: &Case) {
    for search in searches() {
        passes(&search, case);
    }
}

/// The report of the first search.
#[track_caller]
fn fails_everywhere(case: &Case, kind: FailureKind) -> String {
    let mut reports = Vec::new();
    for search in searches() {
        reports.push(fails(&search, case, kind));
    }
    reports.swap_remove(0)
}

fn model(body: impl Fn() + Send + Sync + 'static) -> Case {
    Case::model("test", body)
}

/// What `body` returns in the runs of `search`, which must pass.
#[track_caller]
fn outcomes<T: Ord + Send + 'static>(
    search: &Search,
    body: impl Fn() -> T + Send + Sync + 'static,
) -> (BTreeSet<T>, Run) {
    let seen = Arc::new(Mutex::new(BTreeSet::new()));
    let sink = seen.clone();
    let run = passes(
        search,
        &model(move || {
            let outcome = body();
            sink.lock().unwrap().insert(outcome);
        }),
    );
    (std::mem::take(&mut *seen.lock().unwrap()), run)
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no `{part}` in\n{text}");
    }
}
