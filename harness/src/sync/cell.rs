//! Plain shared memory, whose every access a search checks for data races.

use std::panic::Location;
use std::{cell, cmp, fmt};

use super::object::Object;
use crate::machine::contents;
use crate::machine::objects::{self, ObjectId};
use crate::record::access::{Touch, TouchKind, WordKind};

/// An access that lasts until this is dropped.
#[derive(Debug)]
struct Open(ObjectId, Option<Touch>);

impl Drop for Open {
    fn drop(&mut self) {
        if let Some((word, touch)) = self.0.current().zip(self.1) {
            objects::close(word, touch);
        }
    }
}

/// Like [`std::cell::UnsafeCell`], but each access says whether it reads or writes, and how long it
/// lasts. Two accesses of which one writes must be ordered by happens-before.
pub struct UnsafeCell<T: ?Sized> {
    object: Object,
    data: cell::UnsafeCell<T>,
}

/// A pointer for reading an [`UnsafeCell`]. The read lasts as long as this does.
#[derive(Debug)]
pub struct ConstPtr<T: ?Sized> {
    _open: Open,
    pointer: *const T,
}

/// A pointer for writing an [`UnsafeCell`]. The write lasts as long as this does.
#[derive(Debug)]
pub struct MutPtr<T: ?Sized> {
    _open: Open,
    pointer: *mut T,
}

impl<T> UnsafeCell<T> {
    /// A cell that holds `data`. Making it is a write.
    #[track_caller]
    pub fn new(data: T) -> Self {
        Self::named("UnsafeCell", data)
    }

    #[track_caller]
    fn named(name: &'static str, data: T) -> Self {
        Self {
            object: Object::new(WordKind::Plain, name),
            data: cell::UnsafeCell::new(data),
        }
    }

    /// Its value.
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

impl<T: ?Sized> UnsafeCell<T> {
    #[track_caller]
    fn open(&self, kind: TouchKind) -> Open {
        let source = Location::caller();
        let touch = self
            .object
            .word()
            .map(|word| objects::open(word, kind, source));
        Open(self.object.0, touch)
    }

    /// Reads it for as long as `f` runs.
    #[track_caller]
    pub fn with<F: FnOnce(*const T) -> R, R>(&self, f: F) -> R {
        self.get().with(f)
    }

    /// Writes it for as long as `f` runs.
    #[track_caller]
    pub fn with_mut<F: FnOnce(*mut T) -> R, R>(&self, f: F) -> R {
        self.get_mut().with(f)
    }

    /// Starts to read it.
    #[track_caller]
    pub fn get(&self) -> ConstPtr<T> {
        ConstPtr {
            _open: self.open(TouchKind::Read),
            pointer: self.data.get(),
        }
    }

    /// Starts to write it.
    #[track_caller]
    pub fn get_mut(&self) -> MutPtr<T> {
        let _open = self.open(TouchKind::Write);
        contents::weigh(self.object.0, &self.data);
        MutPtr {
            _open,
            pointer: self.data.get(),
        }
    }
}

impl<T: ?Sized> ConstPtr<T> {
    /// The value.
    ///
    /// # Safety
    /// The cell is still in place, and nothing writes it while the reference lives.
    pub unsafe fn deref(&self) -> &T {
        // SAFETY: the caller's.
        unsafe { &*self.pointer }
    }

    /// Calls `f` with the raw pointer.
    pub fn with<F: FnOnce(*const T) -> R, R>(&self, f: F) -> R {
        f(self.pointer)
    }
}

impl<T: ?Sized> MutPtr<T> {
    /// The value.
    ///
    /// # Safety
    /// The cell is still in place, and nothing else accesses it while the reference lives.
    #[expect(clippy::mut_from_ref, reason = "this is loom's signature")]
    pub unsafe fn deref(&self) -> &mut T {
        // SAFETY: the caller's.
        unsafe { &mut *self.pointer }
    }

    /// Calls `f` with the raw pointer.
    pub fn with<F: FnOnce(*mut T) -> R, R>(&self, f: F) -> R {
        f(self.pointer)
    }
}

/// Like [`std::cell::Cell`], for code that shares one between threads by `unsafe impl Sync`.
pub struct Cell<T>(UnsafeCell<T>);

impl<T> Cell<T> {
    /// Like std's `new`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self(UnsafeCell::named("Cell", value))
    }

    /// Like std's `set`.
    #[track_caller]
    pub fn set(&self, value: T) {
        self.replace(value);
    }

    /// Like std's `replace`.
    #[track_caller]
    pub fn replace(&self, value: T) -> T {
        // SAFETY: it is not `Sync`, and gives out no reference.
        self.0.with_mut(|held| unsafe { held.replace(value) })
    }

    /// Like std's `swap`.
    #[track_caller]
    pub fn swap(&self, other: &Self) {
        if !std::ptr::eq(self, other) {
            let (own, theirs) = (self.0.get_mut(), other.0.get_mut());
            // SAFETY: as in `replace`.
            unsafe { own.pointer.swap(theirs.pointer) };
        }
    }

    /// Like std's `get`.
    #[track_caller]
    pub fn get(&self) -> T
    where
        T: Copy,
    {
        // SAFETY: as in `replace`.
        self.0.with(|held| unsafe { *held })
    }

    /// Like std's `take`.
    #[track_caller]
    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.replace(T::default())
    }

    /// Like std's `into_inner`.
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

macro_rules! conversions {
    ($($name:ident)*) => {$(
        impl<T: Default> Default for $name<T> {
            #[track_caller]
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T> From<T> for $name<T> {
            #[track_caller]
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }
    )*};
}

conversions!(UnsafeCell Cell);

impl<T: ?Sized> fmt::Debug for UnsafeCell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("UnsafeCell { .. }")
    }
}

impl<T> fmt::Debug for Cell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Cell { .. }")
    }
}

impl<T: Copy> Clone for Cell<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self::new(self.get())
    }
}

impl<T: PartialEq + Copy> PartialEq for Cell<T> {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: Eq + Copy> Eq for Cell<T> {}

impl<T: PartialOrd + Copy> PartialOrd for Cell<T> {
    fn partial_cmp(&self, other: &Self) -> Option<cmp::Ordering> {
        self.get().partial_cmp(&other.get())
    }
}

impl<T: Ord + Copy> Ord for Cell<T> {
    fn cmp(&self, other: &Self) -> cmp::Ordering {
        self.get().cmp(&other.get())
    }
}
