//! What tells one failure from another that a smaller test brings with it.
//!
//! A user's operations may have preconditions, which dropping some of them breaks. The code or the
//! model then fails for a reason that says nothing of the failure that was found.

use crate::case::{Case, Judge};
use crate::machine::death::minded;
use crate::machine::hush::hushed;
use crate::oracle::ruling::{Defect, Ruling};
use crate::record::ending::Ending;

/// How a run failed.
#[derive(Clone, Debug)]
pub(super) struct Symptom {
    pub defect: Defect,
    /// Where the code panicked. Its message may well hold values that shrinking changes.
    panic: Option<String>,
    model_panicked: bool,
}

impl Symptom {
    /// That of the run which the machine of `judge` has just ended, if it is known to fail.
    pub fn of(judge: &mut Judge, case: &Case) -> Option<Self> {
        // The model's `Clone`, `Eq` and `Hash` are the user's too.
        let ruling = hushed(|| minded(|| judge.rule(case)));
        let model_panicked = judge.effort.model_panic.take().is_some();
        let Ok(Ruling::Fail(defect)) = ruling else {
            return None;
        };
        let panic = match &judge.machine.trace().ending {
            Ending::Panic { location, .. } => location.clone(),
            _ => None,
        };
        Some(Self {
            defect,
            panic,
            model_panicked,
        })
    }

    /// Whether `other` shows this fault, and no new one.
    pub fn covers(&self, other: &Self) -> bool {
        self.defect.same_fault(&other.defect)
            && self.panic == other.panic
            && (self.model_panicked || !other.model_panicked)
    }
}
