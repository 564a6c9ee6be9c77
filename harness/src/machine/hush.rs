//! Panics outside a simulated thread that the harness expects, and catches without a word.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

thread_local! {
    static HUSHED: Cell<bool> = const { Cell::new(false) };
}

/// Whether the panic hook should keep a panic of this OS thread off stderr.
pub(super) fn is_hushed() -> bool {
    HUSHED.get()
}

/// Runs `f`, or returns the message with which it panicked.
pub(crate) fn hushed<T>(f: impl FnOnce() -> T) -> Result<T, String> {
    let before = HUSHED.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(f));
    HUSHED.set(before);
    result.map_err(|payload| {
        let text = payload.downcast_ref::<&str>().copied();
        text.or(payload.downcast_ref::<String>().map(String::as_str))
            .unwrap_or("a panic without a message")
            .to_owned()
    })
}
