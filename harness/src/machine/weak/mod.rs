//! Weak memory: the run so far as a graph of events, and the ways in which it can grow.
//!
//! The model is RC11 (Lahav, Vafeiadis, Kang, Hur and Dreyer, 2017) with C++20's release sequences.
//! An event is added after all that it reads from, so `sb ∪ rf` has no cycle. A read may take any
//! write so far, and a write any place in its word's order `mo`, that the [`rules`] allow.

mod event;
pub(super) mod grace;
mod rules;

use std::sync::atomic::Ordering;

use super::clock::{Causality, Clock, View};
use super::pending::{Access, Kind, Turn, Way};
use crate::record::access::acquires;
use crate::record::ids::{THREAD_SLOTS, ThreadId, WordId};
use crate::record::schedule::Pick;
use event::{Event, Events, Rank};
use rules::Reach;

/// One write of a word.
#[derive(Clone, Copy, Debug)]
pub(super) struct Write {
    pub value: u64,
    pub turn: Turn,
    pub view: View,
    /// Whether it is a read-modify-write, which read the write before it.
    pub modifies: bool,
}

#[derive(Default)]
pub(super) struct Graph {
    events: Events,
    /// By word: its writes in `mo`, once it has been accessed, and the first that can be read.
    orders: Vec<(Vec<Write>, usize)>,
    /// How many of `orders` this run has used.
    used: usize,
    /// Each thread's last event, and its last `SeqCst` fence.
    last: [Option<usize>; THREAD_SLOTS],
    fences: [Option<usize>; THREAD_SLOTS],
    reach: Reach,
    /// A buffer of [`Graph::overtakable`].
    highest: Vec<Rank>,
}

impl Graph {
    pub fn clear(&mut self) {
        self.events.clear(self.used);
        for (order, oldest) in &mut self.orders[..self.used] {
            order.clear();
            *oldest = 0;
        }
        (self.used, self.last, self.fences) = Default::default();
    }

    /// The writes of `word`, whose first is `initial` if it has none yet.
    #[inline]
    fn order(&mut self, word: WordId, initial: u64) -> &mut (Vec<Write>, usize) {
        if word.index() >= self.used {
            self.used = word.index() + 1;
            if self.used > self.orders.len() {
                self.orders.resize_with(self.used, Default::default);
                self.events.on_word.resize_with(self.used, Vec::new);
            }
        }
        let order = &mut self.orders[word.index()];
        if order.0.is_empty() {
            order.0.push(Write {
                value: initial,
                turn: 0,
                view: View::default(),
                modifies: false,
            });
        }
        order
    }

    /// The place in `mo` that `pick` names, and the write there. `newest` is the word's value.
    #[inline]
    pub fn source(&mut self, word: WordId, newest: u64, pick: Pick) -> (usize, Write) {
        let (order, _) = self.order(word, newest);
        let place = (order.len() - 1).saturating_sub(pick.index());
        (place, order[place])
    }

    /// The value of the last write of `word` that was made in this turn.
    pub fn written(&self, word: WordId, turn: Turn) -> Option<u64> {
        let (order, _) = self.orders.get(word.index())?;
        Some(order.iter().rfind(|write| write.turn == turn)?.value)
    }

    /// A plain write, which every access so far happens before, and which hides their values.
    pub fn overwrite(&mut self, word: WordId, value: u64) {
        let (order, oldest) = self.order(word, value);
        *oldest = order.len() - 1;
        (order[*oldest].value, order[*oldest].view) = (value, View::default());
    }

    /// The event that `thread`, with this `clock`, would add next.
    #[inline]
    fn event(
        &self,
        thread: ThreadId,
        clock: &Clock,
        word: Option<WordId>,
        order: Ordering,
    ) -> Event {
        let (epoch, all) = (clock.0[thread.index()] + 1, &self.events.all);
        let previous = self.last[thread.index()].map(|i| &all[i]);
        let run = previous.filter(|e| word.is_some() && (e.word, e.epoch + 1) == (word, epoch));
        Event {
            thread,
            epoch,
            word,
            rank: Rank::default(),
            sc: order == Ordering::SeqCst,
            clock: *clock,
            before_run: run.map_or(*clock, |e| e.before_run),
            run: run.map_or(all.len(), |e| e.run),
            run_end: epoch,
        }
    }

    /// Adds an access of `thread` that reads the write at `place`, or puts its `write` after that
    /// one. The clocks are the thread's, before the access and with it.
    #[inline]
    pub fn add(
        &mut self,
        thread: ThreadId,
        [before, after]: [&Clock; 2],
        (word, place): (WordId, usize),
        order: Ordering,
        write: Option<Write>,
    ) {
        let mut rank = Rank::read_of(place);
        if let Some(write) = write {
            let writes = &mut self.orders[word.index()].0;
            if place + 1 < writes.len() {
                self.events.make_room(word, place);
            }
            writes.insert(place + 1, write);
            rank = Rank::write_at(place + 1);
        }
        let event = Event {
            clock: *after,
            rank,
            ..self.event(thread, before, Some(word), order)
        };
        self.last[thread.index()] = Some(self.events.push(event));
    }

