//! Grace periods for real threads, on a crossbeam-epoch collector of this crate's own.
//!
//! Pinning runs tasks that are ripe. On the process-wide collector these would be anyone's, so
//! foreign code could panic, or call back into this crate, in the middle of an operation.

use std::cell::Cell;
use std::ptr::NonNull;
use std::sync::LazyLock;

use crossbeam_epoch::{Collector, LocalHandle};

/// Left alone, the collector runs about four tasks for each pin. An operation may defer many more,
/// so a thread also collects whenever it has deferred this many.
const COLLECT_AFTER: usize = 64;

static COLLECTOR: LazyLock<Collector> = LazyLock::new(Collector::new);

thread_local! {
    static HANDLE: LocalHandle = COLLECTOR.register();
    /// The handle that `pin_while_exiting` is pinning.
    static STAND_IN: Cell<Option<NonNull<LocalHandle>>> = const { Cell::new(None) };
    /// Tasks deferred since this thread last collected.
    static DEFERRED: Cell<usize> = const { Cell::new(0) };
}

/// A pin. It is opaque, so that safe code cannot defer a task through it.
#[derive(Debug)]
pub struct Guard(crossbeam_epoch::Guard);

#[inline]
pub fn pin() -> Guard {
    let guard = HANDLE
        .try_with(|handle| {
            // Tasks run pinned, so this also keeps one collection from starting another.
            let due = DEFERRED.get() >= COLLECT_AFTER && !handle.is_pinned();
            let guard = handle.pin();
            if due {
                DEFERRED.set(0);
                guard.flush();
            }
            guard
        })
        .unwrap_or_else(|_| pin_while_exiting());
    Guard(guard)
}

/// Pins a thread whose own handle has been destroyed. The first pin of a fresh handle runs tasks,
/// and tasks pin: they share that handle, or the stack would grow with the backlog.
#[cold]
fn pin_while_exiting() -> crossbeam_epoch::Guard {
    if let Some(handle) = STAND_IN.get() {
        // SAFETY: it is set only during the `pin` below, further up this thread's stack. Tasks do
        // not unwind.
        return unsafe { handle.as_ref() }.pin();
    }
    let handle = COLLECTOR.register();
    STAND_IN.set(Some(NonNull::from(&handle)));
    let guard = handle.pin();
    STAND_IN.set(None);
    guard
}

#[inline]
pub fn defer(guard: &Guard, task: impl FnOnce() + Send + 'static) {
    DEFERRED.set(DEFERRED.get().saturating_add(1));
    guard.0.defer(task);
}

/// Collects now, or at the next chance if the thread is pinned.
pub fn flush() {
    DEFERRED.set(COLLECT_AFTER);
    drop(pin());
}
