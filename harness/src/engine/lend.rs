//! Lends a host to closures that loom and shuttle require to be `Send` and `'static`.

use std::cell::Cell;
use std::ptr::NonNull;

use super::Host;

thread_local! {
    static LENT: Cell<Option<NonNull<dyn Host>>> = const { Cell::new(None) };
}

/// Puts a value back in [`LENT`], also when a panic passes.
struct Restore(Option<NonNull<dyn Host>>);

impl Drop for Restore {
    fn drop(&mut self) {
        LENT.set(self.0);
    }
}

/// Runs `engine`, whose closures on this OS thread reach `host` by [`with_lent`].
pub(super) fn lend<T>(host: &mut (dyn Host + 'static), engine: impl FnOnce() -> T) -> T {
    let _restore = Restore(LENT.replace(Some(host.into())));
    engine()
}

/// Runs `f` on the host that this OS thread has lent. `f` must not yield to the engine.
pub(super) fn with_lent<T>(f: impl FnOnce(&mut dyn Host) -> T) -> T {
    let taken = Restore(LENT.take());
    let mut host = taken.0.expect("a host is lent, and not in use");
    // SAFETY: `lend` holds the only other reference, and does not use it before it takes the
    // pointer back. The slot is empty while `f` runs, so there is no second borrow.
    f(unsafe { host.as_mut() })
}