    /// Adds a `SeqCst` fence, which the `clock` of `thread` has counted. Others only move clocks.
    pub fn fence(&mut self, thread: ThreadId, clock: &Clock) -> usize {
        let mut event = self.event(thread, clock, None, Ordering::SeqCst);
        event.epoch -= 1;
        let fence = self.events.push(event);
        self.fences[thread.index()] = Some(fence);
        fence
    }

    /// Lists the ways in which `access` can go, of those that `wanted` accepts with the value
    /// found, the newest first.
    pub fn ways(
        &mut self,
        causality: &Causality,
        (thread, access): (ThreadId, &Access),
        (newest, spurious): (u64, bool),
        wanted: impl Fn(&Way, u64) -> bool,
        ways: &mut Vec<Way>,
    ) {
        let (word, clock) = (access.word, causality.clock(thread));
        let (order, oldest) = self.order(word, newest);
        let last = order.len() - 1;
        let oldest = match *oldest {
            only if only == last => only,
            oldest => oldest.max(rules::coherence(&self.events, word, clock)),
        };
        for place in (oldest..=last).rev() {
            let (source, pick) = (self.orders[word.index()].0[place], Pick::nth(last - place));
            let fails = spurious
                && matches!(access.kind, Kind::Cas { expected, weak: true, .. } if expected == source.value);
            for pick in [Some(pick), fails.then_some(pick.spurious())]
                .into_iter()
                .flatten()
            {
                let (writes, order) = access.outcome(source.value, pick);
                let way = Way {
                    pick,
                    source: source.turn,
                    writes,
                };
                if !wanted(&way, source.value)
                    || writes && !rules::atomicity(&self.orders[word.index()].0, place)
                {
                    continue;
                }
                // An event at the end of `mo` has no edge out of it, so it closes no cycle.
                if place == last || {
                    let mut event = self.event(thread, clock, Some(word), order);
                    event.clock.0[thread.index()] = event.epoch;
                    event.rank = if writes {
                        Rank::write_after(place)
                    } else {
                        Rank::read_of(place)
                    };
                    let acquired = acquires(order) && access.kind != Kind::Store;
                    if let Some(view) = causality.view(source.view).filter(|_| acquired) {
                        event.clock.join(view);
                    }
                    self.admits(event)
                } {
                    ways.push(way);
                }
            }
        }
    }

    /// Whether `psc` stays acyclic with `event`. Each new edge leaves it, or a fence before it.
    fn admits(&mut self, event: Event) -> bool {
        let own = self.events.push(event);
        let all = &self.events.all;
        let latest_known = |&last: &usize| {
            let mut fences = all[..=last].iter().enumerate().rev();
            let known = |f: &Event| event.clock.knows(f.thread, f.epoch);
            fences.find(|(_, f)| f.is_fence() && f.thread == all[last].thread && known(f))
        };
        let fences = self.fences.iter().flatten().filter_map(latest_known);
        let mut starts = event
            .sc
            .then_some(own)
            .into_iter()
            .chain(fences.map(|(i, _)| i));
        let acyclic =
            starts.all(|start| rules::sc_acyclicity(&self.events, start, &mut self.reach));
        self.events.pop();
        acyclic
    }

    /// The writes of `word` in their order. There are none before its first access.
    #[inline]
    fn writes(&self, word: WordId) -> &[Write] {
        self.orders.get(word.index()).map_or(&[], |order| &order.0)
    }

    /// How many of the newest writes of `word` an access with this `clock` could pass over just by
    /// running before them: those from which no chain of `hb` and `eco`, in the order of the run,
    /// leads to it.
    pub fn overtakable(&mut self, word: WordId, clock: &Clock) -> usize {
        let writes = self.writes(word).len();
        if writes < 2 {
            return 0;
        }
        let mut known = *clock;
        self.highest.clear();
        self.highest.resize(self.used, Rank::default());
        for event in self.events.all.iter().rev() {
            let Some(word) = event.word else { continue };
            let highest = &mut self.highest[word.index()];
            if known.knows(event.thread, event.epoch) {
                *highest = event.rank.max(*highest);
            } else if event.rank < *highest {
                known.join(&event.clock);
            }
        }
        writes - 1 - self.highest[word.index()].place()
    }

    /// How many writes of `word` come after the one that was made in this turn.
    pub fn newer(&self, word: WordId, turn: Turn) -> usize {
        let all = self.writes(word).iter().rev();
        all.take_while(|write| write.turn != turn).count()
    }

    /// Whether a CAS that expects `value` might succeed on an older write of `word` than the newest.
    #[inline]
    pub fn has_room_after(&self, word: WordId, value: u64) -> bool {
        let mut pairs = self.writes(word).windows(2);
        pairs.any(|pair| !pair[1].modifies && pair[0].value == value)
    }

    /// Whether a `SeqCst` fence with this `clock` would have to come after the event `fence`.
    fn fence_precedes(&mut self, fence: usize, clock: &Clock) -> bool {
        let event = &self.events.all[fence];
        clock.knows(event.thread, event.epoch) || {
            self.reach.search(&self.events, fence);
            self.reach.fence(clock)
        }
    }
}
