//! One schedule, run and judged, with all that a report needs.

pub(crate) mod again;
mod file;

use std::io;
use std::path::{Path, PathBuf};

pub use file::ReplayFile;

use crate::case::{Case, Judge};
use crate::input::write_new;
use crate::oracle::Oracle;
use crate::oracle::ruling::{Defect, FailureKind, Ruling};
use crate::record::schedule::Schedule;
use crate::record::trace::{Action, Tick, Trace};
use crate::scenario::Scenario;

/// How often a schedule is made again, to see that the code is deterministic.
const REPEATS: usize = 3;

/// One schedule of a case, run and judged.
#[derive(Debug)]
pub struct Replay {
    pub(crate) case: Case,
    pub(crate) trace: Trace,
    /// It has judged `trace` if the case has span structures and the run finished or only leaked.
    pub(crate) oracle: Oracle,
    pub(crate) ruling: Ruling,
    /// For code that is not deterministic, the first tick in which another run of this schedule
    /// differed, if one was seen to.
    pub(crate) difference: Option<usize>,
    /// What the model said, if it panicked on an order that was tried.
    pub(crate) model_panic: Option<String>,
}

impl Replay {
    pub(crate) fn new(case: &Case, schedule: &Schedule) -> Self {
        let mut judge = Judge::default();
        judge.machine.follow(case, schedule);
        let difference = (0..REPEATS).find_map(|_| judge.first_difference(case));
        judge.machine.find_drop();
        let ruling = judge.rule(case);
        let (trace, oracle) = (judge.machine.into_trace(), judge.oracle);
        let replay = Self {
            case: case.clone(),
            trace,
            oracle,
            ruling,
            difference,
            model_panic: judge.effort.model_panic.into_inner(),
        };
        if difference.is_some() {
            replay.nondeterministic()
        } else {
            replay
        }
    }

    pub(crate) fn nondeterministic(self) -> Self {
        Self {
            ruling: Ruling::Fail(Defect::of_kind(FailureKind::Nondeterministic)),
            ..self
        }
    }

    pub(crate) fn defect(&self) -> Option<&Defect> {
        match &self.ruling {
            Ruling::Fail(defect) => Some(defect),
            Ruling::Pass | Ruling::Undecided => None,
        }
    }

    /// Whether the schedule fails.
    pub fn failed(&self) -> bool {
        self.defect().is_some()
    }

    /// Its scenario, as shrunk, unless it is of a [`Test`](crate::Test). It prints as a file.
    pub fn scenario(&self) -> Option<&Scenario> {
        self.case.scenario()
    }

    /// Writes its replay file in `folder`, under a name that no other schedule has.
    ///
    /// # Errors
    /// If the folder or the file cannot be made.
    pub fn save_in(&self, folder: impl AsRef<Path>) -> io::Result<PathBuf> {
        save(&self.case, &self.file_text(), folder.as_ref())
    }

    pub(crate) fn file_text(&self) -> String {
        file::encode(self)
    }

    /// The atomic steps that the engine chose.
    pub(crate) fn steps(&self) -> usize {
        self.trace.driven_steps()
    }

    /// The thread of each tick that the engine chose, and a label for what it did.
    pub(crate) fn labels(&self) -> Vec<(usize, String)> {
        let label = |tick: &Tick| match tick.action {
            Action::Invoke(_) => "call".to_owned(),
            Action::Return(_) => "return".to_owned(),
            Action::Pin => "pin".to_owned(),
            Action::Unpin => "unpin".to_owned(),
            Action::Spin => "spin".to_owned(),
            Action::Use => "use".to_owned(),
            Action::Allocate => "allocate".to_owned(),
            Action::Join(_) => "join".to_owned(),
            Action::Wake => "wake".to_owned(),
            Action::Step(i) => {
                let step = &self.trace.steps[i];
                let call = self.trace.call_of(step);
                call.map_or(step.site.to_string(), |call| {
                    format!("{}/{}", call.site, step.site)
                })
            }
        };
        self.trace
            .driven_ticks()
            .iter()
            .map(|tick| (tick.thread.index(), label(tick)))
            .collect()
    }
}

/// Writes a replay file for a run that died of `cause` at the end of `schedule`.
pub(super) fn save_unfinished(
    case: &Case,
    schedule: &Schedule,
    cause: &str,
    folder: &Path,
) -> io::Result<PathBuf> {
    save(
        case,
        &file::encode_unfinished(case, schedule, cause),
        folder,
    )
}

fn save(case: &Case, text: &str, folder: &Path) -> io::Result<PathBuf> {
    let (name, algorithm) = (case.name(), case.algorithm());
    let stem = if name == algorithm {
        name.to_owned()
    } else {
        format!("{algorithm}-{name}")
    };
    write_new(folder, &stem, "json", text.as_bytes())
}
