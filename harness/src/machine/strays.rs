//! Notices a run's objects being used by real threads, whose steps no engine can schedule.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize};

use super::loops::mix;

/// Tells runs apart, across all OS threads. 0 is none.
pub(crate) type RunId = u64;

const SLOTS: usize = 512;

/// How many machines hold a closure.
static WATCHERS: AtomicUsize = AtomicUsize::new(0);
/// Runs whose objects real threads have used, and the addresses of the atomics that they have. A
/// slot holds the latest that hashes to it.
static STRAYS: [AtomicU64; SLOTS] = [const { AtomicU64::new(0) }; SLOTS];

fn slot(key: u64) -> &'static AtomicU64 {
    &STRAYS[mix(0, key) as usize % SLOTS]
}

/// The first of a range of ids that no other OS thread has. They are above every address.
pub(super) fn first_run_id() -> RunId {
    static RANGES: AtomicU64 = AtomicU64::new(0);
    1 << 63 | RANGES.fetch_add(1, Relaxed) << 36
}

/// While it lives, uses of atomics outside any run are noted.
pub(super) struct Watcher(());

impl Watcher {
    pub fn new() -> Self {
        WATCHERS.fetch_add(1, SeqCst);
        Self(())
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        if WATCHERS.fetch_sub(1, SeqCst) == 1 {
            STRAYS.iter().for_each(|slot| slot.store(0, Relaxed));
        }
    }
}

/// Notes that a real thread has used this run's object, or the atomic at this address.
#[inline]
pub(crate) fn note(key: u64) {
    if WATCHERS.load(Relaxed) > 0 && slot(key).load(Relaxed) != key {
        slot(key).store(key, Relaxed);
    }
}

/// Whether that was noted. Then it is forgotten.
#[inline]
pub(crate) fn take(key: u64) -> bool {
    WATCHERS.load(Relaxed) > 0
        && slot(key).load(Relaxed) == key
        && slot(key).swap(0, Relaxed) == key
}
