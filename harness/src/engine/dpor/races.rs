//! Happens-before over the ticks of one run, and the races in it.
//!
//! Tick `i` happens before `j` if a chain of ticks leads from one to the other, each in the same
//! thread as the next, in conflict with it, or spawning or ending what it starts or joins. Two ticks *race* if they conflict and no other chain
//! joins them.

use crate::machine::{Effect, Machine, Pending, When};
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
    /// For a step on a lock or the like, the state that it found.
    state: u64,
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

    /// Adds the next tick of `thread`, after only what it follows whatever it touches.
    #[inline]
    pub fn push(&mut self, machine: &Machine, thread: ThreadId) {
        if thread.index() >= self.width {
            self.widen(thread.index() + 1);
        }
        let effect = machine.effect(thread);
        let (j, width, object) = (self.ticks.len(), self.width, effect.object());
        if object >= self.last_on.len() {
            self.last_on.resize(object + 1, None);
        }
        let previous = self.last_on[object].replace(j as u32);
        let before = self.last_of[thread.index()].replace(j as u32);
        let written = match effect {
            Effect::Writes(_) => Some(j as u32),
            _ => self.write_up_to(previous),
        };
        let state = match machine.pending(thread) {
            Pending::Sync(word, _) => machine.state(word),
            _ => 0,
        };
        self.ticks.push(Tick {
            thread,
            effect,
            previous,
            written,
            before,
            state,
        });
        match before {
            Some(i) => self
                .clocks
                .extend_from_within(i as usize * width..(i as usize + 1) * width),
            None => self.clocks.resize((j + 1) * width, 0),
        }
        self.clocks[j * width + thread.index()] = j as u32 + 1;
        for cause in machine
            .causes(thread)
            .filter(|&turn| Some(turn - 1) != before)
        {
            self.follow(cause as usize - 1);
        }
    }

    fn widen(&mut self, width: usize) {
        let padded = |row: &[u32]| [row, &[0; THREAD_SLOTS][row.len()..width]].concat();
        self.clocks = self.clocks.chunks(self.width).flat_map(padded).collect();
        self.width = width;
    }

    /// The last write of an object that is `tick` or comes before it.
    #[inline]
    fn write_up_to(&self, tick: Option<u32>) -> Option<u32> {
        self.ticks[tick? as usize].written
    }

    /// Makes the last tick happen after `earlier`.
    #[inline]
    pub fn follow(&mut self, earlier: usize) {
        let (others, own) = self
            .clocks
            .split_at_mut((self.ticks.len() - 1) * self.width);
        for (own, &other) in own.iter_mut().zip(&others[earlier * self.width..]) {
            *own = other.max(*own);
        }
    }

    /// The ticks on the last tick's object that do not happen before it, the latest first.
    pub fn unordered(&self) -> impl Iterator<Item = usize> {
        let last = self.ticks.len() - 1;
        let before = |&i: &usize| self.ticks[i].previous.map(|i| i as usize);
        std::iter::successors(before(&last), before).filter(move |&i| !self.happens_before(i, last))
    }

    /// Makes the last tick happen after all that conflicts with it, and lists in `races` the ticks
    /// that race with it.
    ///
    /// A tick that waits for a `gate` cannot come before the write that opened it, so that is no
    /// race unless `all` are wanted. It races with the last write that found the gate open.
    #[inline]
    pub fn find_races(&mut self, gate: When, all: bool, races: &mut Vec<usize>) {
        let j = self.ticks.len() - 1;
        let Tick {
            effect, previous, ..
        } = self.ticks[j];
        let last_write = self.write_up_to(previous);
        races.clear();
        let is_open = |ticks: &[Tick], i: usize| gate.holds(ticks[i].state);
        if last_write.is_some_and(|i| !is_open(&self.ticks, i as usize)) {
            let earlier = |&i: &u32| self.write_up_to(self.ticks[i as usize].previous);
            let mut writes = std::iter::successors(last_write, earlier).map(|i| i as usize);
            let open = writes.find(|&i| is_open(&self.ticks, i));
            races.extend(open.filter(|&i| !self.happens_before(i, j)));
        }
        // From the latest conflict back, so that one which is ordered through a later one is seen
        // to be. Everything before the last write happens before that write.
        let mut next = if matches!(effect, Effect::Reads(_)) {
            last_write
        } else {
            previous
        };
        while let Some(i) = next.map(|i| i as usize) {
            if self.ticks[i].effect.conflicts(effect) && !self.happens_before(i, j) {
                races.extend((all || is_open(&self.ticks, i)).then_some(i));
                self.follow(i);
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

/// What the next tick of `thread` waits for.
#[inline]
pub(super) fn gate(machine: &Machine, thread: ThreadId) -> When {
    match machine.pending(thread) {
        Pending::Sync(_, rule) => rule.gate,
        _ => When::ALWAYS,
    }
}

/// The threads that wait for a gate. Each still races with what shut it.
pub(super) fn blocked(machine: &Machine) -> impl Iterator<Item = ThreadId> {
    let waiting = machine.unfinished().minus(machine.enabled()).iter();
    waiting.filter(|&thread| gate(machine, thread) != When::ALWAYS)
}
