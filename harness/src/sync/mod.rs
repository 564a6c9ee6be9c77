//! Drop-in replacements for std's atomics, so that code with no labels can be checked.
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
//! Inside a search each access is a step, is sequentially consistent whatever ordering it names,
//! and a `compare_exchange_weak` never fails spuriously. Outside one, these are std's atomics, so
//! ordinary tests of the same code still work.

mod atomics;
pub(crate) mod checked;
mod local;
mod step;

pub use std::sync::atomic::{Ordering, compiler_fence, fence};

pub use atomics::{
    AtomicBool, AtomicI32, AtomicI64, AtomicIsize, AtomicPtr, AtomicU8, AtomicU16, AtomicU32,
    AtomicU64, AtomicUsize,
};
pub use local::{AccessError, LocalKey};
pub(crate) use step::POINTER_TAG_BITS;

#[doc(inline)]
pub use crate::__thread_local as thread_local;
use crate::machine::{current, inside};

/// Like [`std::hint::spin_loop`]. A thread that spins while it waits for another is reported as
/// blocked.
#[inline]
pub fn spin_loop() {
    current().map_or_else(std::hint::spin_loop, inside::spin);
}

/// The same items under std's path, for code that imports `std::sync::atomic`.
pub mod atomic {
    pub use super::{
        AtomicBool, AtomicI32, AtomicI64, AtomicIsize, AtomicPtr, AtomicU8, AtomicU16, AtomicU32,
        AtomicU64, AtomicUsize, Ordering, compiler_fence, fence,
    };
}
