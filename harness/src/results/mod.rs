//! Results as data: what a search returns, and what `--json` prints.

mod failure;
mod merge;
mod outcome;
mod run;

use std::path::Path;

pub use failure::Failure;
pub(crate) use failure::Saved;
pub use outcome::{Answer, Outcome};
pub(crate) use outcome::{Layout, add_capped};
pub(crate) use run::Stop;
pub use run::{Run, Verdict};
use serde::{Deserialize, Serialize};

use crate::Error;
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
        }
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
        merge::merge(reports.into_iter().map(|report| report.runs).collect()).map(Self::new)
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
