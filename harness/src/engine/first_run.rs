//! What loom and shuttle do to the whole process: each logs, and adds a panic hook in its first run.

use std::sync::{Mutex, Once, PoisonError};

use crate::machine::quiet_panics;

/// Runs an engine where no `tracing` subscriber sees it.
pub(super) fn untraced<T>(engine: impl FnOnce() -> T) -> T {
    tracing::dispatcher::with_default(&tracing::Dispatch::none(), engine)
}

/// Makes an engine's first run, unless that is `done`. Two threads that add a hook at once lose the
/// one that was there, so they take turns, and come after the machine's.
pub(super) fn first_run(done: &Once, run: impl FnOnce()) {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    done.call_once(|| {
        let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
        quiet_panics();
        untraced(run);
    });
}
