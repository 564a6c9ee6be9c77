//! Hints and fences: what a thread does that is no step.

use std::panic::Location;
use std::sync::atomic::Ordering;

use crate::machine::threads::{self, Exploring};
use crate::machine::{access, current};

/// Like [`std::hint::spin_loop`]. It helps a search to see early that a loop waits.
#[inline]
pub fn spin_loop() {
    current().map_or_else(std::hint::spin_loop, threads::spin);
}

/// Like [`std::thread::yield_now`]. In a search it is the same as [`spin_loop`].
#[inline]
pub fn yield_now() {
    current().map_or_else(std::thread::yield_now, threads::spin);
}

/// Like [`std::hint::unreachable_unchecked`], but it panics.
///
/// # Safety
/// It is never reached.
#[track_caller]
pub unsafe fn unreachable_unchecked() -> ! {
    unreachable!("`unreachable_unchecked` was reached")
}

/// Like [`std::sync::atomic::fence`].
#[track_caller]
pub fn fence(order: Ordering) {
    if current().is_none() || order == Ordering::Relaxed {
        return std::sync::atomic::fence(order);
    }
    access::fence(order, Some(Location::caller()));
}

/// Makes the search explore choices from here on, after [`stop_exploring`] or in a model with
/// [`expect_explicit_explore`](crate::model::Builder::expect_explicit_explore).
pub fn explore() {
    current().inspect(|_| threads::explore(Exploring::Yes));
}

/// Makes the search take one schedule from here to the next [`explore`]. If that leaves a choice
/// out, the search is not exhaustive, and says so.
pub fn stop_exploring() {
    current().inspect(|_| threads::explore(Exploring::No));
}

/// Like [`stop_exploring`], for the whole rest of this run.
pub fn skip_branch() {
    current().inspect(|_| threads::explore(Exploring::NeverAgain));
}
