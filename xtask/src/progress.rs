//! A progress bar on stderr, if that is a terminal.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{HumanCount, HumanDuration, ProgressBar, ProgressStyle};
use mcas_harness::Watch;

use crate::table::count;

const REFRESH: Duration = Duration::from_millis(100);
/// The bar's length, in its own units.
const FULL: u64 = 1000;

/// Which run of how many is under way.
#[derive(Clone, Copy)]
pub struct Place {
    pub done: u64,
    pub runs: u64,
}

pub struct Progress(ProgressBar);

impl Progress {
    pub fn new() -> Self {
        let style =
            ProgressStyle::with_template("[{bar:20}] {wide_msg}").expect("a valid template");
        Self(ProgressBar::new(FULL).with_style(style.progress_chars("=> ")))
    }

    /// Runs `search`, and meanwhile shows what `watch` sees of it.
    pub fn during<T>(
        &self,
        label: &str,
        place: Place,
        watch: &Watch,
        search: impl FnOnce() -> T,
    ) -> T {
        if self.0.is_hidden() {
            return search();
        }
        let started = Instant::now();
        self.show(label, place, &Watch::new(), Duration::ZERO);
        let (running, ended) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                while ended.recv_timeout(REFRESH) == Err(RecvTimeoutError::Timeout) {
                    self.show(label, place, watch, started.elapsed());
                }
            });
            let _running = running;
            search()
        })
    }

    fn show(&self, label: &str, place: Place, watch: &Watch, taken: Duration) {
        let done = watch.schedules();
        let states = watch
            .states()
            .map(|states| format!(" runs, {}", count(states, "state")));
        let expected = watch
            .expected()
            .filter(|&expected| 0 < done && done < expected);
        let part = expected.map_or(0.0, |expected| done as f64 / expected as f64);
        let left = expected.map(|expected| {
            let time = Duration::try_from_secs_f64(taken.as_secs_f64() * (1.0 / part - 1.0));
            let time = time.map_or("ages".to_owned(), |time| HumanDuration(time).to_string());
            format!(" of about {}, {time} left", HumanCount(expected))
        });
        self.0
            .set_position(((place.done as f64 + part) / place.runs as f64 * FULL as f64) as u64);
        self.0.set_message(format!(
            "{label}: {}{}",
            HumanCount(done),
            states.or(left).unwrap_or_default()
        ));
    }

    /// Takes the bar off the screen while `print` runs.
    pub fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        self.0.suspend(print)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
