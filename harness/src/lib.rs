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
//! A search is sequentially consistent unless it is [weak](Search::weak).
//!
//! The crate also has loom's interface: [`model()`] checks a closure that uses [`thread`], [`sync`]
//! and [`cell`].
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

pub use case::{Algorithm, Case, Error, McasAdapter, Random, RdcssAdapter, Test};
pub use engine::Strategy;
pub use failure::replay::{Replay, ReplayFile};
pub use failure::summary::Failure;
pub use input::InputError;
pub use mcas_core::facade;
pub use oracle::ruling::FailureKind;
pub use oracle::{Rule, spans};
pub use scenario::{Generator, Scenario, Shape};
pub use search::model::{self, model};
pub use search::results::{Answer, Outcome, Report, Run, Verdict};
pub use search::{Search, Shard, Watch};
pub use sync::checked::Checked;

pub use sync::hint::{explore, skip_branch, stop_exploring};

#[doc(inline)]
pub use crate::__thread_local as thread_local;

/// The most threads that a run can have.
pub const MAX_THREADS: usize = record::ids::MAX_THREADS;

/// Finds leaks and double frees.
pub mod alloc {
    pub use crate::sync::alloc::*;
}

/// Plain shared memory, whose every access a search checks for data races.
pub mod cell {
    pub use crate::sync::cell::*;
}

/// Futures in a search.
pub mod future {
    pub use crate::sync::future::*;
}

/// Like [`std::hint`].
pub mod hint {
    pub use crate::sync::hint::{spin_loop, unreachable_unchecked};
}

/// What [`lazy_static!`] makes.
pub mod lazy_static {
    pub use crate::sync::once::Lazy;
    pub use crate::sync::thread::{AccessError, panicking, yield_now};
}

/// Like [`std::thread`], for the threads of a search. A panic that leaves a thread ends the run as a
/// failure, so `join` never returns an error.
pub mod thread {
    pub use crate::sync::thread::*;
}

/// What this project's own tests, benchmarks and command line need. Not a stable API.
#[doc(hidden)]
pub mod internals {
    pub use crate::case::Judge;
    pub use crate::failure::cure::weakenings;
    pub use crate::failure::death::save_deaths_in;
    pub use crate::input::text::{printable, shell_word, unknown};
    pub use crate::input::write_atomic;
    pub use crate::machine::{Machine, Reordering};
    pub use crate::oracle::ruling::Ruling;
    pub use crate::oracle::{Judgement, Oracle, Witness};
    pub use crate::record::ending::Ending;
    pub use crate::record::schedule::Choice;
    pub use crate::record::trace::{Action, Trace};
    pub use crate::scenario::{Operation, Role, Sweep};
}

/// Like the macro of the `lazy_static` crate, with a value for each run.
#[macro_export]
macro_rules! lazy_static {
    ($($(#[$attribute:meta])* $visibility:vis static ref $name:ident: $t:ty = $init:expr;)*) => {$(
        #[allow(non_camel_case_types, dead_code, missing_copy_implementations)]
        $(#[$attribute])*
        $visibility struct $name {
            _private: (),
        }

        #[doc(hidden)]
        $visibility static $name: $name = $name { _private: () };

        impl ::core::ops::Deref for $name {
            type Target = $t;

            #[track_caller]
            fn deref(&self) -> &$t {
                static LAZY: $crate::lazy_static::Lazy<$t> = $crate::lazy_static::Lazy {
                    init: || $init,
                    _p: ::core::marker::PhantomData,
                };
                LAZY.get()
            }
        }
    )*};
}
