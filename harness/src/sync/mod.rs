//! Drop-in replacements for std's atomics, locks and channels, so that code with no labels can be checked.
//!
//! Change the `use` line of the code under test, and describe it with a [`Test`](crate::Test):
//!
//! ```
//! #[cfg(test)]
//! use mcas_harness::sync::{AtomicUsize, Ordering};
//! #[cfg(not(test))]
//! use std::sync::atomic::{AtomicUsize, Ordering};
//! ```
//!
//! Inside a search each access is a step. Outside one, atomics, locks and channels work as std's
//! do, so ordinary tests of the same code still work.

pub(crate) mod alloc;
mod arc;
mod atomics;
pub(crate) mod cell;
pub(crate) mod checked;
pub(crate) mod future;
pub(crate) mod hint;
mod local;
pub mod mpsc;
mod mutex;
mod object;
pub(crate) mod once;
mod rwlock;
mod signal;
pub(crate) mod thread;

pub use std::sync::atomic::{Ordering, compiler_fence};
pub use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

pub use arc::{Arc, Weak};
pub use atomics::bare::{
    AtomicBool, AtomicI8, AtomicI16, AtomicI32, AtomicI64, AtomicIsize, AtomicPtr, AtomicU8,
    AtomicU16, AtomicU32, AtomicU64, AtomicUsize,
};
pub use atomics::tracked;
pub use hint::{fence, spin_loop};
pub use local::{AccessError, LocalKey};
pub use mutex::{Condvar, Mutex, MutexGuard, WaitTimeoutResult};
pub use once::OnceLock;
pub use rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
pub use signal::{Barrier, BarrierWaitResult, Notify};

#[doc(inline)]
pub use crate::__thread_local as thread_local;

/// The atomics under std's path, for code that imports `std::sync::atomic`.
///
/// They are those of [`sync`](super), with std's layout. Under `--cfg loom`, or with the feature
/// `tracked`, they are those of [`tracked`].
pub mod atomic {
    #[cfg(not(any(loom, feature = "tracked")))]
    pub use super::atomics::bare::*;
    #[cfg(any(loom, feature = "tracked"))]
    pub use super::tracked::*;
    #[cfg(not(any(loom, feature = "tracked")))]
    pub use super::{Ordering, compiler_fence, fence, spin_loop as spin_loop_hint};
}
