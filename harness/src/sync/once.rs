//! Values that are made once: `OnceLock`, and the statics of `lazy_static!`.
//!
//! In a search the value belongs to the run, so one in a `static` starts afresh in each.

use std::cell::{Cell, OnceCell};
use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{self, PoisonError};

use super::object::{Step, state};
use crate::machine::objects::{self, ObjectId};
use crate::machine::{When, current, kept, me};
use crate::record::access::{SourceLine, WordKind};
use crate::record::ids::{ThreadSet, WordId};

const MAKING: u32 = 1;
const MADE: u32 = 2;
const GET: Step = Step::new("get").passive(When::ALWAYS);
const INIT: Step = Step::new("init")
    .waits_until(When::none_of(MAKING))
    .passive(When::any_of(MADE));

/// A boxed value, and what drops it.
type Erased = (*mut (), unsafe fn(*mut ()));

/// The state of one in one run.
struct Once {
    word: WordId,
    /// The threads that have seen it made, and need no further step.
    knowing: Cell<ThreadSet>,
    value: OnceCell<Erased>,
    owned: Cell<bool>,
}

/// # Safety
/// `value` is from `Box::<T>::into_raw`, and is not used again.
unsafe fn drop_box<T>(value: *mut ()) {
    // SAFETY: the caller's.
    drop(unsafe { Box::from_raw(value.cast::<T>()) });
}

impl Once {
    /// The run's state for `key`. The run keeps it until every thread has ended.
    fn of<'a>(key: usize, id: impl FnOnce() -> ObjectId) -> &'a Self {
        let once = kept::per_run(key, || Self {
            word: id().current().expect("it was made in this run"),
            knowing: Cell::default(),
            value: OnceCell::new(),
            owned: Cell::new(false),
        });
        let once = once.expect("a static is used after its run has dropped it");
        // SAFETY: see above.
        unsafe { &*std::rc::Rc::as_ptr(&once) }
    }

    fn learn(&self) -> Option<*mut ()> {
        let &(value, _) = self.value.get()?;
        objects::pass(self.word, Acquire);
        self.knowing
            .set(self.knowing.get().union(ThreadSet::of(me())));
        Some(value)
    }

    #[track_caller]
    fn get(&self) -> Option<*mut ()> {
        let made = self.knowing.get().contains(me())
            || GET.take(self.word, |state| state) == u64::from(MADE);
        made.then(|| self.learn())?
    }

    #[track_caller]
    fn get_or_init<T>(&self, make: impl FnOnce() -> T) -> *mut T {
        /// Ends the making, with a value or by a panic.
        struct Making<'a>(&'a Once, SourceLine);
        impl Drop for Making<'_> {
            fn drop(&mut self) {
                let state = self.0.value.get().map_or(0, |_| MADE.into());
                Step::new("set")
                    .ordered(Release)
                    .take_at(self.0.word, Some(self.1), |_| state);
            }
        }
        let start = |state| if state == 0 { MAKING.into() } else { state };
        if !self.knowing.get().contains(me()) && INIT.take(self.word, start) == 0 {
            let _making = Making(self, Location::caller());
            objects::pass(self.word, Acquire);
            let value = Box::into_raw(Box::new(make())).cast();
            self.value.get_or_init(|| (value, drop_box::<T>));
            self.owned.set(true);
        }
        self.learn().expect("it is made").cast()
    }

    fn take(&self) -> Option<Erased> {
        self.value.get().copied().filter(|_| self.owned.take())
    }
}

/// Like [`std::sync::OnceLock`]. One in a `static` starts afresh in each run.
pub struct OnceLock<T> {
    outside: sync::OnceLock<T>,
    /// Its id in the first run that used it. In any other it must be a static, which cannot move.
    id: sync::Mutex<Option<ObjectId>>,
    made: SourceLine,
}

impl<T> OnceLock<T> {
    /// Like std's `new`.
    #[track_caller]
    pub const fn new() -> Self {
        Self {
            outside: sync::OnceLock::new(),
            id: sync::Mutex::new(None),
            made: Location::caller(),
        }
    }

    fn once(&self) -> Option<&Once> {
        let new = || ObjectId::new(WordKind::Sync, "OnceLock", 0, Some(self.made));
        let mut first = self.id.lock().unwrap_or_else(PoisonError::into_inner);
        if current().is_none() {
            first.inspect(|id| id.note_if_stray());
            return None;
        }
        let id = *first.get_or_insert_with(new);
        drop(first);
        Some(match id.current() {
            // No address is this low.
            Some(word) => Once::of(word.index(), || id),
            None => Once::of(std::ptr::from_ref(self).addr(), new),
        })
    }

    /// Like std's `get`.
    #[track_caller]
    pub fn get(&self) -> Option<&T> {
        let Some(once) = self.once() else {
            return self.outside.get();
        };
        // SAFETY: it is a `T` that lives until `self` is dropped or the run is over.
        once.get().map(|value| unsafe { &*value.cast() })
    }

    /// Like std's `get_or_init`.
    #[track_caller]
    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        match self.once() {
            // SAFETY: as in `get`.
            Some(once) => unsafe { &*once.get_or_init(make) },
            None => self.outside.get_or_init(make),
        }
    }

    /// Like std's `set`.
    #[track_caller]
    pub fn set(&self, value: T) -> Result<(), T> {
        let mut value = Some(value);
        self.get_or_init(|| value.take().expect("it is made once"));
        value.map_or(Ok(()), Err)
    }

    /// Like std's `take`.
    pub fn take(&mut self) -> Option<T> {
        let id = self
            .id
            .get_mut()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        let Some(word) = id.and_then(ObjectId::current) else {
            return self.outside.take();
        };
        let once = kept::per_run::<Once>(word.index(), || unreachable!("its first use made it"))?;
        let (value, _) = once.take()?;
        // SAFETY: it is from `Box::<T>::into_raw`, and is taken once.
        Some(*unsafe { Box::from_raw(value.cast()) })
    }

    /// Like std's `into_inner`.
    pub fn into_inner(mut self) -> Option<T> {
        self.take()
    }
}

impl<T> Drop for OnceLock<T> {
    fn drop(&mut self) {
        self.take();
    }
}

impl Drop for Once {
    fn drop(&mut self) {
        if let Some((value, drop)) = self.take() {
            // SAFETY: every thread has ended without dropping its owner, which is thus a static or
            // inside one, and finds nothing to drop from now on.
            unsafe { drop(value) };
        }
    }
}

impl<T> Default for OnceLock<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for OnceLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("OnceLock(..)")
    }
}

/// A static that is made at its first use in each run, and dropped when every thread has ended.
pub struct Lazy<T> {
    #[doc(hidden)]
    pub init: fn() -> T,
    #[doc(hidden)]
    pub _p: PhantomData<fn(T)>,
}

impl<T: 'static> Lazy<T> {
    /// Its value in this run.
    ///
    /// # Panics
    /// Outside a search.
    #[track_caller]
    pub fn get(&'static self) -> &'static T {
        assert!(
            current().is_some(),
            "a `lazy_static!` of the harness is used outside a search"
        );
        let once = Once::of(std::ptr::from_ref(self).addr(), || state("lazy_static", 0));
        // SAFETY: it lives until the run is over, and with it every thread that could hold this.
        unsafe { &*once.get_or_init(self.init) }
    }
}

impl<T> fmt::Debug for Lazy<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Lazy(..)")
    }
}
