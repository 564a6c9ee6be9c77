//! The results of one replayed schedule.

use std::path::Path;
use std::time::Instant;

use super::{Layout, Run, Verdict};
use crate::failure::replay::Replay;
use crate::failure::summary::{Failure, Saved};
use crate::oracle::ruling::Ruling;

impl Replay {
    /// The results of this one schedule, which was read from `path` at `started`.
    #[doc(hidden)]
    pub fn into_run(self, path: &Path, started: Instant) -> Run {
        let (layout, mut flat) = (Layout::new(&self.case), Vec::new());
        let outcomes = self.trace.ending.is_whole().then(|| {
            layout.flatten(&self.trace, &mut flat);
            layout.outcome(flat)
        });
        let verdict = match self.ruling {
            Ruling::Pass => Verdict::Pass,
            Ruling::Undecided => Verdict::Incomplete,
            Ruling::Fail(_) => Verdict::Fail,
        };
        let run = Run {
            verdict,
            schedules: 1,
            seconds: started.elapsed().as_secs_f64(),
            outcomes: outcomes.into_iter().collect(),
            stall: self.trace.stalled.is_some(),
            undecided: (verdict == Verdict::Incomplete).into(),
            ..Run::empty(&self.case)
        };
        let saved = Saved {
            path: Some(path.to_owned()),
            ..Saved::new(self, None)
        };
        match verdict {
            Verdict::Fail => Run {
                failure: Some(Failure::new(saved)),
                ..run
            },
            _ => Run {
                sample: Some(saved),
                ..run
            },
        }
    }
}
