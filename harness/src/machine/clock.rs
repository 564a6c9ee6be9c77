//! Happens-before, by vector clocks over the orderings and fences that the code names.
//!
//! `sw = [release] ; ([fence] ; sb)? ; rf⁺ ; (sb ; [fence])? ; [acquire]`, where `rf⁺` runs through
//! read-modify-writes, and `hb = (sb ∪ sw)⁺`.

use std::num::NonZeroU32;
use std::sync::atomic::Ordering;

use crate::record::access::{acquires, releases};
use crate::record::ids::{THREAD_SLOTS, ThreadId};

/// The position of an event in its thread, from 1.
pub(super) type Epoch = u32;

/// For each thread, its last event that happens before some event, or is it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Clock(pub [Epoch; THREAD_SLOTS]);

impl Clock {
    #[inline]
    pub fn join(&mut self, other: &Self) {
        // No epoch comes near the sign bit, and a signed maximum is the quicker in vector code.
        for (own, &other) in self.0.iter_mut().zip(&other.0) {
            *own = other.cast_signed().max(own.cast_signed()).cast_unsigned();
        }
    }

    /// Whether that event of `thread` is among them.
    #[inline]
    pub fn knows(&self, thread: ThreadId, epoch: Epoch) -> bool {
        self.0[thread.index()] >= epoch
    }
}

/// What a release hands to whoever acquires it. The default is nothing.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct View(Option<NonZeroU32>);

#[derive(Clone, Copy, Default)]
struct Thread {
    clock: Clock,
    /// What its relaxed reads have found, for its next acquire fence.
    found: Clock,
    /// Its last release fence, for its relaxed writes.
    fenced: View,
}

#[derive(Default)]
pub(super) struct Causality {
    threads: [Thread; THREAD_SLOTS],
    views: Vec<Clock>,
}

impl Causality {
    pub fn clear(&mut self, threads: usize) {
        self.threads[..threads].fill(Thread::default());
        self.views.clear();
    }

    #[inline]
    pub fn clock(&self, thread: ThreadId) -> &Clock {
        &self.threads[thread.index()].clock
    }

    #[inline]
    pub fn view(&self, view: View) -> Option<&Clock> {
        self.views.get(view.0?.get() as usize - 1)
    }

    /// Starts the next event of `thread`.
    #[inline]
    pub fn advance(&mut self, thread: ThreadId) -> Epoch {
        let epoch = &mut self.threads[thread.index()].clock.0[thread.index()];
        *epoch += 1;
        *epoch
    }

    /// `onto`, with all that happens before the current event of `thread`.
    #[inline]
    pub fn release(&mut self, thread: ThreadId, onto: View) -> View {
        self.keep(*self.clock(thread), onto)
    }

    #[inline]
    fn keep(&mut self, mut clock: Clock, onto: View) -> View {
        if let Some(other) = self.view(onto) {
            clock.join(other);
        }
        self.views.push(clock);
        View(NonZeroU32::new(self.views.len() as u32))
    }

    /// `thread` reads a write that hands on `view`.
    #[inline]
    pub fn read(&mut self, thread: ThreadId, view: View, order: Ordering) {
        if let Some(index) = view.0 {
            let (own, view) = (
                &mut self.threads[thread.index()],
                &self.views[index.get() as usize - 1],
            );
            let into = if acquires(order) {
                &mut own.clock
            } else {
                &mut own.found
            };
            into.join(view);
        }
    }

    /// What a write of `thread` hands on. A read-modify-write also hands on what it `read`.
    #[inline]
    pub fn write(&mut self, thread: ThreadId, order: Ordering, read: View) -> View {
        let fenced = self.threads[thread.index()].fenced;
        match self.view(fenced) {
            _ if releases(order) => self.release(thread, read),
            None => read,
            Some(_) if read.0.is_none() => fenced,
            Some(&clock) => self.keep(clock, read),
        }
    }

    pub fn fence(&mut self, thread: ThreadId, order: Ordering) {
        if acquires(order) {
            let Thread { clock, found, .. } = &mut self.threads[thread.index()];
            clock.join(found);
        }
        if releases(order) {
            self.threads[thread.index()].fenced = self.release(thread, View::default());
        }
    }

    /// A spawn or a join: an event of `from` that happens before one of `to`.
    pub fn hand_over(&mut self, from: ThreadId, to: ThreadId) {
        self.advance(from);
        let clock = *self.clock(from);
        self.threads[to.index()].clock.join(&clock);
        self.advance(to);
    }
}
