//! What a pending action would do now: whether it can run, its effect, and the ways it can go.

use super::pending::{Effect, Kind, Latitude, Pending, Turn, Way, When};
use super::world::World;
use crate::record::ids::ThreadId;
use crate::record::schedule::Pick;

impl World {
    #[inline]
    pub fn effect(&self, pending: Pending) -> Effect {
        match pending {
            // Happens-before orders operations and pins then, and the order of ticks does not.
            Pending::Invoke | Pending::Pin | Pending::Return | Pending::Unpin if self.weak => {
                Effect::Local
            }
            Pending::Invoke | Pending::Pin => Effect::Opens,
            Pending::Return | Pending::Unpin => Effect::Closes,
            Pending::Local | Pending::Join(_) | Pending::Idle | Pending::Wake => Effect::Local,
            Pending::Allocate => Effect::Allocates,
            Pending::Load(word) => Effect::Reads(word),
            Pending::Cas(word, expected) => match self.values[word.index()] {
                found if found == expected || self.memory.may_alias(expected, found) => {
                    Effect::Writes(word)
                }
                _ if self.weak && self.graph.has_room_after(word, expected) => Effect::Writes(word),
                _ => Effect::Reads(word),
            },
            Pending::Sync(word, rule) if rule.passive.holds(self.values[word.index()]) => {
                Effect::Reads(word)
            }
            Pending::Store(word) | Pending::Modify(word) | Pending::Sync(word, _) => {
                Effect::Writes(word)
            }
        }
    }

    /// Whether two passive steps count one word down from 2, so that each makes the other the last.
    pub fn count_out(&self, pendings: [Pending; 2]) -> bool {
        let counts = |pending| match pending {
            Pending::Sync(word, rule) if rule.passive == When::SEVERAL => Some(word),
            _ => None,
        };
        let [one, other] = pendings.map(counts);
        one == other && one.is_some_and(|word| self.values[word.index()] == 2)
    }

    /// Whether nothing blocks `pending`.
    #[inline]
    pub fn is_open(&self, pending: Pending) -> bool {
        match pending {
            // A thread that waits on what was dropped goes on, to its use after free.
            Pending::Sync(word, rule) => {
                rule.gate.holds(self.values[word.index()])
                    || self
                        .words
                        .get(word)
                        .is_some_and(|word| word.dropped.is_some())
            }
            Pending::Join(thread) => self.finished.contains(thread),
            Pending::Idle => false,
            _ => true,
        }
    }

    /// Whether a blocked `thread` goes on once no other can.
    pub fn gives_up(&self, thread: ThreadId, pending: Pending) -> bool {
        let kind = self.threads[thread.index()]
            .access
            .map(|access| access.kind);
        pending == Pending::Idle || kind.is_some_and(Kind::times_out)
    }

    /// How many of the newest writes `pending` could pass over by running sooner. `None` if it is no
    /// access to weak memory.
    pub fn overtakable(&mut self, thread: ThreadId, pending: Pending) -> Option<usize> {
        let word = pending
            .word()
            .filter(|_| self.weak && !matches!(pending, Pending::Sync(..)))?;
        Some(self.graph.overtakable(word, self.causality.clock(thread)))
    }

    /// Whether `pending` may have more than one way. It is quick, and errs towards yes.
    #[inline]
    pub fn may_fork(&self, pending: Pending) -> bool {
        match pending {
            _ if self.causal => true,
            Pending::Cas(word, expected) => {
                self.memory.may_alias(expected, self.values[word.index()])
            }
            pending => matches!(pending, Pending::Allocate | Pending::Wake),
        }
    }

    /// Adds the ways of `pending`, the usual one first. Under weak memory a read takes no write
    /// from before the turn `since`.
    pub fn ways(
        &mut self,
        thread: ThreadId,
        pending: Pending,
        (since, spurious): (Turn, bool),
        ways: &mut Vec<Way>,
    ) {
        let state = &self.threads[thread.index()];
        let access = state.access.filter(|_| pending.word().is_some());
        if let Some(access) = access.filter(|a| self.weak && !matches!(a.kind, Kind::Sync(..))) {
            let visit = state.repeats.map(|i| &state.loops.visits[i]);
            let outstayed = visit.filter(|visit| visit.due);
            let impatient = outstayed.is_some()
                && state.loops.impatient
                && !self.has_store_due(thread, access.word);
            let is_idle = |way: &Way, found| {
                let unnoticed = way.writes && state.loops.is_muted();
                outstayed.is_some_and(|visit| impatient && visit.found == found || unnoticed)
            };
            let wanted = |way: &Way, found: u64| {
                let newest = way.pick.index() == 0;
                way.source >= since
                    && (newest || !is_idle(way, found))
                    && (self.exploring || way.pick == Pick::USUAL)
            };
            let state = (self.values[access.word.index()], spurious);
            return self
                .graph
                .ways(&self.causality, (thread, &access), state, wanted, ways);
        }
        let (mut count, mut fails) = (1, false);
        match (pending, access.map(|access| access.kind)) {
            _ if !self.exploring => {}
            (Pending::Cas(word, expected), kind) => {
                let found = self.values[word.index()];
                count += usize::from(self.memory.may_alias(expected, found));
                fails = found == expected && matches!(kind, Some(Kind::Cas { weak: true, .. }));
            }
            (Pending::Sync(word, _), Some(Kind::Sync(_, Latitude::PicksABit))) => {
                count = self.values[word.index()].count_ones().max(1) as usize;
            }
            (Pending::Allocate, _) => count += self.reusable(thread).count(),
            (Pending::Wake, _) => fails = true,
            _ => {}
        }
        ways.extend((0..count).map(|n| Way::from(Pick::nth(n))));
        ways.extend((fails && spurious).then(|| Way::from(Pick::USUAL.spurious())));
    }
}
