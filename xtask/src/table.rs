//! Results as text: a table, the reports of failures, and a summary.

use anstyle::AnsiColor;
use indicatif::HumanCount;
use mcas_harness::internals::printable;
use mcas_harness::{Failure, Run, Verdict};
use unicode_width::UnicodeWidthStr;

use crate::console;

/// A name wider than this pushes its own row out, and not the whole table.
const WIDEST: usize = 40;
/// How many failures are shown in full.
const FULL_REPORTS: usize = 3;

/// `text`, with spaces up to `width` columns.
pub fn pad(text: &str, width: usize) -> String {
    let text = printable(text);
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}

pub fn count(n: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(n), if n == 1 { "" } else { "s" })
}

pub struct Row {
    pub scenario: String,
    pub algorithm: String,
    pub schedules: u64,
    pub outcomes: usize,
    pub outcomes_cut: bool,
    pub verdict: Verdict,
    pub coverage: String,
}

impl From<&Run> for Row {
    fn from(run: &Run) -> Self {
        Self {
            scenario: run.scenario().to_owned(),
            algorithm: run.algorithm().to_owned(),
            schedules: run.schedules(),
            outcomes: run.outcomes().len(),
            outcomes_cut: run.outcomes_cut(),
            verdict: run.verdict(),
            coverage: run.coverage(),
        }
    }
}

/// The widths of the two columns of names.
pub struct Table(usize, usize);

impl Table {
    pub fn new<'a>(names: impl Iterator<Item = (&'a str, &'a str)>) -> Self {
        let width = |name: &str| printable(name).width().min(WIDEST);
        let headings = Self("scenario".len(), "algorithm".len());
        names.fold(headings, |Self(s, a), (scenario, algorithm)| {
            Self(s.max(width(scenario)), a.max(width(algorithm)))
        })
    }

    fn line(
        &self,
        [scenario, algorithm, schedules, outcomes, verdict, coverage]: [&str; 6],
    ) -> String {
        let (scenario, algorithm) = (pad(scenario, self.0), pad(algorithm, self.1));
        format!(
            "{scenario}  {algorithm}  {schedules:>11}  {outcomes:>8}  {verdict:10}  {coverage}\n"
        )
    }

    pub fn heading(&self) -> String {
        self.line([
            "scenario",
            "algorithm",
            "schedules",
            "outcomes",
            "verdict",
            "coverage",
        ])
    }

    pub fn row(&self, row: &Row) -> String {
        let schedules = HumanCount(row.schedules).to_string();
        let outcomes = format!(
            "{}{}",
            HumanCount(row.outcomes as u64),
            if row.outcomes_cut { "+" } else { "" }
        );
        let verdict = painted(row.verdict, &format!("{:10}", row.verdict));
        self.line([
            &row.scenario,
            &row.algorithm,
            &schedules,
            &outcomes,
            &verdict,
            &row.coverage,
        ])
    }
}

fn painted(verdict: Verdict, text: &str) -> String {
    let style = match verdict {
        Verdict::Pass => AnsiColor::Green.on_default(),
        Verdict::Incomplete => AnsiColor::Yellow.on_default(),
        _ => AnsiColor::Red.on_default().bold(),
    };
    format!("{style}{text}{style:#}")
}

/// The report of a failure, or as much of it as there is.
fn failure_text(run: &Run, failure: &Failure, in_full: bool) -> String {
    let again = failure.path().map(console::replay_command);
    if let Some(replay) = failure.replay().filter(|_| in_full) {
        return format!("\n{}\n", replay.styled_report(again.as_deref()).trim_end());
    }
    let names = format!(
        "{} on {}",
        printable(run.algorithm()),
        printable(run.scenario())
    );
    let again = again
        .map(|command| format!(". See it:  {command}"))
        .unwrap_or_default();
    format!("\n{}  {names}{again}\n", painted(Verdict::Fail, "FAIL"))
}

/// What is said under the table, gathered a run at a time.
#[derive(Default)]
pub struct Summary {
    runs: u64,
    schedules: u64,
    exhaustive: u64,
    failed: u64,
    incomplete: u64,
    details: String,
}

impl Summary {
    pub fn add(&mut self, run: &Run) {
        self.runs += 1;
        self.schedules = self.schedules.saturating_add(run.schedules());
        self.exhaustive += u64::from(run.exhaustive());
        self.incomplete += u64::from(run.verdict() == Verdict::Incomplete);
        if let Some(failure) = run.failure() {
            self.details += &failure_text(run, failure, self.failed < FULL_REPORTS as u64);
        }
        self.failed += u64::from(run.verdict() == Verdict::Fail);
        if let Some(Ok(path)) = run.sample_path() {
            self.mention(&format!(
                "A passing schedule:  {} --html run.html",
                console::replay_command(path)
            ));
        }
    }

    pub fn mention(&mut self, line: &str) {
        self.details += &format!("\n{line}\n");
    }

    pub fn verdict(&self) -> Verdict {
        match (self.failed, self.incomplete) {
            (0, 0) if self.runs > 0 => Verdict::Pass,
            (0, _) => Verdict::Incomplete,
            _ => Verdict::Fail,
        }
    }

    pub fn text(&self) -> String {
        let verdict = self.verdict();
        let mut parts = vec![count(self.runs, "run"), count(self.schedules, "schedule")];
        let tallies = [(self.failed, "failed"), (self.incomplete, "incomplete")];
        parts.extend(
            tallies
                .iter()
                .filter(|(n, _)| *n > 0)
                .map(|(n, state)| format!("{n} {state}")),
        );
        if verdict == Verdict::Pass {
            parts.push(match (self.exhaustive, self.runs - self.exhaustive) {
                (0, _) => "not exhaustive".to_owned(),
                (_, 0) => "exhaustive".to_owned(),
                (whole, part) => format!("{whole} exhaustive and {part} not"),
            });
        }
        format!(
            "{}\n{}: {}\n",
            self.details,
            painted(verdict, &verdict.to_string()),
            parts.join(", ")
        )
    }
}
