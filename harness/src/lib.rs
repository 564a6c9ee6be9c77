//! Explores the schedules of lock-free code, and judges each one.
//!
//! A [`Search`] of a [`Case`] gives a [`Run`]. A case is one of:
//!
//! - a [`Test`]: your own operations on the atomics of [`sync`], with a sequential model;
//! - a [`Scenario`] with an [`Algorithm`]: an MCAS or RDCSS behind a small adapter. If it is
//!   written on the [`Checked`] facade and has a [span structure](spans), each schedule is judged
//!   by the axioms of Domínguez and Nanevski.
//!
//! ```
//! use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
//! use mcas_harness::{FailureKind, Search, Test};
//!
//! fn racy_increment(n: &AtomicU64, _: &()) -> u64 {
//!     let old = n.load(SeqCst);
//!     n.store(old + 1, SeqCst);
//!     old
//! }
//!
//! let case = Test::new("counter", AtomicU64::default, racy_increment)
//!     .thread([()])
//!     .thread([()])
//!     .against(0, |n: &mut u64, _| std::mem::replace(n, *n + 1));
//! let run = Search::check().run(&case)?;
//! assert_eq!(run.failure().map(|f| f.kind()), Some(FailureKind::NotLinearizable));
//! # Ok::<(), mcas_harness::Error>(())
//! ```
//!
//! Every access is run as sequentially consistent, so a pass says nothing about weaker orderings.

mod case;
mod checked;
mod error;
mod history;
mod ids;
mod input;
mod judge;
mod machine;
mod oracle;
mod replay;
mod report;
mod results;
mod scenario;
mod search;
mod shrink;
pub mod spans;
pub mod sync;
mod text;
mod trace;

pub use case::{Algorithm, Case, McasAdapter, RdcssAdapter, Test};
pub use checked::Checked;
pub use error::Error;
pub use input::InputError;
pub use judge::FailureKind;
pub use mcas_core::facade;
pub use oracle::Rule;
pub use replay::{Replay, ReplayFile};
pub use results::{Answer, Failure, Outcome, Report, Run, Verdict};
pub use scenario::{Generator, Scenario, Shape};
pub use search::{Search, Shard, Strategy, Watch};

/// What this project's own tests, benchmarks and command line need. Not a stable API.
#[doc(hidden)]
pub mod internals {
    pub use crate::ids::ThreadSet;
    pub use crate::input::{write_atomic, write_new};
    pub use crate::judge::{Defect, Judge, Ruling};
    pub use crate::machine::{Effect, Machine, Pending};
    pub use crate::oracle::{Judgement, Observation, Oracle, Violation, Witness};
    pub use crate::scenario::{Operation, Role};
    pub use crate::text::{printable, shell_word, unknown};
    pub use crate::trace::{Action, Ending, Schedule, Tick, Trace};
}
