//! Happens-before over the ticks of one run, and the races in it.
//!
//! Tick `i` happens before `j` if a chain of ticks leads from one to the other, each in the same
//! thread as the next or in conflict with it. Two ticks *race* if they conflict and no other chain
//! joins them.

use crate::machine::Effect;
use crate::record::ids::{THREAD_SLOTS, ThreadId, ThreadSet};

#[derive(Clone, Copy, Debug)]
struct Tick {
    thread: ThreadId,
    effect: Effect,
    /// The previous tick on the same object.
    previous: Option<u32>,
    /// The last tick that wrote the object, which may be this one.
    written: Option<u32>,
    /// The thread's previous tick.
    before: Option<u32>,
}

/// The ticks of the run so far. Those of a shared prefix are kept from one run to the next.
#[derive(Debug, Default)]
pub(super) struct Order {
    ticks: Vec<Tick>,
    /// A row for each tick and a column for each thread: one more than the position of that
    /// thread's last tick that happens before it, or is it.
    clocks: Vec<u32>,
    width: usize,
    /// By object.
    last_on: Vec<Option<u32>>,
    /// By thread.
    last_of: [Option<u32>; THREAD_SLOTS],
}

impl Order {
    /// An order with no ticks, for this many threads and the main one.
    pub fn new(threads: usize) -> Self {
        Self {
            width: threads + 1,
            ..Self::default()
        }
    }

    pub fn len(&self) -> usize {
        self.ticks.len()
    }

    pub fn effect(&self, tick: usize) -> Effect {
        self.ticks[tick].effect
    }

    pub fn truncate(&mut self, length: usize) {
        for tick in self.ticks.drain(length..).rev() {
            self.last_on[tick.effect.object()] = tick.previous;
            self.last_of[tick.thread.index()] = tick.before;
        }
        self.clocks.truncate(length * self.width);
    }

    #[inline]
    fn clock(&self, tick: usize) -> &[u32] {
        &self.clocks[tick * self.width..][..self.width]
    }

    /// Whether `earlier` happens before `later`, or is it.
    #[inline]
    pub fn happens_before(&self, earlier: usize, later: usize) -> bool {
        self.clock(later)[self.ticks[earlier].thread.index()] as usize > earlier
    }

    /// Adds a tick, and lists in `races` the ticks that race with it.
    pub fn push(&mut self, thread: ThreadId, effect: Effect, races: &mut Vec<usize>) {
        let (j, width, object) = (self.ticks.len(), self.width, effect.object());
        if object >= self.last_on.len() {
            self.last_on.resize(object + 1, None);
        }
        let previous = self.last_on[object].replace(j as u32);
        let before = self.last_of[thread.index()].replace(j as u32);
        let last_write = previous.and_then(|i| self.ticks[i as usize].written);
        let written = if matches!(effect, Effect::Writes(_)) {
            Some(j as u32)
        } else {
            last_write
        };
        self.ticks.push(Tick {
            thread,
            effect,
            previous,
            written,
            before,
        });
        match before {
            Some(i) => self
                .clocks
                .extend_from_within(i as usize * width..(i as usize + 1) * width),
            None => self.clocks.resize((j + 1) * width, 0),
        }
        self.clocks[j * width + thread.index()] = j as u32 + 1;

        // From the latest conflict back, so that one which is ordered through a later one is seen
        // to be. Everything before the last write happens before that write.
        races.clear();
        let mut next = if matches!(effect, Effect::Reads(_)) {
            last_write
        } else {
            previous
        };
        while let Some(i) = next.map(|i| i as usize) {
            if self.ticks[i].effect.conflicts(effect) && !self.happens_before(i, j) {
                races.push(i);
                let (earlier, own) = self.clocks.split_at_mut(j * width);
                for (own, &other) in own.iter_mut().zip(&earlier[i * width..]) {
                    *own = other.max(*own);
                }
            }
            let all_known = self.clock(j)[1..].iter().all(|&known| known as usize > i);
            next = self.ticks[i]
                .previous
                .filter(|_| next != last_write && !all_known);
        }
    }

    /// The threads that could go first if the race of `earlier` with the last tick were reversed:
    /// the initials of what follows `earlier` without depending on it, then the last tick.
    pub fn initials(&self, earlier: usize) -> ThreadSet {
        let last = self.ticks.len() - 1;
        let (mut initials, mut seen) = (ThreadSet::EMPTY, ThreadSet::EMPTY);
        let mut first = [0; THREAD_SLOTS];
        for k in earlier + 1..=last {
            let thread = self.ticks[k].thread;
            if seen.contains(thread) || (k < last && self.happens_before(earlier, k)) {
                continue;
            }
            if seen
                .iter()
                .all(|other| !self.happens_before(first[other.index()], k))
            {
                initials.insert(thread);
            }
            seen.insert(thread);
            first[thread.index()] = k;
        }
        initials
    }
}
