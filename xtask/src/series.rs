//! The failures of one algorithm on a series of scenarios that the program made up.

use mcas_harness::Run;
use mcas_harness::internals::write_atomic;

use crate::console::{self, Fatal};
use crate::session::Session;

/// Keeps the one failure to report: the first that is more than unproved, or else the first.
#[derive(Default)]
pub struct Series {
    failed: Option<Run>,
}

impl Series {
    /// Takes the next run. Says whether it settles the matter, so that the rest can be left out.
    pub fn add(&mut self, run: Run, session: &mut Session<'_>) -> bool {
        let settled = run.failure().map(|f| f.linearizable() != Some(true));
        match settled {
            None => session.keep(run),
            Some(false) => _ = self.failed.get_or_insert(run),
            Some(true) => self.failed = Some(run),
        }
        settled == Some(true)
    }

    /// Prints the algorithm's line. A failure's shrunk scenario is saved beside its replay file.
    pub fn finish(self, session: &mut Session<'_>) -> Result<(), Fatal> {
        session.show_totals(&[])?;
        let Some(run) = self.failed else {
            return Ok(());
        };
        let shrunk = run.failure().and_then(|f| {
            Some((
                f.path()?.with_extension("toml"),
                f.replay()?.scenario()?.to_string(),
            ))
        });
        session.keep(run);
        if let Some((path, text)) = shrunk {
            let shown = console::shown(&path);
            match write_atomic(&path, text.as_bytes()) {
                Ok(()) => session.note(format!("The shrunk scenario is in {shown}")),
                Err(error) => session.warn(&format!("cannot write {shown}: {error}")),
            }
        }
        Ok(())
    }
}
