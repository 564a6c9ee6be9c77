//! Futures in a search.

use std::panic::Location;
use std::pin::pin;
use std::sync::{Arc, PoisonError};
use std::task::{Context, Poll, Wake, Waker};

use super::mutex::Mutex;
use super::object::{state, token};
use crate::machine::objects::ObjectId;
use crate::machine::{Latitude, current, threads};
use crate::record::access::SourceLine;

struct Task(ObjectId, SourceLine);

impl Wake for Task {
    fn wake(self: Arc<Self>) {
        if let Some(word) = self.0.word(self.1) {
            token::give(word, "wake");
        }
    }
}

/// Polls `future` on this thread until it is ready. It may be polled once with no wake-up.
///
/// # Panics
/// Outside a search.
#[track_caller]
pub fn block_on<F: Future>(future: F) -> F::Output {
    assert!(
        current().is_some(),
        "the harness's `block_on` works only inside a model or a search"
    );
    let id = state("task", 0);
    let word = id.current().expect("it was made in this run");
    let waker = Waker::from(Arc::new(Task(id, Location::caller())));
    let (mut future, mut context) = (pin!(future), Context::from_waker(&waker));
    loop {
        match future.as_mut().poll(&mut context) {
            Poll::Ready(output) => return output,
            Poll::Pending if threads::wakes_spuriously() => {}
            Poll::Pending => token::wait(word, "await", Latitude::None),
        }
    }
}

/// A slot for the waker of one task, which any thread may wake.
#[derive(Debug)]
pub struct AtomicWaker(Mutex<Option<Waker>>);

impl AtomicWaker {
    /// An empty slot.
    #[track_caller]
    pub fn new() -> Self {
        Self(Mutex::new(None))
    }

    #[track_caller]
    fn replace(&self, waker: Option<Waker>) -> Option<Waker> {
        std::mem::replace(
            &mut self.0.lock().unwrap_or_else(PoisonError::into_inner),
            waker,
        )
    }

    /// Puts `waker` in the slot.
    #[track_caller]
    pub fn register(&self, waker: Waker) {
        self.replace(Some(waker));
    }

    /// Puts a clone of `waker` in the slot.
    #[track_caller]
    pub fn register_by_ref(&self, waker: &Waker) {
        self.register(waker.clone());
    }

    /// Takes the waker out, and wakes it.
    #[track_caller]
    pub fn wake(&self) {
        self.take_waker().into_iter().for_each(Waker::wake);
    }

    /// Takes the waker out.
    #[track_caller]
    pub fn take_waker(&self) -> Option<Waker> {
        self.replace(None)
    }
}

impl Default for AtomicWaker {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}
