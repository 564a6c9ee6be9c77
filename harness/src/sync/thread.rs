//! Like [`std::thread`], for the threads of a search.
//!
//! A panic that leaves a thread ends the run as a failure, so `join` never returns an error.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::panic::{self, AssertUnwindSafe, Location};
use std::sync::{Arc, Mutex, PoisonError};
pub use std::thread::{Result, panicking};
use std::time::Duration;
use std::{fmt, io, mem};

pub use super::hint::yield_now;
pub use super::local::{AccessError, LocalKey};
use super::object::token;
use crate::machine::objects::ObjectId;
use crate::machine::{self, Latitude, threads};
use crate::record::ids;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Id {
    Simulated(ids::ThreadId),
    Real(std::thread::ThreadId),
}

/// Like [`std::thread::ThreadId`]. It holds the thread's number in a report.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ThreadId(Id);

impl fmt::Debug for ThreadId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Id::Simulated(id) => write!(f, "ThreadId({})", id.index()),
            Id::Real(id) => id.fmt(f),
        }
    }
}

#[derive(Clone, Debug)]
enum Inner {
    Simulated(ids::ThreadId, ObjectId, Option<Arc<str>>),
    Real(std::thread::Thread),
}

/// Like [`std::thread::Thread`].
#[derive(Clone, Debug)]
pub struct Thread(Inner);

impl Thread {
    fn of(thread: ids::ThreadId) -> Self {
        let (token, name) = threads::identity(thread);
        Self(Inner::Simulated(thread, token, name))
    }

    /// Like std's `id`.
    pub fn id(&self) -> ThreadId {
        ThreadId(match &self.0 {
            Inner::Simulated(id, ..) => Id::Simulated(*id),
            Inner::Real(thread) => Id::Real(thread.id()),
        })
    }

    /// Like std's `name`.
    pub fn name(&self) -> Option<&str> {
        match &self.0 {
            Inner::Simulated(.., name) => name.as_deref(),
            Inner::Real(thread) => thread.name(),
        }
    }

    /// Like std's `unpark`.
    #[track_caller]
    pub fn unpark(&self) {
        match &self.0 {
            Inner::Simulated(_, id, _) => {
                if let Some(word) = id.word(Location::caller()) {
                    token::give(word, "unpark");
                }
            }
            Inner::Real(thread) => thread.unpark(),
        }
    }

    #[track_caller]
    fn join(&self) {
        if let Inner::Simulated(thread, id, _) = &self.0 {
            id.word(Location::caller());
            threads::join(*thread, Location::caller());
        }
    }
}

/// Like [`std::thread::current`].
pub fn current() -> Thread {
    machine::current().map_or_else(|| Thread(Inner::Real(std::thread::current())), Thread::of)
}

#[track_caller]
fn park_for(limit: Option<Duration>) {
    match machine::current().and_then(|thread| threads::identity(thread).0.current()) {
        Some(word) => token::wait(
            word,
            "park",
            limit.map_or(Latitude::None, |_| Latitude::TimesOut),
        ),
        None => limit.map_or_else(std::thread::park, std::thread::park_timeout),
    }
}

/// Like [`std::thread::park`]. In a search it does not return spuriously.
#[track_caller]
pub fn park() {
    park_for(None);
}

/// Like [`std::thread::park_timeout`]. In a search it times out only when no other thread can run.
#[track_caller]
pub fn park_timeout(limit: Duration) {
    park_for(Some(limit));
}

/// Like [`std::thread::sleep`]. In a search it is the same as [`yield_now`].
pub fn sleep(time: Duration) {
    machine::current().map_or_else(|| std::thread::sleep(time), threads::spin);
}

/// Like [`std::thread::JoinHandle`].
pub struct JoinHandle<T> {
    thread: Thread,
    result: Arc<Mutex<Option<T>>>,
}

impl<T> JoinHandle<T> {
    /// Like std's `join`.
    #[track_caller]
    pub fn join(self) -> Result<T> {
        self.thread.join();
        let result = self
            .result
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        Ok(result.expect("the thread has finished"))
    }

