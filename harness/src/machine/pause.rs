//! How the code on a simulated thread hands control to the machine.

use super::fiber::{self, Pause};
use super::pending::Pending;
use super::world;
use crate::record::access::SourceLine;
use crate::record::ending::{Ending, HeapFault, HeapFaultKind};
use crate::record::ids::ThreadId;
use crate::record::trace::Action;

/// The simulated thread that is running.
#[inline]
pub(crate) fn me() -> ThreadId {
    fiber::current().expect("the `Checked` facade works only inside a search or a replay")
}

/// Makes a tick of an unpin or a grace period that was waiting for one.
#[inline(always)]
pub(super) fn settle(thread: ThreadId) {
    if world::with(|w| w.unsettled(thread)) {
        take_unpin_tick(thread);
    }
}

#[cold]
fn take_unpin_tick(thread: ThreadId) {
    fiber::suspend(Pause::Before(Pending::Unpin));
    world::with(|w| {
        w.tick(thread, Action::Unpin);
        w.settle(thread);
    });
}

/// Announces `pending`, and returns when the thread is chosen to do it.
#[inline]
pub(super) fn pause(thread: ThreadId, pending: Pending) {
    settle(thread);
    fiber::suspend(Pause::Before(pending));
}

/// Ends the run from inside.
#[cold]
pub(super) fn stop(ending: Box<Ending>) -> ! {
    fiber::suspend(Pause::Trouble(ending));
    unreachable!("a thread in trouble is not resumed")
}

/// Ends the search, since the harness is used in a way that makes any verdict worthless.
#[cold]
pub(crate) fn refuse(why: std::fmt::Arguments<'_>, at: Option<SourceLine>) -> ! {
    let place = at.map_or(String::new(), |at| format!("{}:{}: ", at.file(), at.line()));
    stop(Box::new(Ending::Refused(format!("{place}{why}"))))
}

/// Ends the run, in which an `Arc` is used after its last drop.
#[cold]
pub(crate) fn counted_out() -> ! {
    let (kind, thread, bytes) = (HeapFaultKind::Count, me(), 0);
    stop(Box::new(Ending::Heap(HeapFault {
        kind,
        thread,
        bytes,
    })))
}
