//! `Arc` and `Weak`. Std's own hold the value, and the word of state mirrors the strong count.
//!
//! Clones and drops commute, but for the last drop and a look at the count.

use std::borrow::Borrow;
use std::hash::{Hash, Hasher};
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::panic::Location;
use std::pin::Pin;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::{cmp, fmt, sync};

use super::object::{Step, state};
use crate::machine::objects::{self, ObjectId};
use crate::machine::{When, counted_out, current, refuse};
use crate::record::ids::WordId;

const CLONE: Step = Step::new("clone").passive(When::ALWAYS);
const DROP: Step = Step::new("drop").passive(When::SEVERAL).ordered(Release);

/// Like [`std::sync::Arc`]. One that is never dropped is a leak.
pub struct Arc<T: ?Sized> {
    count: Count,
    inner: sync::Arc<T>,
}

/// One strong reference. It is dropped just before std's.
struct Count(ObjectId);

impl Drop for Count {
    fn drop(&mut self) {
        let Some(word) = self.0.current() else {
            return self.0.note_if_stray();
        };
        match DROP.take_at(word, None, |count| count.saturating_sub(1)) {
            1 => last_is_gone(word),
            0 => counted_out(),
            _ => {}
        }
    }
}

fn last_is_gone(word: WordId) {
    objects::pass(word, Acquire);
    objects::owe(word, false);
}

/// Takes `step` on the count of a strong reference, if it is in a search.
#[track_caller]
fn count(id: &ObjectId, step: Step, next: impl Fn(u64) -> u64) -> Option<WordId> {
    let word = id.word(Location::caller())?;
    if step.take(word, next) == 0 {
        counted_out();
    }
    Some(word)
}

impl<T> Arc<T> {
    /// Like std's `new`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::from_std(sync::Arc::new(value))
    }

    /// Like std's `pin`.
    #[track_caller]
    pub fn pin(value: T) -> Pin<Self> {
        // SAFETY: the value is on the heap, and nothing moves it out of a pinned `Arc`.
        unsafe { Pin::new_unchecked(Self::new(value)) }
    }

    fn into_parts(self) -> (ObjectId, sync::Arc<T>) {
        (ManuallyDrop::new(self.count).0, self.inner)
    }

    /// Like std's `try_unwrap`.
    #[track_caller]
    pub fn try_unwrap(this: Self) -> Result<T, Self> {
        let word = count(&this.count.0, Step::new("try_unwrap"), |n| {
            if n == 1 { 0 } else { n }
        });
        let (id, inner) = this.into_parts();
        let result = sync::Arc::try_unwrap(inner);
        word.filter(|_| result.is_ok())
            .inspect(|&word| last_is_gone(word));
        result.map_err(|inner| Self {
            count: Count(id),
            inner,
        })
    }

    /// Like std's `into_inner`.
    pub fn into_inner(this: Self) -> Option<T> {
        drop(this.count);
        sync::Arc::into_inner(this.inner)
    }
}

impl<T: ?Sized> Arc<T> {
    /// Takes over one of std's, which is the way to make an `Arc` of a slice or a trait object.
    ///
    /// # Panics
    /// If it has been cloned or downgraded.
    #[track_caller]
    pub fn from_std(mut inner: sync::Arc<T>) -> Self {
        assert!(
            sync::Arc::get_mut(&mut inner).is_some(),
            "`from_std` needs the only reference"
        );
        let id = state("Arc", 1);
        id.current().inspect(|&word| objects::owe(word, true));
        Self {
            count: Count(id),
            inner,
        }
    }

    /// Like std's `strong_count`.
    #[track_caller]
    pub fn strong_count(this: &Self) -> usize {
        count(&this.count.0, Step::new("strong_count"), |count| count);
        sync::Arc::strong_count(&this.inner)
    }

    /// Like std's `weak_count`.
    #[track_caller]
    pub fn weak_count(this: &Self) -> usize {
        count(&this.count.0, Step::new("weak_count"), |count| count);
        sync::Arc::weak_count(&this.inner)
    }

