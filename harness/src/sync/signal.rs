//! `Notify` and `Barrier`.

use std::sync::{self, PoisonError};

use super::mutex::{Condvar, Mutex};
use super::object::{Object, token};
use crate::machine::Latitude;
use crate::record::access::WordKind;

/// Lets one thread wait until another notifies it. A notification that comes first is kept, and
/// happens before the end of the wait.
#[derive(Debug)]
pub struct Notify {
    object: Object,
    outside: (sync::Mutex<bool>, sync::Condvar),
}

impl Notify {
    /// One that has not been notified.
    #[track_caller]
    pub fn new() -> Self {
        Self {
            object: Object::new(WordKind::Sync, "Notify"),
            outside: Default::default(),
        }
    }

    /// Ends the wait that is under way, or else the next.
    #[track_caller]
    pub fn notify(&self) {
        let Some(word) = self.object.word() else {
            *self
                .outside
                .0
                .lock()
                .unwrap_or_else(PoisonError::into_inner) = true;
            return self.outside.1.notify_one();
        };
        token::give(word, "notify");
    }

    /// Waits for a notification.
    #[track_caller]
    pub fn wait(&self) {
        let Some(word) = self.object.word() else {
            let notified = self
                .outside
                .0
                .lock()
                .unwrap_or_else(PoisonError::into_inner);
            return drop(
                self.outside
                    .1
                    .wait_while(notified, |notified| !std::mem::take(notified)),
            );
        };
        token::wait(word, "wait", Latitude::None);
    }
}

impl Default for Notify {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

/// Like [`std::sync::Barrier`].
#[derive(Debug)]
pub struct Barrier {
    arrivals: Mutex<usize>,
    round_ends: Condvar,
    threads: usize,
}

/// Like [`std::sync::BarrierWaitResult`].
#[derive(Debug)]
pub struct BarrierWaitResult(bool);

impl BarrierWaitResult {
    /// Whether this thread was the last to arrive.
    pub fn is_leader(&self) -> bool {
        self.0
    }
}

impl Barrier {
    /// Like std's `new`.
    #[track_caller]
    pub fn new(threads: usize) -> Self {
        Self {
            arrivals: Mutex::new(0),
            round_ends: Condvar::new(),
            threads: threads.max(1),
        }
    }

    /// Like std's `wait`.
    #[track_caller]
    pub fn wait(&self) -> BarrierWaitResult {
        let mut arrivals = self.arrivals.lock().unwrap_or_else(PoisonError::into_inner);
        *arrivals += 1;
        let full = arrivals.next_multiple_of(self.threads);
        let last = *arrivals == full;
        if last {
            self.round_ends.notify_all();
        }
        drop(
            self.round_ends
                .wait_while(arrivals, |arrivals| *arrivals < full),
        );
        BarrierWaitResult(last)
    }
}
