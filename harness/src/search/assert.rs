//! A search as the body of a `#[test]`.

use std::path::Path;

use super::Search;
use crate::case::Case;
use crate::case::Error;
use crate::failure::replay::again::{REPLAY, test_command, test_folder, test_name};
use crate::failure::replay::{Replay, ReplayFile};
use crate::input::write_atomic;
use crate::search::results::{Run, Verdict};

/// Names a file for the page of a failure, or of a replay.
const HTML: &str = "MCAS_HTML";

impl Search {
    /// Searches `case`, and returns the results if it passes.
    ///
    /// A failure is saved under `target/failures`, unless [`Search::save_in`] says otherwise. If
    /// the environment variable `MCAS_REPLAY` names a file that was saved from this case, that
    /// schedule runs first. If `MCAS_HTML` names a file, the page of the failing or replayed
    /// schedule is written there.
    ///
    /// # Panics
    /// With the report, if a schedule fails. Also if the search is incomplete or cannot be made.
    #[track_caller]
    pub fn assert(&self, case: &Case) -> Run {
        let run = self.assert_no_failure(case, None);
        assert!(
            run.verdict() == Verdict::Pass,
            "the search is incomplete: {}",
            run.coverage()
        );
        run
    }

    /// The same, but it may be incomplete. A failure is also kept in the file `checkpoint`, and the
    /// one that is there already runs first.
    #[track_caller]
    pub(super) fn assert_no_failure(&self, case: &Case, checkpoint: Option<&Path>) -> Run {
        if let Some(path) = std::env::var_os(REPLAY) {
            replay_first(case, Path::new(&path), REPLAY);
        }
        if let Some(path) = checkpoint.filter(|path| path.exists()) {
            replay_first(case, path, "the checkpoint file");
        }
        let folder = self.folder.clone().unwrap_or_else(test_folder);
        // Cargo runs a test in its package's folder, which need not be where the user stands.
        let folder = std::path::absolute(&folder).unwrap_or(folder);
        let run = match self.clone().save_in(folder).run(case) {
            Ok(run) => run,
            Err(error) => panic!("{error}"),
        };
        if let Some(failure) = run.failure() {
            let replay = failure
                .replay()
                .expect("a search keeps its failure's replay");
            if let Some(path) = checkpoint
                && let Err(error) = write_atomic(path, replay.file_text().as_bytes())
            {
                eprintln!("cannot write the checkpoint file: {error}");
            }
            fail(replay, failure.path(), failure.save_error());
        }
        run
    }
}

#[track_caller]
fn replay_first(case: &Case, path: &Path, what: &str) {
    let replay = ReplayFile::load(path)
        .map_err(Error::from)
        .and_then(|file| file.is_from(case).then(|| file.replay(case)).transpose());
    match replay {
        Ok(Some(replay)) => {
            replay.emit_spans();
            if replay.failed() {
                fail(&replay, Some(path), None);
            }
            write_page(&replay);
            println!("{}", replay.report(None));
        }
        Ok(None) => println!("{what} names a schedule of another test; searching as usual"),
        Err(error) => panic!("{what}: {error}"),
    }
}

#[track_caller]
fn fail(replay: &Replay, saved: Option<&Path>, save_error: Option<&str>) -> ! {
    write_page(replay);
    let again = saved.map(|path| test_command(path, test_name().as_deref()));
    panic!(
        "\n{}{}",
        replay.report(again.as_deref()),
        save_error.unwrap_or_default()
    );
}

#[cfg(not(feature = "page"))]
fn write_page(_: &Replay) {
    if std::env::var_os(HTML).is_some() {
        eprintln!(
            "{HTML}: cannot write the page: mcas-harness is built without the feature `page`"
        );
    }
}

#[cfg(feature = "page")]
fn write_page(replay: &Replay) {
    if let Some(path) = std::env::var_os(HTML)
        && let Err(error) = write_atomic(Path::new(&path), replay.html().as_bytes())
    {
        eprintln!("{HTML}: cannot write the page: {error}");
    }
}
