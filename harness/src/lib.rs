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
//!
//! # Features
//!
//! All four are on by default. With none, [`Test`], [`Search::check`], the text report and the
//! replay files of tests still work.
//!
//! | feature | gives |
//! |---|---|
//! | `loom` | `Search::loom` |
//! | `shuttle` | `Search::explore` |
//! | `page` | `Replay::html` |
//! | `scenario-files` | `Scenario::parse` and `load`, replay files of scenarios, and errors as miette diagnostics |

// Some of the common code serves only a feature. The full build finds what serves nothing.
#![cfg_attr(
    not(all(
        feature = "loom",
        feature = "shuttle",
        feature = "page",
        feature = "scenario-files"
    )),
    allow(dead_code)
)]

mod case;
mod engine;
mod failure;
mod input;
mod machine;
mod oracle;
mod record;
mod scenario;
mod search;
pub mod sync;

pub use case::{Algorithm, Case, Error, McasAdapter, RdcssAdapter, Test};
pub use engine::Strategy;
pub use failure::replay::{Replay, ReplayFile};
pub use failure::summary::Failure;
pub use input::InputError;
pub use mcas_core::facade;
pub use oracle::ruling::FailureKind;
pub use oracle::{Rule, spans};
pub use scenario::{Generator, Scenario, Shape};
pub use search::results::{Answer, Outcome, Report, Run, Verdict};
pub use search::{Search, Shard, Watch};
pub use sync::checked::Checked;

/// What this project's own tests, benchmarks and command line need. Not a stable API.
#[doc(hidden)]
pub mod internals {
    pub use crate::case::Judge;
    pub use crate::failure::death::save_deaths_in;
    pub use crate::input::text::{printable, shell_word, unknown};
    pub use crate::input::write_atomic;
    pub use crate::machine::Machine;
    pub use crate::oracle::ruling::Ruling;
    pub use crate::oracle::{Judgement, Oracle, Witness};
    pub use crate::record::trace::{Action, Ending, Trace};
    pub use crate::scenario::{Operation, Role};
}
