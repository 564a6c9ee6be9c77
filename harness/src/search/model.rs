//! Checks a closure under weak memory, with loom's interface.

use std::cell::RefCell;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use super::Search;
use crate::case::Case;
use crate::input::text::{printable, quoted};
use crate::record::ids::MAX_THREADS;

/// The settings of a [`model()`], under loom's names. Each but the first starts from the environment
/// variable of its name in capitals, after `LOOM_`.
#[derive(Debug)]
#[non_exhaustive]
pub struct Builder {
    /// Not used: a run may have up to [`MAX_THREADS`](crate::MAX_THREADS).
    pub max_threads: usize,
    /// A run may take four times this many steps, or 20,000 if that is more.
    pub max_branches: usize,
    /// Stops after this many schedules, and says so.
    pub max_permutations: Option<usize>,
    /// Stops after this long, and says so. The variable is in seconds.
    pub max_duration: Option<Duration>,
    /// Leaves out executions that need more preemptions. The variable is `LOOM_MAX_PREEMPTIONS`.
    pub preemption_bound: Option<usize>,
    /// Where a failing schedule is kept, to be run first from then on.
    pub checkpoint_file: Option<PathBuf>,
    /// Not used: only a failure is written to the checkpoint file.
    pub checkpoint_interval: usize,
    /// Explores no choice before the first call of [`explore`](crate::explore). It has no variable.
    pub expect_explicit_explore: bool,
    /// Not used: a report always has source lines.
    pub location: bool,
    /// Says what a search covered even if it was exhaustive.
    pub log: bool,
}

#[track_caller]
fn number<N: FromStr>(variable: &str) -> Option<N> {
    let value = std::env::var_os(variable)?;
    let text = value.to_string_lossy();
    let text = Some(text.trim()).filter(|text| !text.is_empty())?;
    match text.parse() {
        Ok(number) => Some(number),
        Err(_) => panic!("{variable} must be a whole number, and is {}", quoted(text)),
    }
}

/// What a replay file calls a model: the function that its closure is in, and from the second model
/// of that name on this thread, its number.
fn name_of<F>() -> String {
    thread_local!(static NAMES: RefCell<Vec<&'static str>> = RefCell::default());
    let name = std::any::type_name::<F>().trim_end_matches("::{{closure}}");
    NAMES.with_borrow_mut(|names| {
        names.push(name);
        match names.iter().filter(|&&other| other == name).count() {
            1 => name.to_owned(),
            nth => format!("{name} #{nth}"),
        }
    })
}

impl Builder {
    /// The settings that the environment gives.
    ///
    /// # Panics
    /// If a variable that takes a number has something else.
    #[track_caller]
    pub fn new() -> Self {
        let is_set = |variable| std::env::var_os(variable).filter(|value| !value.is_empty());
        Self {
            max_threads: MAX_THREADS,
            max_branches: number("LOOM_MAX_BRANCHES").unwrap_or(1_000),
            max_permutations: number("LOOM_MAX_PERMUTATIONS"),
            max_duration: number("LOOM_MAX_DURATION").map(Duration::from_secs),
            preemption_bound: number("LOOM_MAX_PREEMPTIONS"),
            checkpoint_file: is_set("LOOM_CHECKPOINT_FILE").map(PathBuf::from),
            checkpoint_interval: number("LOOM_CHECKPOINT_INTERVAL").unwrap_or(20_000),
            expect_explicit_explore: false,
            location: is_set("LOOM_LOCATION").is_some(),
            log: is_set("LOOM_LOG").is_some(),
        }
    }

    /// Sets the checkpoint file.
    pub fn checkpoint_file(&mut self, file: &str) -> &mut Self {
        self.checkpoint_file = Some(file.into());
        self
    }

    /// As [`model()`], with these settings. A search that is not exhaustive says so on stderr.
    #[track_caller]
    pub fn check<F: Fn() + Send + Sync + 'static>(&self, body: F) {
        let (name, steps) = (name_of::<F>(), self.max_branches.saturating_mul(4));
        let case = Case::model_with(&name, body, steps, self.expect_explicit_explore);
        let search = Search {
            preemptions: self.preemption_bound,
            time: self.max_duration,
            most: self.max_permutations.map(|most| most as u64),
            ..Search::check().weak()
        };
        let run = search.assert_no_failure(&case, self.checkpoint_file.as_deref());
        let (name, schedules, coverage) = (printable(&name), run.schedules(), run.coverage());
        assert!(
            schedules > 0,
            "{name} made no schedule, and so shows nothing: {coverage}"
        );
        if self.log || !run.exhaustive() {
            eprintln!(
                "{name}: {}, {schedules} schedules, {coverage}",
                run.verdict()
            );
        }
    }
}

impl Default for Builder {
    fn default() -> Self {
        Self::new()
    }
}

/// Runs `body` in every execution that the orderings of its atomics allow. It is
/// [`Case::model`] under [`Search::check`] and [`Search::weak`].
///
/// ```
/// use mcas_harness::sync::Arc;
/// use mcas_harness::sync::atomic::{AtomicBool, AtomicU32, Ordering::*};
///
/// mcas_harness::model(|| {
///     let shared = Arc::new((AtomicU32::new(0), AtomicBool::new(false)));
///     let theirs = shared.clone();
///     mcas_harness::thread::spawn(move || {
///         theirs.0.store(7, Relaxed);
///         theirs.1.store(true, Release);
///     });
///     while !shared.1.load(Acquire) {}
///     assert_eq!(shared.0.load(Relaxed), 7);
/// });
/// ```
///
/// # Panics
/// With the report, if an execution fails.
#[track_caller]
pub fn model<F: Fn() + Send + Sync + 'static>(body: F) {
    Builder::new().check(body);
}