    /// Like std's `get_mut`.
    #[track_caller]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        let word = count(&this.count.0, Step::new("get_mut"), |count| count);
        let value = sync::Arc::get_mut(&mut this.inner)?;
        word.inspect(|&word| objects::pass(word, Acquire));
        Some(value)
    }

    /// Like std's `downgrade`.
    #[track_caller]
    pub fn downgrade(this: &Self) -> Weak<T> {
        count(
            &this.count.0,
            Step::new("downgrade").passive(When::ALWAYS),
            |count| count,
        );
        Weak {
            id: this.count.0,
            inner: sync::Arc::downgrade(&this.inner),
        }
    }

    /// Like std's `ptr_eq`.
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        sync::Arc::ptr_eq(&this.inner, &other.inner)
    }

    /// Like std's `as_ptr`.
    pub fn as_ptr(this: &Self) -> *const T {
        let pointer = sync::Arc::as_ptr(&this.inner);
        this.count
            .0
            .current()
            .inspect(|&word| objects::register(pointer.addr(), word));
        pointer
    }

    /// Like std's `into_raw`.
    pub fn into_raw(this: Self) -> *const T {
        Self::as_ptr(&ManuallyDrop::new(this))
    }

    /// Like std's `from_raw`.
    ///
    /// # Safety
    /// As for std's, with a pointer from this type.
    #[track_caller]
    pub unsafe fn from_raw(pointer: *const T) -> Self {
        let id = current().map(|_| {
            let known = objects::at_address(pointer.addr());
            let message = format_args!("this pointer is not from an `Arc` of this run");
            known.unwrap_or_else(|| refuse(message, None))
        });
        Self {
            count: Count(id.unwrap_or_default()),
            // SAFETY: the caller's.
            inner: unsafe { sync::Arc::from_raw(pointer) },
        }
    }

    /// Like std's `increment_strong_count`.
    ///
    /// # Safety
    /// As for std's, with a pointer from this type.
    #[track_caller]
    pub unsafe fn increment_strong_count(pointer: *const T) {
        // SAFETY: the caller's. Neither reference is given up.
        let own = ManuallyDrop::new(unsafe { Self::from_raw(pointer) });
        std::mem::forget(Self::clone(&own));
    }

    /// Like std's `decrement_strong_count`.
    ///
    /// # Safety
    /// As for std's, with a pointer from this type.
    #[track_caller]
    pub unsafe fn decrement_strong_count(pointer: *const T) {
        // SAFETY: the caller's.
        drop(unsafe { Self::from_raw(pointer) });
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        count(&self.count.0, CLONE, |count| count + 1);
        Self {
            count: Count(self.count.0),
            inner: self.inner.clone(),
        }
    }
}

impl<T: ?Sized> Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.inner
    }
}

impl<T: ?Sized> AsRef<T> for Arc<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: ?Sized> Borrow<T> for Arc<T> {
    fn borrow(&self) -> &T {
        self
    }
}

impl<T: Default> Default for Arc<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Arc<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Arc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for Arc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

impl<T: ?Sized + PartialEq> PartialEq for Arc<T> {
    fn eq(&self, other: &Self) -> bool {
        self.inner == other.inner
    }
}

impl<T: ?Sized + Eq> Eq for Arc<T> {}

impl<T: ?Sized + PartialOrd> PartialOrd for Arc<T> {
    fn partial_cmp(&self, other: &Self) -> Option<cmp::Ordering> {
        self.inner.partial_cmp(&other.inner)
    }
}

impl<T: ?Sized + Ord> Ord for Arc<T> {
    fn cmp(&self, other: &Self) -> cmp::Ordering {
        self.inner.cmp(&other.inner)
    }
}

impl<T: ?Sized + Hash> Hash for Arc<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.inner.hash(state);
    }
}

/// Like [`std::sync::Weak`].
#[derive(Debug)]
pub struct Weak<T: ?Sized> {
    /// The default if it never had a value.
    id: ObjectId,
    inner: sync::Weak<T>,
}

impl<T> Weak<T> {
    /// Like std's `new`.
    pub fn new() -> Self {
        let (id, inner) = Default::default();
        Self { id, inner }
    }
}

impl<T: ?Sized> Weak<T> {
    #[track_caller]
    fn step(&self, step: Step, next: impl Fn(u64) -> u64) {
        if self.id != ObjectId::default()
            && let Some(word) = self.id.word(Location::caller())
        {
            step.take(word, next);
        }
    }

    /// Like std's `upgrade`.
    #[track_caller]
    pub fn upgrade(&self) -> Option<Arc<T>> {
        self.step(Step::new("upgrade"), |count| count + u64::from(count > 0));
        let inner = self.inner.upgrade()?;
        Some(Arc {
            count: Count(self.id),
            inner,
        })
    }

    /// Like std's `strong_count`.
    #[track_caller]
    pub fn strong_count(&self) -> usize {
        self.step(Step::new("strong_count"), |count| count);
        self.inner.strong_count()
    }

    /// Like std's `ptr_eq`.
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.inner.ptr_eq(&other.inner)
    }

    /// Like std's `as_ptr`.
    pub fn as_ptr(&self) -> *const T {
        self.inner.as_ptr()
    }
}

impl<T> Default for Weak<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: ?Sized> Clone for Weak<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        self.step(CLONE, |count| count);
        let (id, inner) = (self.id, self.inner.clone());
        Self { id, inner }
    }
}

impl<T: ?Sized> Drop for Weak<T> {
    fn drop(&mut self) {
        if let Some(word) = self.id.current() {
            DROP.passive(When::ALWAYS)
                .take_at(word, None, |count| count);
        }
    }
}
