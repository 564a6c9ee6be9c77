//! What becomes of a run that ends the process: its replay file, and the command that runs it again.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::replay::again::{test_command, test_folder, test_name};
use super::replay::{Replay, save_unfinished};
use crate::case::Case;
use crate::input::text::printable;
use crate::machine::death::{InForce, Label, Will};
use crate::record::schedule::Schedule;

/// What a program that is no test does in place of a test's habits.
struct Habits {
    folder: PathBuf,
    command: fn(&Path) -> String,
}

static HABITS: OnceLock<Habits> = OnceLock::new();

/// Sets the folder for the replay file of a run that ends this process, where its search names
/// none, and the `command` that replays a file. The first call counts.
pub fn save_deaths_in(folder: impl Into<PathBuf>, command: fn(&Path) -> String) {
    let folder = folder.into();
    HABITS.get_or_init(|| Habits { folder, command });
}

/// Where the schedule of a run that dies is to be found afterwards.
enum Place {
    /// In a new file, in this folder or the usual one.
    Folder(Option<PathBuf>),
    /// In the file that is being replayed.
    File(PathBuf),
    /// Nowhere: it is only the shrinker's try at making `found` smaller, which is saved instead.
    Shrinking {
        folder: Option<PathBuf>,
        found: Arc<Replay>,
        /// Made beforehand, since making it runs the program.
        report: String,
    },
}

/// A [`Will`] that can be put in force on each job of a search.
pub(crate) struct Testament {
    place: Place,
    test: Option<String>,
}

impl Testament {
    /// For a search by this thread, which saves in `folder`.
    pub fn of_search(folder: Option<&Path>) -> Arc<Self> {
        Self::new(Place::Folder(folder.map(Path::to_owned)))
    }

    /// For a replay of `file` by this thread.
    pub fn of_replay(file: &Path) -> Arc<Self> {
        Self::new(Place::File(file.to_owned()))
    }

    /// For the shrinking of `found` by this thread, which saves in `folder`.
    pub fn of_shrinking(folder: Option<&Path>, found: &Arc<Replay>) -> Arc<Self> {
        Self::new(Place::Shrinking {
            folder: folder.map(Path::to_owned),
            found: found.clone(),
            report: found.report(None),
        })
    }

    fn new(place: Place) -> Arc<Self> {
        let test = test_name();
        Arc::new(Self { place, test })
    }

    /// Puts it in force on this thread.
    pub fn sign(self: &Arc<Self>) -> InForce {
        InForce::new(self.clone())
    }
}

impl Will for Testament {
    fn carry_out(&self, label: &Label, schedule: &Schedule, cause: &str) -> String {
        match &self.place {
            Place::File(path) => self.again(path),
            Place::Folder(folder) => self.save(folder.as_deref(), |folder| {
                let case = Case::of_label(label).expect("every program is a case");
                save_unfinished(case, schedule, cause, folder)
            }),
            Place::Shrinking {
                folder,
                found,
                report,
            } => format!(
                "That was the code or its model, on a test that the shrinker tried. \
                 Here is the failure as it was found.\n\n{}\n  {}",
                report.trim_end(),
                self.save(folder.as_deref(), |folder| found.save_in(folder))
            ),
        }
    }
}

impl Testament {
    /// Has a replay file written in `folder` or the usual one, and returns a line for the user.
    fn save(
        &self,
        folder: Option<&Path>,
        write: impl FnOnce(&Path) -> io::Result<PathBuf>,
    ) -> String {
        let folder = folder.or_else(|| Some(&HABITS.get()?.folder));
        let folder = folder.map_or_else(test_folder, Path::to_owned);
        match write(&folder) {
            Ok(path) => self.again(&path),
            Err(error) => format!(
                "Cannot save the replay file in {}: {error}",
                printable(&folder.to_string_lossy())
            ),
        }
    }

    fn again(&self, path: &Path) -> String {
        let command = match HABITS.get() {
            Some(habits) => (habits.command)(path),
            None => test_command(path, self.test.as_deref()),
        };
        format!("Run it again:  {}", printable(&command))
    }
}
