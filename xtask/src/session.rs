//! One search command under way: its clock, Ctrl-C, progress, and output.

use std::time::{Duration, Instant};

use mcas_harness::internals::printable;
use mcas_harness::{Case, Report, Run, Search, Verdict, Watch};

use crate::args::Common;
use crate::console::{self, Fatal};
use crate::progress::{Place, Progress};
use crate::select::Selected;
use crate::table::{Row, Summary, Table};
use crate::total::{self, Totals};

/// What a shell reports for a program that Ctrl-C has ended.
const INTERRUPTED: i32 = 130;
/// A second Ctrl-C ends the program at once, but not this soon: `timeout` sends its signal twice.
const INSIST_AFTER: Duration = Duration::from_millis(500);
/// How long past `--time` the runs that are left still get one random schedule each.
const OVERTIME: Duration = Duration::from_secs(2);

pub struct Session<'a> {
    common: &'a Common,
    watch: Watch,
    started: Instant,
    progress: Progress,
    place: Place,
    table: Table,
    totals: Totals,
    summary: Summary,
    /// Kept only for JSON.
    runs: Vec<Run>,
    notes: Vec<String>,
}

impl<'a> Session<'a> {
    /// Starts a command with a run for each of `cases`.
    pub fn of_cases(
        common: &'a Common,
        cases: &[Selected],
        intro: Option<String>,
    ) -> Result<Self, Fatal> {
        let names: Vec<_> = cases
            .iter()
            .map(|s| (s.case.name(), &*s.algorithm))
            .collect();
        let table = total::table(&names, common.verbose);
        Self::start(common, table, cases.len() as u64, intro)
    }

    /// Starts a command of `runs` runs. `intro` goes above the table, or to stderr with JSON.
    pub fn start(
        common: &'a Common,
        table: Table,
        runs: u64,
        intro: Option<String>,
    ) -> Result<Self, Fatal> {
        let watch = Watch::new();
        let handler = watch.clone();
        let mut first = None;
        // If no handler can be set, Ctrl-C ends the program as it would any other.
        let _ = ctrlc::set_handler(move || {
            if first.get_or_insert_with(Instant::now).elapsed() > INSIST_AFTER {
                std::process::exit(INTERRUPTED);
            }
            handler.interrupt();
        });
        if common.json {
            intro.iter().for_each(|line| console::remark(line));
        } else {
            console::print(
                &(intro.map(|line| line + "\n\n").unwrap_or_default() + &table.heading()),
            )?;
        }
        Ok(Self {
            common,
            watch,
            started: Instant::now(),
            progress: Progress::new(),
            place: Place { done: 0, runs },
            table,
            totals: Totals::default(),
            summary: Summary::default(),
            runs: Vec::new(),
            notes: Vec::new(),
        })
    }

    /// What is left of `--time`.
    pub fn time_left(&self) -> Option<Duration> {
        self.common
            .time
            .map(|limit| limit.saturating_sub(self.started.elapsed()))
    }

    pub fn runs_left(&self) -> u64 {
        self.place.runs.saturating_sub(self.place.done)
    }

    /// Counts `runs` as done without making them.
    pub fn skip(&mut self, runs: u64) {
        self.place.done = self.place.done.saturating_add(runs);
    }

    /// Whether the time is up or the user has interrupted.
    pub fn over(&self) -> bool {
        self.watch.interrupted() || self.time_left() == Some(Duration::ZERO)
    }

    /// `search`, to be stopped by Ctrl-C and by the end of `--time`.
    pub fn timed(&self, search: Search) -> Search {
        let search = search.watch(&self.watch);
        self.time_left().into_iter().fold(search, Search::time)
    }

    /// Makes one run, of at most `time`, and enters it in the table.
    pub fn search(
        &mut self,
        search: Search,
        case: &Case,
        time: Option<Duration>,
    ) -> Result<Run, Fatal> {
        let mut search = configure(search, self.common).watch(&self.watch);
        if let Some(time) = time {
            search = search.time(time);
        }
        let late = |limit| self.started.elapsed().saturating_sub(limit) > OVERTIME;
        if self.watch.interrupted() || self.common.time.is_some_and(late) {
            search = search.punctual();
        }
        let label = printable(case.name());
        let run = self
            .progress
            .during(&label, self.place, &self.watch, || search.run(case))?;
        self.skip(1);
        let sample_error = run.sample_path().and_then(Result::err);
        if let Some(error) = run
            .failure()
            .and_then(|failure| failure.save_error())
            .or(sample_error)
        {
            self.warn(error);
        }
        if self.common.verbose {
            self.show(&Row::from(&run))?;
        } else {
            self.totals.add(&run);
        }
        Ok(run)
    }

    pub fn warn(&self, warning: &str) {
        self.progress
            .aside(|| console::remark(&format!("warning: {warning}")));
    }

    /// Prints the lines of the algorithms that have no case among those `to_come`.
    pub fn show_totals(&mut self, to_come: &[Selected]) -> Result<(), Fatal> {
        let running = |name: &str| to_come.iter().any(|next| next.algorithm == name);
        let lines = self.totals.take(running);
        lines.iter().try_for_each(|line| self.show(line))
    }

    fn show(&self, row: &Row) -> Result<(), Fatal> {
        if self.common.json {
            Ok(())
        } else {
            self.progress.aside(|| console::print(&self.table.row(row)))
        }
    }

    /// Adds a run to the results.
    pub fn keep(&mut self, run: Run) {
        self.summary.add(&run);
        if self.common.json {
            self.runs.push(run);
        }
    }

    /// Adds a line about the whole command to the results.
    pub fn note(&mut self, note: String) {
        self.summary.mention(&note);
        self.notes.push(note);
    }

    /// Adds a line under the table, which the JSON report has no need of.
    pub fn mention(&mut self, line: &str) {
        self.summary.mention(line);
    }

    pub fn finish(self) -> Result<Verdict, Fatal> {
        drop(self.progress);
        if self.common.json {
            console::print_json(&Report::new(self.runs).with_notes(self.notes))?;
        } else {
            console::print(&self.summary.text())?;
        }
        Ok(self.summary.verdict())
    }
}

/// `search` with the flags that both commands share, but for the time.
pub fn configure(mut search: Search, common: &Common) -> Search {
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    if let Some(shard) = common.shard {
        search = search.shard(shard);
    }
    if common.weak {
        search = search.weak();
    }
    if common.sample {
        search = search.sample();
    }
    search
        .jobs(common.jobs.unwrap_or_else(cores))
        .save_in(&common.out)
}
