//! `RwLock`. One reader's unlock does not happen before another reader's lock.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{self, LockResult, TryLockError, TryLockResult};

use super::mutex::{guard, map, try_map};
use super::object::{Hold, Object, Step, state};
use crate::machine::{When, contents, objects};
use crate::record::access::{SourceLine, WordKind};
use crate::record::ids::WordId;

/// The state is this bit, or a multiple of the next for the readers.
const WRITER: u32 = 1;
const READER: u64 = 2;
const READ: Step = Step::new("read").waits_until(When::none_of(WRITER));
const WRITE: Step = Step::new("write").waits_until(When::none_of(!0));
const TRY_READ: Step = Step::new("try_read").passive(When::any_of(WRITER));
const TRY_WRITE: Step = Step::new("try_write").passive(When::any_of(!0));
const UNLOCK: Step = Step::new("unlock");

/// The word that hands on what readers did. It is made right after the lock's own.
fn readers(word: WordId) -> WordId {
    WordId::new(word.index() + 1)
}

fn unlock_read(word: WordId, source: SourceLine) {
    UNLOCK.take_at(word, Some(source), |state| state - READER);
    objects::pass(readers(word), Release);
}

fn unlock_write(word: WordId, source: SourceLine) {
    UNLOCK.ordered(Release).take_at(word, Some(source), |_| 0);
}

/// Like [`std::sync::RwLock`]. In a search, a waiting writer does not hold readers back.
pub struct RwLock<T: ?Sized> {
    object: Object,
    inner: sync::RwLock<T>,
}

/// Like [`std::sync::RwLockReadGuard`].
pub struct RwLockReadGuard<'a, T: ?Sized> {
    inner: sync::RwLockReadGuard<'a, T>,
    _hold: Hold,
}

/// Like [`std::sync::RwLockWriteGuard`].
pub struct RwLockWriteGuard<'a, T: ?Sized> {
    inner: sync::RwLockWriteGuard<'a, T>,
    hold: Hold,
}

guard!(RwLockReadGuard);
guard!(RwLockWriteGuard, DerefMut);

impl<T> RwLock<T> {
    /// Like std's `new`.
    #[track_caller]
    pub fn new(data: T) -> Self {
        let object = Object::new(WordKind::Sync, "RwLock");
        state("RwLock", 0);
        let inner = sync::RwLock::new(data);
        Self { object, inner }
    }

    /// Like std's `into_inner`.
    pub fn into_inner(self) -> LockResult<T> {
        self.inner.into_inner()
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Takes `step`, as a reader unless it `writes`. `None` if that does not get the lock.
    #[track_caller]
    fn enter(&self, step: Step, writes: bool) -> Option<Hold> {
        if let Some(word) = self.object.word() {
            let is_free = |state| {
                if writes {
                    state == 0
                } else {
                    state != u64::from(WRITER)
                }
            };
            let entry = if writes { WRITER.into() } else { READER };
            if !is_free(step.take(
                word,
                |state| if is_free(state) { state + entry } else { state },
            )) {
                return None;
            }
            objects::pass(word, Acquire);
            if writes {
                objects::pass(readers(word), Acquire);
            }
        }
        Some(Hold {
            id: self.object.0,
            source: Location::caller(),
            release: if writes { unlock_write } else { unlock_read },
        })
    }

    /// Like std's `read`.
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        let hold = self.enter(READ, false).expect("it has waited");
        map(self.inner.read(), |inner| RwLockReadGuard {
            inner,
            _hold: hold,
        })
    }

    /// Like std's `try_read`.
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        let hold = self
            .enter(TRY_READ, false)
            .ok_or(TryLockError::WouldBlock)?;
        try_map(self.inner.try_read(), |inner| RwLockReadGuard {
            inner,
            _hold: hold,
        })
    }

    /// Like std's `write`.
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        let hold = self.enter(WRITE, true).expect("it has waited");
        map(self.inner.write(), |inner| RwLockWriteGuard { inner, hold })
    }

    /// Like std's `try_write`.
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        let hold = self
            .enter(TRY_WRITE, true)
            .ok_or(TryLockError::WouldBlock)?;
        try_map(self.inner.try_write(), |inner| RwLockWriteGuard {
            inner,
            hold,
        })
    }

    /// Like std's `get_mut`.
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        self.inner.get_mut()
    }
}

impl<T: Default> Default for RwLock<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for RwLock<T> {
    #[track_caller]
    fn from(data: T) -> Self {
        Self::new(data)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}
