//! Like [`std::sync::mpsc`]. A send happens before the receipt of that message.

use std::collections::VecDeque;
use std::panic::Location;
use std::sync::atomic::Ordering::{Acquire, Release};
pub use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;
use std::{fmt, iter};

use super::object::{Step, state};
use crate::machine::objects::{self, ObjectId};
use crate::machine::{Latitude, View, When, current};
use crate::record::ids::WordId;

/// The state is these two bits, and above them the number of messages.
const NO_SENDER: u32 = 1;
const NO_RECEIVER: u32 = 2;
const MESSAGE: u64 = 4;
const EMPTY: When = When::none_of(!(NO_SENDER | NO_RECEIVER));
const RECV: Step = Step::new("recv")
    .waits_until(When::any_of(!NO_RECEIVER))
    .passive(EMPTY);

struct Shared<T> {
    state: ObjectId,
    senders: ObjectId,
    messages: Mutex<VecDeque<(T, View)>>,
}

impl<T> Shared<T> {
    fn messages(&self) -> MutexGuard<'_, VecDeque<(T, View)>> {
        self.messages.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[track_caller]
    fn word(&self) -> WordId {
        self.state
            .word(Location::caller())
            .expect("it was made in a search")
    }

    #[track_caller]
    fn receive(&self, step: Step) -> Result<T, TryRecvError> {
        let word = self.word();
        let found = step.take(word, |state| state.checked_sub(MESSAGE).unwrap_or(state));
        objects::owe(word, found >= 2 * MESSAGE);
        let message = self.messages().pop_front();
        match message {
            Some((message, view)) => {
                objects::acquire(view);
                Ok(message)
            }
            None if found == 0 => Err(TryRecvError::Empty),
            None => {
                objects::pass(word, Acquire);
                Err(TryRecvError::Disconnected)
            }
        }
    }
}

enum End<T, Real> {
    Simulated(Arc<Shared<T>>),
    Real(Real),
}

/// Like [`std::sync::mpsc::Sender`].
pub struct Sender<T>(End<T, mpsc::Sender<T>>);

/// Like [`std::sync::mpsc::Receiver`].
pub struct Receiver<T>(End<T, mpsc::Receiver<T>>);

/// Like [`std::sync::mpsc::channel`].
#[track_caller]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    if current().is_none() {
        let (sender, receiver) = mpsc::channel();
        return (Sender(End::Real(sender)), Receiver(End::Real(receiver)));
    }
    let shared = Arc::new(Shared {
        state: state("channel", 0),
        senders: state("Sender", 1),
        messages: Mutex::default(),
    });
    (
        Sender(End::Simulated(shared.clone())),
        Receiver(End::Simulated(shared)),
    )
}

/// One of std's ends, which a search must not meet.
#[track_caller]
fn real<R>(end: &R) -> &R {
    ObjectId::default().word(Location::caller());
    end
}

impl<T> Sender<T> {
    /// Like std's `send`.
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        let shared = match &self.0 {
            End::Simulated(shared) => shared,
            End::Real(sender) => return real(sender).send(message),
        };
        let (word, closed) = (shared.word(), When::any_of(NO_RECEIVER));
        let send = |state| {
            if closed.holds(state) {
                state
            } else {
                state + MESSAGE
            }
        };
        if closed.holds(Step::new("send").passive(closed).take(word, send)) {
            return Err(SendError(message));
        }
        objects::owe(word, true);
        shared.messages().push_back((message, objects::publish()));
        Ok(())
    }
}

impl<T> Clone for Sender<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self(match &self.0 {
            End::Simulated(shared) => {
                if let Some(word) = shared.senders.word(Location::caller()) {
                    Step::new("clone")
                        .passive(When::ALWAYS)
                        .take(word, |count| count + 1);
                }
                End::Simulated(shared.clone())
            }
            End::Real(sender) => End::Real(sender.clone()),
        })
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        let End::Simulated(shared) = &self.0 else {
            return;
        };
        let Some((senders, word)) = shared.senders.current().zip(shared.state.current()) else {
            return shared.state.note_if_stray();
        };
        let leave = Step::new("drop").passive(When::SEVERAL).ordered(Release);
        if leave.take_at(senders, None, |count| count - 1) == 1 {
            objects::pass(senders, Acquire);
            let hang_up = Step::new("hang up").ordered(Release);
            hang_up.take_at(word, None, |state| state | u64::from(NO_SENDER));
        }
    }
}

impl<T> Receiver<T> {
    /// Like std's `recv`.
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        match &self.0 {
            End::Simulated(shared) => shared.receive(RECV).map_err(|_| RecvError),
            End::Real(receiver) => real(receiver).recv(),
        }
    }

    /// Like std's `try_recv`.
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        match &self.0 {
            End::Simulated(shared) => shared.receive(Step::new("try_recv").passive(EMPTY)),
            End::Real(receiver) => real(receiver).try_recv(),
        }
    }

    /// Like std's `recv_timeout`. In a search it times out only when no other thread can run.
    #[track_caller]
    pub fn recv_timeout(&self, limit: Duration) -> Result<T, RecvTimeoutError> {
        match &self.0 {
            End::Simulated(shared) => {
                shared
                    .receive(RECV.with(Latitude::TimesOut))
                    .map_err(|why| match why {
                        TryRecvError::Empty => RecvTimeoutError::Timeout,
                        TryRecvError::Disconnected => RecvTimeoutError::Disconnected,
                    })
            }
            End::Real(receiver) => real(receiver).recv_timeout(limit),
        }
    }

    /// Like std's `iter`.
    pub fn iter(&self) -> impl Iterator<Item = T> {
        iter::from_fn(|| self.recv().ok())
    }

    /// Like std's `try_iter`.
    pub fn try_iter(&self) -> impl Iterator<Item = T> {
        iter::from_fn(|| self.try_recv().ok())
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        let End::Simulated(shared) = &self.0 else {
            return;
        };
        let Some(word) = shared.state.current() else {
            return shared.state.note_if_stray();
        };
        Step::new("close").take_at(word, None, |state| {
            (state % MESSAGE) | u64::from(NO_RECEIVER)
        });
        objects::owe(word, false);
        let left = std::mem::take(&mut *shared.messages());
        left.into_iter()
            .for_each(|(_message, view)| objects::acquire(view));
    }
}

/// Like [`std::sync::mpsc::IntoIter`].
#[derive(Debug)]
pub struct IntoIter<T>(Receiver<T>);

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self)
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Sender { .. }")
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Receiver { .. }")
    }
}
