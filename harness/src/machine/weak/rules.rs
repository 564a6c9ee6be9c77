//! The consistency check. It knows no search: each rule says whether a graph may have an event.

use super::Write;
use super::event::{Event, Events, Rank};
use crate::machine::clock::{Clock, Epoch};
use crate::record::ids::{THREAD_SLOTS, WordId};

/// Coherence: `hb ; eco?` is irreflexive.
///
/// So an access with this `clock` can read, or write right after, no place in `mo` before the one
/// that is returned: the last that an access which happens before it has written or read.
pub(super) fn coherence(events: &Events, word: WordId, clock: &Clock) -> usize {
    let known = events.on(word).filter(|e| clock.knows(e.thread, e.epoch));
    known.map(|e| e.rank.place()).max().unwrap_or(0)
}

/// Atomicity: a read-modify-write reads the write just before it in `mo`.
///
/// So no write can go in right after `place` if one that read from there is next.
pub(super) fn atomicity(order: &[Write], place: usize) -> bool {
    order.get(place + 1).is_none_or(|next| !next.modifies)
}

/// The order of `SeqCst` events: `psc` has no cycle, here none through the event `start`.
///
/// ```text
/// scb = sb ∪ (sb≠word ; hb ; sb≠word) ∪ hb=word ∪ mo ∪ rb
/// psc = ([SC] ∪ [SC fence] ; hb) ; scb ; ([SC] ∪ hb ; [SC fence])
///     ∪ [SC fence] ; (hb ∪ hb ; eco ; hb) ; [SC fence]
/// ```
pub(super) fn sc_acyclicity(events: &Events, start: usize, reach: &mut Reach) -> bool {
    !reach.search(events, start)
}

/// For each thread, an event from which on all of its events have some property.
#[derive(Clone, Copy, Default)]
struct Front {
    from: [Epoch; THREAD_SLOTS],
    threads: usize,
}

impl Front {
    fn empty(threads: usize) -> Self {
        let from = [Epoch::MAX; THREAD_SLOTS];
        Self { from, threads }
    }

    fn has(&self, event: &Event) -> bool {
        self.from[event.thread.index()] <= event.epoch
    }

    fn add(&mut self, event: &Event, epoch: Epoch) {
        let from = &mut self.from[event.thread.index()];
        *from = epoch.min(*from);
    }

    /// Whether one of them happens before the event with this `clock`, or is it.
    #[inline]
    fn precedes(&self, clock: &Clock) -> bool {
        let mut pairs = self.from[..self.threads].iter().zip(&clock.0);
        pairs.any(|(from, known)| from <= known)
    }
}

/// The `SeqCst` events that `psc` leads to from one of them, in a form that gives their edges.
///
/// It also follows `hb` into and out of fences. Each such edge, with the one before or after it,
/// makes an edge of `psc`, so that adds no cycle.
#[derive(Default)]
pub(super) struct Reach {
    /// The events reached. `sb` is in `psc`, so they are a front.
    reached: Front,
    /// The fences among them.
    fences: Front,
    /// The first event on another word after an access among them.
    beyond: Front,
    /// Events that lead to any fence that they happen before.
    to_fences: Front,
    /// By word, the lowest rank of an access that is reached, and of one after a fence that is.
    lowest: Vec<[Rank; 2]>,
}

impl Reach {
    /// Finds all that `start` leads to. Says whether that is `start` itself, and then stops early.
    pub fn search(&mut self, events: &Events, start: usize) -> bool {
        let empty = Front::empty(events.threads);
        (self.reached, self.fences, self.beyond, self.to_fences) = (empty, empty, empty, empty);
        self.lowest.clear();
        self.lowest.resize(events.on_word.len(), [Rank::LAST; 2]);
        let origin = &events.all[start];
        self.reached.add(origin, origin.epoch);
        // Edges of `hb` lead forward in the list. Only a lower rank can lead back.
        let mut from = start;
        while from < events.all.len() {
            let mut again = events.all.len();
            for (i, event) in events.all.iter().enumerate().skip(from) {
                let lowered = self.visit(events, event, i == start);
                if self.reached.from[origin.thread.index()] < origin.epoch {
                    return true;
                }
                if let Some((word, rank)) = lowered {
                    let mut earlier = events.on_word[word.index()].iter().take_while(|&&j| j < i);
                    let above = earlier.find(|&&j| events.all[j].rank > rank);
                    again = again.min(above.copied().unwrap_or(again));
                }
            }
            from = again;
        }
        self.leads_back_to(events, origin)
    }

    /// Takes in `event`. Returns its word and rank, if that is lower than the word has had.
    #[inline]
    fn visit(&mut self, events: &Events, event: &Event, is_start: bool) -> Option<(WordId, Rank)> {
        let Some(word) = event.word else {
            if is_start || self.fence(&event.clock) {
                self.reached.add(event, event.epoch);
                self.fences.add(event, event.epoch);
            }
            return None;
        };
        let [by_access, by_fence] = self.lowest[word.index()];
        if by_fence < event.rank || by_access < event.rank && event.rank.is_write() {
            self.to_fences.add(event, event.epoch);
        }
        let reached = event.sc && (self.reached.has(event) || self.access(events, event, word));
        if reached {
            self.reached.add(event, event.epoch);
            self.beyond.add(event, events.all[event.run].run_end + 1);
        }
        let lowers = [
            reached && event.rank < by_access,
            event.rank < by_fence && self.fences.precedes(&event.clock),
        ];
        for (lowest, _) in self.lowest[word.index()]
            .iter_mut()
            .zip(lowers)
            .filter(|l| l.1)
        {
            *lowest = event.rank;
        }
        lowers.contains(&true).then_some((word, event.rank))
    }

    /// Whether an edge from another thread leads to a `SeqCst` access.
    #[inline]
    fn access(&self, events: &Events, event: &Event, word: WordId) -> bool {
        let [by_access, by_fence] = self.lowest[word.index()];
        let mo_or_rb = event.rank.is_write() && by_access.min(by_fence) < event.rank;
        let same_word = |other: &Event| {
            let before =
                other.thread != event.thread && event.clock.knows(other.thread, other.epoch);
            before && other.sc && self.reached.has(other)
        };
        mo_or_rb
            || self.reached.precedes(&event.clock)
                && (self.fences.precedes(&event.clock)
                    || self.beyond.precedes(&event.before_run)
                    || events.on(word).any(same_word))
    }

    /// Whether an edge leads to a `SeqCst` fence with this `clock`.
    pub fn fence(&self, clock: &Clock) -> bool {
        self.reached.precedes(clock) || self.to_fences.precedes(clock)
    }

    fn leads_back_to(&self, events: &Events, origin: &Event) -> bool {
        let Some(word) = origin.word else {
            let mut before = origin.clock;
            before.0[origin.thread.index()] -= 1;
            return self.fence(&before);
        };
        self.access(events, origin, word)
    }
}
