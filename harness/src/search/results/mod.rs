//! Results as data: what a search returns, and what `--json` prints.

mod merge;
mod outcome;
mod replayed;
mod run;

use std::collections::BTreeSet;
use std::path::Path;

pub use outcome::{Answer, Outcome};
pub(crate) use outcome::{Layout, add_capped};
pub(crate) use run::Stop;
pub use run::{Run, Verdict};
use serde::{Deserialize, Serialize};

use crate::case::Error;
use crate::input::{InputError, Source, read_json};

/// The version of the JSON report. Every version stays readable.
const FORMAT: u32 = 1;
const MAX_BYTES: u64 = 1 << 30;

/// The runs of one command. It serializes as the JSON report.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    format: u32,
    verdict: Verdict,
    runs: Vec<Run>,
    notes: Vec<String>,
}

impl Report {
    /// A report of these runs. With none, it is incomplete.
    pub fn new(runs: Vec<Run>) -> Self {
        let verdict = runs
            .iter()
            .map(Run::verdict)
            .max()
            .unwrap_or(Verdict::Incomplete);
        Self {
            format: FORMAT,
            verdict,
            runs,
            notes: Vec::new(),
        }
    }

    /// The same report, with remarks about the whole command.
    #[doc(hidden)]
    pub fn with_notes(self, notes: Vec<String>) -> Self {
        Self { notes, ..self }
    }

    /// Remarks about the whole command, such as what it left out.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Reads a JSON report.
    ///
    /// # Errors
    /// If the file cannot be read, is not a report, or has a newer format.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, InputError> {
        read_json(&Source::read(path.as_ref(), MAX_BYTES)?, FORMAT)
    }

    /// Joins the reports of shards. A run is exhaustive only if each of its shards is there once.
    /// If one is missing or repeated, the run is incomplete, and its coverage says which.
    ///
    /// # Errors
    /// If two runs of one scenario and algorithm come from different searches.
    pub fn merge(reports: impl IntoIterator<Item = Self>) -> Result<Self, Error> {
        let (runs, notes): (_, Vec<_>) = reports.into_iter().map(|r| (r.runs, r.notes)).unzip();
        let notes: BTreeSet<_> = notes.into_iter().flatten().collect();
        Ok(Self::new(merge::merge(runs)?).with_notes(notes.into_iter().collect()))
    }

    /// The worst verdict of its runs.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// A run for each scenario and algorithm.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }
}
