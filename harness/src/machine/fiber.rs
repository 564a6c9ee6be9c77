//! A simulated thread: a coroutine that pauses before everything that another thread could see.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;
use std::sync::Once;

use corosensei::stack::{DefaultStack, Stack};
use corosensei::{Coroutine, CoroutineResult, Yielder};

use super::death::{self, Seat};
use super::pending::Pending;
use crate::record::ending::Ending;
use crate::record::ids::ThreadId;
use crate::record::schedule::Choice;

/// Only the pages that a thread touches take memory.
const STACK_SIZE: usize = 32 << 20;
/// A thread that pauses with less stack than this is taken to recurse for ever.
const STACK_MARGIN: usize = 512 << 10;

/// Why a thread stopped running.
pub(super) enum Pause {
    /// It can go on, with this.
    Before(Pending),
    /// It has nothing more to do.
    Finished,
    /// It must never run again.
    Trouble(Box<Ending>),
}

#[derive(Clone, Copy)]
struct Running {
    thread: ThreadId,
    yielder: NonNull<Yielder<(), Pause>>,
    stack_floor: usize,
}

thread_local! {
    static RUNNING: Cell<Option<Running>> = const { Cell::new(None) };
    static PANIC_LOCATION: Cell<Option<String>> = const { Cell::new(None) };
}

/// The simulated thread that is running, if any is.
#[inline]
pub(crate) fn current() -> Option<ThreadId> {
    RUNNING.get().map(|running| running.thread)
}

/// Hands control back to the machine until this thread is chosen.
#[inline]
pub(super) fn suspend(mut pause: Pause) {
    let running = RUNNING.take().expect("only a simulated thread pauses");
    if std::ptr::from_ref(&running).addr() < running.stack_floor {
        pause = Pause::Trouble(Box::new(Ending::Livelock));
    }
    // SAFETY: the yielder is on the stack of the coroutine that is running, which is this one.
    unsafe { running.yielder.as_ref() }.suspend(pause);
    RUNNING.set(Some(running));
}

/// A stack, and the thread that is using it.
#[derive(Default)]
pub(super) struct Fiber {
    coroutine: Option<Coroutine<(), Pause, Pause, DefaultStack>>,
    seat: Seat,
}

impl Fiber {
    /// Readies `body` to run as `thread`, in place of whatever used the stack before.
    pub fn start(&mut self, thread: ThreadId, body: impl FnOnce() + 'static) {
        let stack = self.vacate().unwrap_or_else(|| {
            quiet_panics();
            DefaultStack::new(STACK_SIZE).expect("no memory for a simulated thread's stack")
        });
        self.seat = Seat::new(thread, stack.limit().get());
        let stack_floor = stack.limit().get() + STACK_MARGIN;
        self.coroutine = Some(Coroutine::with_stack(stack, move |yielder, ()| {
            RUNNING.set(Some(Running {
                thread,
                yielder: yielder.into(),
                stack_floor,
            }));
            let result = panic::catch_unwind(AssertUnwindSafe(body));
            RUNNING.set(None);
            let Err(payload) = result else {
                return Pause::Finished;
            };
            let text = payload
                .downcast_ref::<&str>()
                .map(|text| (*text).to_owned());
            let message = text.or_else(|| payload.downcast_ref::<String>().cloned());
            let message = message.unwrap_or_else(|| "a panic without a message".to_owned());
            let location = PANIC_LOCATION.take();
            Pause::Trouble(Box::new(Ending::Panic {
                thread,
                message,
                location,
            }))
        }));
    }

    /// Runs the thread until it pauses. `choices` are those that have led here.
    #[inline]
    pub fn resume(&mut self, choices: &[Choice]) -> Pause {
        let coroutine = self
            .coroutine
            .as_mut()
            .expect("a fiber is started before it runs");
        let (CoroutineResult::Yield(pause) | CoroutineResult::Return(pause)) =
            death::watched(&self.seat, choices, || coroutine.resume(()));
        pause
    }

    /// Takes the stack. A thread still on it is not unwound, since its destructors could spin or
    /// panic: what it owns is leaked.
    fn vacate(&mut self) -> Option<DefaultStack> {
        let mut coroutine = self.coroutine.take()?;
        // SAFETY: the run is over. Only its own state can point into this stack, and the thread's
        // share of that state is leaked with it, so none of it is used or dropped again.
        unsafe { coroutine.force_reset() };
        Some(coroutine.into_stack())
    }
}

impl Drop for Fiber {
    fn drop(&mut self) {
        self.vacate();
    }
}

/// Keeps the panics of simulated threads off stderr, as a report will show them. Other panics go
/// to the hook that was there before.
pub(crate) fn quiet_panics() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |info| match current() {
            Some(thread) => PANIC_LOCATION.set(death::panicked(thread, info)),
            None if super::hush::is_hushed() => {}
            None => previous(info),
        }));
    });
}
