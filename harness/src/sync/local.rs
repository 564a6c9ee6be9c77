//! Thread-local storage for simulated threads, which share one OS thread and so share std's.

use std::cell::{Cell, RefCell};

use crate::machine::{current, kept};

/// Like [`std::thread_local!`], with a value for each simulated thread. The value is dropped when
/// that thread ends, and its destructor may take steps.
#[doc(hidden)]
#[macro_export]
macro_rules! __thread_local {
    ($($(#[$attribute:meta])* $visibility:vis static $name:ident: $t:ty = $init:expr);* $(;)?) => {$(
        $(#[$attribute])*
        $visibility static $name: $crate::sync::LocalKey<$t> = {
            fn __init() -> $t {
                $init
            }
            ::std::thread_local!(static __OUTSIDE: $t = __init());
            $crate::sync::LocalKey::new(__init, &__OUTSIDE)
        };
    )*};
}

/// Like [`std::thread::AccessError`]: the thread is ending, and the value has been dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a thread-local value was used during or after its destruction")]
#[non_exhaustive]
pub struct AccessError;

/// Like [`std::thread::LocalKey`]. Made by [`thread_local!`](super::thread_local).
#[derive(Debug)]
pub struct LocalKey<T: 'static> {
    init: fn() -> T,
    outside: &'static std::thread::LocalKey<T>,
}

impl<T> LocalKey<T> {
    #[doc(hidden)]
    pub const fn new(init: fn() -> T, outside: &'static std::thread::LocalKey<T>) -> Self {
        Self { init, outside }
    }

    /// Like std's `try_with`.
    pub fn try_with<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> Result<R, AccessError> {
        if current().is_none() {
            return self.outside.try_with(f).map_err(|_| AccessError);
        }
        let value = kept::per_thread(std::ptr::from_ref(self).addr(), self.init);
        value.map(|value| f(&value)).ok_or(AccessError)
    }

    /// Like std's `with`.
    pub fn with<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> R {
        self.try_with(f).unwrap_or_else(|error| panic!("{error}"))
    }
}

impl<T> LocalKey<Cell<T>> {
    /// Like std's `get`.
    pub fn get(&'static self) -> T
    where
        T: Copy,
    {
        self.with(Cell::get)
    }

    /// Like std's `set`, but the value is initialized first.
    pub fn set(&'static self, value: T) {
        self.with(|cell| cell.set(value));
    }

    /// Like std's `take`.
    pub fn take(&'static self) -> T
    where
        T: Default,
    {
        self.with(Cell::take)
    }

    /// Like std's `replace`.
    pub fn replace(&'static self, value: T) -> T {
        self.with(|cell| cell.replace(value))
    }
}

impl<T> LocalKey<RefCell<T>> {
    /// Like std's `with_borrow`.
    pub fn with_borrow<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> R {
        self.with(|cell| f(&cell.borrow()))
    }

    /// Like std's `with_borrow_mut`.
    pub fn with_borrow_mut<F: FnOnce(&mut T) -> R, R>(&'static self, f: F) -> R {
        self.with(|cell| f(&mut cell.borrow_mut()))
    }

    /// Like std's `set`, but the value is initialized first.
    pub fn set(&'static self, value: T) {
        self.replace(value);
    }

    /// Like std's `take`.
    pub fn take(&'static self) -> T
    where
        T: Default,
    {
        self.with(RefCell::take)
    }

    /// Like std's `replace`.
    pub fn replace(&'static self, value: T) -> T {
        self.with(|cell| cell.replace(value))
    }
}
