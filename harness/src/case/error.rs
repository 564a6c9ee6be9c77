//! Why a search or a replay could not be made.

use crate::input::InputError;
use crate::input::text::printable;
use crate::scenario::Shape;

/// A search or a replay that could not be made. A fault in the code under test is not an error,
/// but a [`Failure`](crate::Failure).
#[derive(Debug, thiserror::Error)]
#[cfg_attr(feature = "scenario-files", derive(miette::Diagnostic))]
#[non_exhaustive]
pub enum Error {
    /// A file that cannot be read or understood.
    #[error(transparent)]
    #[cfg_attr(feature = "scenario-files", diagnostic(transparent))]
    Input(#[from] InputError),

    /// An algorithm that does not fit the scenario.
    #[error(
        "the algorithm `{}` does not fit the scenario `{}`: {}",
        printable(algorithm),
        printable(scenario),
        match needs {
            Shape::Rdcss => "it runs RDCSS scenarios, which have a `control` table",
            Shape::Mcas => "it runs MCAS scenarios, which have no `control` table",
        }
    )]
    #[non_exhaustive]
    Mismatch {
        /// The scenario's name.
        scenario: String,
        /// The algorithm's name.
        algorithm: String,
        /// What the algorithm runs.
        needs: Shape,
    },

    /// A search that its engine cannot make.
    #[error("{0}")]
    Unsupported(String),

    /// Reports that are not shards of one search.
    #[error("{0}")]
    Unmergeable(String),

    /// A saved schedule of some other test.
    #[error("this schedule was saved from `{}`, and only that test can replay it", printable(.0))]
    OtherCase(String),

    /// A saved schedule with an operation that the test does not have.
    #[error("the saved schedule runs `{}`, which this test does not have", printable(.0))]
    UnknownOperation(String),

    /// A saved schedule that the code no longer follows.
    #[error(
        "the schedule no longer fits the algorithm at step {step}: the file has {}, but {}",
        printable(saved),
        printable(found)
    )]
    #[non_exhaustive]
    DoesNotFit {
        /// The first step that differs, from 1. Calls and returns count as steps here.
        step: usize,
        /// What the file has there.
        saved: String,
        /// What happens there now.
        found: String,
    },
}
