//! A failing schedule, as results hold it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::failure::replay::Replay;
use crate::input::text::printable;
use crate::oracle::Rule;
use crate::oracle::ruling::FailureKind;

/// A schedule, and where it is on disk. Results that were read from JSON have only the place.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Option<String>", into = "Option<String>")]
pub(crate) struct Saved {
    pub replay: Option<Arc<Replay>>,
    pub path: Option<PathBuf>,
    /// Why it is not on disk.
    pub error: Option<String>,
}

impl Saved {
    /// Keeps `replay`, and writes it to `folder`. Failing to write it must not lose the result.
    pub fn new(replay: Replay, folder: Option<&Path>) -> Self {
        let written = folder.map(|folder| {
            replay.save_in(folder).map_err(|error| {
                let folder = folder.to_string_lossy();
                format!(
                    "cannot save the replay file in {}: {error}",
                    printable(&folder)
                )
            })
        });
        let (path, error) = match written.transpose() {
            Ok(path) => (path, None),
            Err(error) => (None, Some(error)),
        };
        Self {
            replay: Some(Arc::new(replay)),
            path,
            error,
        }
    }
}

impl From<Option<String>> for Saved {
    fn from(path: Option<String>) -> Self {
        Self {
            path: path.map(PathBuf::from),
            ..Self::default()
        }
    }
}

impl From<Saved> for Option<String> {
    fn from(saved: Saved) -> Self {
        saved.path.map(|path| path.to_string_lossy().into_owned())
    }
}

/// A failing schedule, shrunk.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Failure {
    kind: FailureKind,
    layer: Option<String>,
    rules: Vec<Rule>,
    linearizable: Option<bool>,
    steps: usize,
    preemptions: usize,
    #[serde(rename = "replay")]
    saved: Saved,
}

impl Failure {
    /// The failure of a replay that has one.
    pub(crate) fn new(saved: Saved) -> Self {
        let replay = saved
            .replay
            .as_ref()
            .expect("a fresh failure has its replay");
        let defect = replay.defect().expect("the replay failed").clone();
        Self {
            kind: defect.kind,
            layer: defect.layer.map(str::to_owned),
            rules: defect.rules,
            linearizable: defect.linearizable,
            steps: replay.steps(),
            preemptions: replay.trace.preemptions,
            saved,
        }
    }

    /// What went wrong.
    pub fn kind(&self) -> FailureKind {
        self.kind
    }

    /// The layer whose axioms are broken: `rdcss`, `mcas`, or the name of your span structure.
    pub fn layer(&self) -> Option<&str> {
        self.layer.as_deref()
    }

    /// Every broken axiom.
    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// `Some(true)` if an axiom is broken but some order explains the outputs, so that the run is
    /// only unproved. `None` if that was not asked, or took too long to tell.
    pub fn linearizable(&self) -> Option<bool> {
        self.linearizable
    }

    /// The atomic steps of the schedule, without those of the main thread.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Its switches away from a thread that could have gone on.
    pub fn preemptions(&self) -> usize {
        self.preemptions
    }

    /// The schedule, with its report and its page. Results that were read from JSON lack it.
    pub fn replay(&self) -> Option<&Replay> {
        self.saved.replay.as_deref()
    }

    /// Its replay file, if one was saved.
    pub fn path(&self) -> Option<&Path> {
        self.saved.path.as_deref()
    }

    /// Why its replay file could not be saved.
    pub fn save_error(&self) -> Option<&str> {
        self.saved.error.as_deref()
    }
}
