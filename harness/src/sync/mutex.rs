//! `Mutex` and `Condvar`. Std's own hold the data and the poison; in a search, the word of state
//! lets one thread at a time reach them, so they never block.

use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{self, LockResult, PoisonError, TryLockError, TryLockResult};
use std::time::Duration;
use std::{fmt, mem};

use super::object::{Hold, Object, Step};
use crate::machine::{Latitude, When, contents, me, objects};
use crate::record::access::WordKind;

const LOCKED: u32 = 1;
const LOCK: Step = Step::new("lock")
    .waits_until(When::none_of(LOCKED))
    .ordered(Acquire);
const TRY_LOCK: Step = Step::new("try_lock").passive(When::any_of(LOCKED));
const UNLOCK: Step = Step::new("unlock").ordered(Release);

/// Changes what a lock gives, and keeps its poison.
pub(super) fn map<A, B>(result: LockResult<A>, f: impl FnOnce(A) -> B) -> LockResult<B> {
    match result {
        Ok(guard) => Ok(f(guard)),
        Err(poisoned) => Err(PoisonError::new(f(poisoned.into_inner()))),
    }
}

/// The same, for a lock that was only tried.
pub(super) fn try_map<A, B>(result: TryLockResult<A>, f: impl FnOnce(A) -> B) -> TryLockResult<B> {
    match result {
        Ok(guard) => Ok(f(guard)),
        Err(TryLockError::Poisoned(poisoned)) => Ok(map(Err(poisoned), f)?),
        Err(TryLockError::WouldBlock) => Err(TryLockError::WouldBlock),
    }
}

/// Like [`std::sync::Mutex`].
pub struct Mutex<T: ?Sized> {
    object: Object,
    inner: sync::Mutex<T>,
}

/// Like [`std::sync::MutexGuard`].
pub struct MutexGuard<'a, T: ?Sized> {
    inner: sync::MutexGuard<'a, T>,
    hold: Hold,
    lock: &'a Mutex<T>,
}

impl<T> Mutex<T> {
    /// Like std's `new`.
    #[track_caller]
    pub fn new(data: T) -> Self {
        Self {
            object: Object::new(WordKind::Sync, "Mutex"),
            inner: sync::Mutex::new(data),
        }
    }

    /// Like std's `into_inner`.
    pub fn into_inner(self) -> LockResult<T> {
        self.inner.into_inner()
    }
}

impl<T: ?Sized> Mutex<T> {
    #[track_caller]
    fn guard<'a>(&'a self) -> impl FnOnce(sync::MutexGuard<'a, T>) -> MutexGuard<'a, T> {
        let source = Location::caller();
        move |inner| MutexGuard {
            inner,
            hold: Hold {
                id: self.object.0,
                source,
                release: |word, source| _ = UNLOCK.take_at(word, Some(source), |_| 0),
            },
            lock: self,
        }
    }

    /// Like std's `lock`.
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        if let Some(word) = self.object.word() {
            LOCK.take(word, |_| LOCKED.into());
        }
        map(self.inner.lock(), self.guard())
    }

    /// Like std's `try_lock`.
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        if let Some(word) = self.object.word() {
            if TRY_LOCK.take(word, |_| LOCKED.into()) != 0 {
                return Err(TryLockError::WouldBlock);
            }
            objects::pass(word, Acquire);
        }
        try_map(self.inner.try_lock(), self.guard())
    }

    /// Like std's `get_mut`.
    pub fn get_mut(&mut self) -> LockResult<&mut T> {
        self.inner.get_mut()
    }

    /// Like std's `is_poisoned`. It is not a step.
    pub fn is_poisoned(&self) -> bool {
        self.inner.is_poisoned()
    }
}

impl<T: Default> Default for Mutex<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Mutex<T> {
    #[track_caller]
    fn from(data: T) -> Self {
        Self::new(data)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

/// The traits of a guard that holds one of std's as `inner`.
macro_rules! guard {
    ($name:ident $(, $mutable:ident)?) => {
        impl<T: ?Sized> Deref for $name<'_, T> {
            type Target = T;

            fn deref(&self) -> &T {
                &self.inner
            }
        }

        $(impl<T: ?Sized> $mutable for $name<'_, T> {
            fn deref_mut(&mut self) -> &mut T {
                contents::weigh(self.hold.id, &*self.inner);
                &mut self.inner
            }
        })?

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $name<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.inner.fmt(f)
            }
        }
    };
}

pub(super) use guard;

guard!(MutexGuard, DerefMut);

/// Like [`std::sync::Condvar`].
///
/// In a search `notify_one` may wake any waiter. A wait does not end spuriously, and times out only
/// when no other thread can run.
#[derive(Debug)]
pub struct Condvar {
    /// Its state has a bit for each thread that waits.
    object: Object,
    inner: sync::Condvar,
}

/// Like [`std::sync::WaitTimeoutResult`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the wait timed out.
    pub fn timed_out(&self) -> bool {
        self.0
    }
}

const NO_WAITER: When = When::none_of(!0);

impl Condvar {
    /// Like std's `new`.
    #[track_caller]
    pub fn new() -> Self {
        Self {
            object: Object::new(WordKind::Sync, "Condvar"),
            inner: sync::Condvar::new(),
        }
    }

    #[track_caller]
    fn wait_for<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        limit: Option<Duration>,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let lock = guard.lock;
        let Some(word) = self.object.word() else {
            let MutexGuard { inner, hold, .. } = guard;
            mem::forget(hold);
            let waited = match limit {
                Some(limit) => map(self.inner.wait_timeout(inner, limit), |(g, t)| {
                    (g, t.timed_out())
                }),
                None => map(self.inner.wait(inner), |guard| (guard, false)),
            };
            return map(waited, |(inner, late)| {
                (lock.guard()(inner), WaitTimeoutResult(late))
            });
        };
        let own = 1 << me().index();
        Step::new("wait").take(word, |waiters| waiters | u64::from(own));
        drop(guard);
        let wake = Step::new("wake")
            .waits_until(When::none_of(own))
            .passive(When::none_of(own));
        let wake = wake.with(limit.map_or(Latitude::None, |_| Latitude::TimesOut));
        let late = wake.take(word, |waiters| waiters & !u64::from(own)) & u64::from(own) != 0;
        map(lock.lock(), |guard| (guard, WaitTimeoutResult(late)))
    }

    /// Like std's `wait`.
    #[track_caller]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        map(self.wait_for(guard, None), |(guard, _)| guard)
    }

    /// Like std's `wait_while`.
    #[track_caller]
    pub fn wait_while<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> LockResult<MutexGuard<'a, T>> {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    /// Like std's `wait_timeout`.
    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        limit: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        self.wait_for(guard, Some(limit))
    }

    /// Like std's `notify_one`.
    #[track_caller]
    pub fn notify_one(&self) {
        let Some(word) = self.object.word() else {
            return self.inner.notify_one();
        };
        let step = Step::new("notify_one")
            .passive(NO_WAITER)
            .with(Latitude::PicksABit);
        step.take_picking(word, Some(Location::caller()), |waiters, nth| {
            let mut bits = (0..u32::BITS)
                .map(|i| waiters & 1 << i)
                .filter(|&bit| bit != 0);
            waiters ^ bits.nth(nth).unwrap_or(0)
        });
    }

    /// Like std's `notify_all`.
    #[track_caller]
    pub fn notify_all(&self) {
        match self.object.word() {
            Some(word) => _ = Step::new("notify_all").passive(NO_WAITER).take(word, |_| 0),
            None => self.inner.notify_all(),
        }
    }
}

impl Default for Condvar {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}