    /// Like std's `thread`.
    pub fn thread(&self) -> &Thread {
        &self.thread
    }
}

impl<T> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JoinHandle { .. }")
    }
}

/// Like [`std::thread::Builder`].
#[derive(Debug, Default)]
pub struct Builder {
    name: Option<String>,
}

impl Builder {
    /// Like std's `new`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Like std's `name`.
    pub fn name(self, name: String) -> Self {
        Self { name: Some(name) }
    }

    /// Does nothing: every thread has a stack of 32 MiB.
    pub fn stack_size(self, _bytes: usize) -> Self {
        self
    }

    /// Like [`spawn`]. It returns no error.
    #[track_caller]
    pub fn spawn<F: FnOnce() -> T + 'static, T: 'static>(self, f: F) -> io::Result<JoinHandle<T>> {
        // SAFETY: it borrows nothing.
        Ok(unsafe { self.start(f) })
    }

    /// # Safety
    /// The thread ends, or its run is abandoned, before anything that `f` or `T` borrows does.
    #[track_caller]
    unsafe fn start<'a, T: 'a>(self, f: impl FnOnce() -> T + 'a) -> JoinHandle<T> {
        // `f` need not be `Send`, so no real thread could run it.
        assert!(
            machine::current().is_some(),
            "the harness can spawn a thread only inside a model or a search"
        );
        let result = Arc::new(Mutex::new(None));
        let slot = result.clone();
        let body: Box<dyn FnOnce() + 'a> = Box::new(move || {
            let value = f();
            *slot.lock().unwrap_or_else(PoisonError::into_inner) = Some(value);
        });
        // SAFETY: only the lifetime changes, and the caller vouches for that.
        let body = unsafe { mem::transmute::<Box<dyn FnOnce() + 'a>, Box<dyn FnOnce()>>(body) };
        let thread = Thread::of(threads::spawn(
            body,
            self.name.map(Arc::from),
            Location::caller(),
        ));
        JoinHandle { thread, result }
    }
}

/// Like [`std::thread::spawn`].
///
/// # Panics
/// Outside a search.
#[track_caller]
pub fn spawn<F: FnOnce() -> T + 'static, T: 'static>(f: F) -> JoinHandle<T> {
    // SAFETY: it borrows nothing.
    unsafe { Builder::new().start(f) }
}

/// Like [`std::thread::Scope`].
#[derive(Debug)]
pub struct Scope<'scope, 'env: 'scope> {
    threads: RefCell<Vec<Thread>>,
    lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

/// Like [`std::thread::ScopedJoinHandle`].
#[derive(Debug)]
pub struct ScopedJoinHandle<'scope, T>(JoinHandle<T>, PhantomData<&'scope ()>);

impl<T> ScopedJoinHandle<'_, T> {
    /// Like std's `join`.
    #[track_caller]
    pub fn join(self) -> Result<T> {
        self.0.join()
    }

    /// Like std's `thread`.
    pub fn thread(&self) -> &Thread {
        self.0.thread()
    }
}

impl<'scope> Scope<'scope, '_> {
    /// Like std's `spawn`.
    #[track_caller]
    pub fn spawn<F: FnOnce() -> T + 'scope, T: 'scope>(
        &'scope self,
        f: F,
    ) -> ScopedJoinHandle<'scope, T> {
        // SAFETY: `scope` joins the thread before `'scope` ends.
        let handle = unsafe { Builder::new().start(f) };
        self.threads.borrow_mut().push(handle.thread.clone());
        ScopedJoinHandle(handle, PhantomData)
    }
}

/// Like [`std::thread::scope`].
#[track_caller]
pub fn scope<'env, F, T>(f: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    let scope = Scope {
        threads: RefCell::default(),
        lifetimes: PhantomData,
    };
    let result = panic::catch_unwind(AssertUnwindSafe(|| f(&scope)));
    // A thread is on the list before the one that spawned it has ended.
    for next in 0.. {
        let thread = scope.threads.borrow().get(next).cloned();
        let Some(thread) = thread else { break };
        thread.join();
    }
    result.unwrap_or_else(|payload| panic::resume_unwind(payload))
}
