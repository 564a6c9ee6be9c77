//! What the facade tells the log. In a run that is not observed, each costs the test of a flag.

use std::hash::{Hash, Hasher};
use std::mem::needs_drop;
use std::panic::Location;

use mcas_core::facade::{Handle, Mark};

use super::log::{self, Content, Point, Seen, logging};
use super::names;
use crate::machine::inside::cell_count;
use crate::machine::{me, world};
use crate::record::ids::{ThreadId, WordId};

/// The address of `word`, as the code under test gets it.
#[inline]
pub(crate) fn address(word: WordId) -> u64 {
    names::of_cell(word)
}

/// A fresh name of a slot's descriptor, as the code under test gets it.
#[inline]
pub(crate) fn slot_name(name: u64) -> u64 {
    names::of_slot_use(name)
}

/// The running thread has made a cell.
#[inline]
pub(crate) fn made_cell(word: WordId) {
    if logging() {
        log::with(|log| {
            log.count_cell(word);
            log.push(me(), Seen::Value(names::of_cell(word)));
        });
    }
}

/// The running thread has made a block that holds a `T`.
#[inline]
pub(crate) fn made_block<T>(handle: Handle) {
    if logging() {
        let block = world::with(|w| w.memory.block(handle.bits())).expect("it has been made");
        log::with(|log| {
            *log.content_mut(block) = Content {
                from: log.threads[me().index()].now,
                has_destructor: needs_drop::<T>(),
            };
            log.push(me(), Seen::Value(handle.bits()));
        });
    }
}

/// Makes the slot with this number. With opaque handles that takes no tick, so a thread cannot tell
/// whether the slot was there already. Otherwise its cells are like any others.
pub(crate) fn make_slot<T>(number: usize, make: impl FnOnce() -> T) -> T {
    if !logging() || !names::disguising() {
        return make();
    }
    let first = cell_count();
    log::stop();
    let slot = make();
    log::resume();
    log::with(|log| {
        log.other_cells += cell_count() - first;
        log.slots.resize(log.slots.len().max(number + 1), 0..0);
        log.slots[number] = first..cell_count();
    });
    slot
}

/// The running thread defers `task`. Whoever runs it will see which it is.
pub(crate) fn deferred(task: impl FnOnce() + 'static) -> impl FnOnce() + 'static {
    let number = logging().then(|| {
        log::with(|log| {
            let own = &mut log.threads[me().index()];
            own.tasks.push(own.now);
            own.tasks.len() as u64
        })
    });
    move || {
        if let Some(number) = number.filter(|_| logging()) {
            log::with(|log| log.push(me(), Seen::Value(number)));
        }
        task();
    }
}

#[inline]
pub(crate) fn mark() -> Mark {
    let mut mark = Mark::default();
    if logging() {
        mark.0 = log::with(|log| log.threads[me().index()].now.0);
    }
    mark
}

#[inline]
#[track_caller]
pub(crate) fn forget(since: Mark, live: impl Hash) {
    if logging() {
        let (thread, line) = (me(), Location::caller());
        log::with(|log| {
            log.threads[thread.index()].now = Point(since.0);
            log.push(thread, Seen::Line(line));
        });
        live.hash(&mut Live(thread));
    }
}

/// Copies what is hashed into a thread's log whole, so that a handle in it can be renumbered.
struct Live(ThreadId);

impl Hasher for Live {
    fn write(&mut self, bytes: &[u8]) {
        let (words, rest) = bytes.as_chunks();
        for &word in words {
            self.write_u64(u64::from_ne_bytes(word));
        }
        if !rest.is_empty() {
            // The leading 1 keeps tails of different lengths apart.
            let tail = |tail, &byte| tail << u8::BITS | u64::from(byte);
            self.write_u64(rest.iter().fold(1, tail));
        }
    }

    #[inline]
    fn write_u64(&mut self, value: u64) {
        log::with(|log| log.push(self.0, Seen::Value(value)));
    }

    fn finish(&self) -> u64 {
        0
    }
}
