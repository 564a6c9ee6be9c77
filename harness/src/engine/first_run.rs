//! Loom and shuttle each add a panic hook in their first run. Shuttle's talks of its own schedules
//! at every later panic in the process, so each gets that run early, and its hook is dropped.

use std::panic;
use std::sync::{Arc, Mutex, PoisonError};

use crate::machine::quiet_panics;

/// Runs an engine where no `tracing` subscriber sees it.
pub(super) fn untraced<T>(engine: impl FnOnce() -> T) -> T {
    tracing::dispatcher::with_default(&tracing::Dispatch::none(), engine)
}

/// Runs `first_run`, and leaves the panic hook as it was. The harness's own hook stays in the chain
/// meanwhile, since other tests may be running.
pub(super) fn keeping_the_panic_hook(first_run: impl FnOnce()) {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    quiet_panics();
    let hook = Arc::new(panic::take_hook());
    let meanwhile = hook.clone();
    panic::set_hook(Box::new(move |info| meanwhile(info)));
    untraced(first_run);
    panic::set_hook(Box::new(move |info| hook(info)));
}
