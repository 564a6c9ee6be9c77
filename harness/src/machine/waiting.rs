//! When a thread is suspected of waiting in a loop, and when one that waits must wake.

use super::loops::{Visit, mix};
use super::pending::{Pending, Way};
use super::world::{Thread, World};
use crate::record::ending::Shortcut;
use crate::record::ids::{ThreadId, WordId};
use crate::record::schedule::Pick;

/// A thread that has fallen asleep this often in one loop is taken to wait there, with no more proof.
const MANY_NAPS: u32 = 32;

/// A thread that may be in a waiting loop.
pub(super) struct Suspicion {
    /// A hash of all that decides whether its code would leave the loop.
    pub key: u64,
    /// Whether it takes stale accesses to stay. The whole run decides whether memory allows those.
    pub stale: bool,
}

impl Thread {
    /// The ordinal at which it last took the step that it is about to repeat.
    pub fn turn_start(&self) -> u32 {
        self.repeats.map_or(0, |i| self.loops.visits[i].ordinal)
    }
}

impl World {
    fn has_changed(&self, thread: ThreadId, visit: &Visit) -> bool {
        let word = self.words.get(visit.word);
        word.is_some_and(|word| word.changed_since(thread, visit.turn) || word.dropped.is_some())
    }

    /// Whether there is a newer write than `visit` saw, which weak memory lets it go on missing.
    pub fn is_behind(&self, thread: ThreadId, visit: &Visit) -> bool {
        let atomic = !matches!(visit.pending, Pending::Sync(..));
        self.weak && atomic && (visit.behind || self.has_changed(thread, visit))
    }

    /// Whether `visit` can find again what it found.
    fn can_repeat(&self, thread: ThreadId, visit: &Visit) -> bool {
        if !self.is_behind(thread, visit) {
            return !self.has_changed(thread, visit);
        }
        let later = || self.threads[thread.index()].loops.since(visit.ordinal);
        let is_own = |seen| later().any(|(_, own)| own.turn == seen);
        later().all(|(_, other)| {
            other.word != visit.word || other.seen == visit.seen || is_own(other.seen)
        })
    }

    /// The recent step that `thread` is about to repeat, if it can find the same again.
    #[inline]
    fn repeated(&self, thread: ThreadId, pending: Pending) -> Option<&Visit> {
        let state = &self.threads[thread.index()];
        let visit = state
            .loops
            .visits
            .get(state.repeats.filter(|_| pending.word().is_some())?)?;
        let passes = self.is_open(pending) || self.gives_up(thread, pending);
        (passes && self.can_repeat(thread, visit)).then_some(visit)
    }

    /// The way in which a thread that runs alone stays in its loop, if there is one.
    pub fn way_to_stay(&mut self, thread: ThreadId, pending: Pending) -> Option<Pick> {
        let is_own = |word| {
            self.probe
                .as_ref()
                .is_some_and(|probe| probe.has_made(word))
        };
        if pending == Pending::Wake || pending.word().is_some_and(is_own) && self.is_open(pending) {
            return Some(Pick::USUAL);
        }
        let visit = *self.repeated(thread, pending)?;
        if !self.is_behind(thread, &visit) {
            return Some(Pick::USUAL);
        }
        if self
            .probe
            .as_ref()
            .is_some_and(|probe| visit.ordinal < probe.start)
        {
            return None;
        }
        let (access, mut ways) = (self.threads[thread.index()].access?, Vec::new());
        let state = (self.values[visit.word.index()], false);
        let alike = |_: &Way, found| !visit.only_reads || found == visit.found;
        self.graph
            .ways(&self.causality, (thread, &access), state, alike, &mut ways);
        ways.last().map(|oldest| oldest.pick)
    }

    /// Whether `thread` may be in a waiting loop.
    #[inline]
    pub fn suspicion(&self, thread: ThreadId, pending: Pending) -> Option<Suspicion> {
        let state = &self.threads[thread.index()];
        let loops = &state.loops;
        let visit = loops
            .visits
            .get(state.repeats?)
            .filter(|visit| loops.suspects(visit))?;
        let mut turn = loops.since(visit.ordinal);
        let repeats = visit.pending == pending && self.repeated(thread, pending).is_some();
        let stale = turn.clone().any(|(_, visit)| self.is_behind(thread, visit));
        // Where no thread may wait, a loop matters only if a stale read keeps it going.
        let matters = self.outline.waits || stale;
        if !repeats || !matters || !turn.all(|(_, visit)| self.can_repeat(thread, visit)) {
            return None;
        }
        let state = |other: &Visit| match other.pending {
            _ if !self.can_repeat(thread, other) => 0,
            _ if other.ordinal < visit.ordinal && self.is_behind(thread, other) => 0,
            Pending::Sync(word, _) => 2 + self.values[word.index()],
            _ => 1,
        };
        let states = loops.visits.iter().map(state);
        let key = states.fold(mix(loops.hash, thread.index() as u64), mix);
        Some(Suspicion { key, stale })
    }

    /// `thread` is at the head of a loop of these steps, which it does not leave by itself.
    ///
    /// A stale read that finds the same again is no longer tried, or the loop would never end. But one
    /// step may need that for another to learn something, so a loop of several first has an idle turn.
    pub fn doze(&mut self, thread: ThreadId, steps: &[usize], changes: bool) {
        let repeats = self.threads[thread.index()].repeats;
        let loops = &mut self.threads[thread.index()].loops;
        let (mut learnt, mut writes, mut shows) = (false, false, changes);
        for (i, visit) in loops.visits.iter_mut().enumerate() {
            visit.watched = steps.contains(&i);
            visit.due = visit.watched;
            if visit.watched {
                learnt |= visit.learnt;
                writes |= !visit.only_reads && !matches!(visit.pending, Pending::Sync(..));
                let word = self.words.at(visit.word);
                word.stored_in_wait |= matches!(visit.pending, Pending::Store(_));
                shows |= visit.alters || word.undercut && word.stored_in_wait;
            }
        }
        loops.naps += 1;
        loops.rest = repeats;
        loops.impatient = !learnt || steps.len() == 1 || changes || writes && loops.is_muted();
        loops.words = self.values.len();
        if shows {
            self.trace.shortcut = Some(Shortcut::ChangingLoop);
        }
    }

    /// The steps of the loop that `thread` is still in, if it has fallen asleep in it very often, and
    /// whether it is where it did so last.
    pub fn habit(&self, thread: ThreadId) -> Option<(Vec<usize>, bool)> {
        let state = &self.threads[thread.index()];
        (state.loops.naps >= MANY_NAPS).then(|| {
            let steps = state.loops.since(0).filter(|(_, visit)| visit.watched);
            (
                steps.map(|(i, _)| i).collect(),
                state.repeats == state.loops.rest,
            )
        })
    }

    /// Whether a stale access to `word` may serve a store that is due, and has a change to undo.
    pub fn has_store_due(&self, thread: ThreadId, word: WordId) -> bool {
        self.watched(thread).any(|visit| {
            let stores = visit.word != word && matches!(visit.pending, Pending::Store(_));
            visit.due && stores && self.has_changed(thread, visit)
        })
    }

    /// Whether every newer write that the turn which `thread` has just ended has passed over could as
    /// well be yet to come. Then the loop waits for other threads, and not only for memory.
    pub fn could_be_early(&mut self, thread: ThreadId) -> bool {
        let state = &self.threads[thread.index()];
        let start = state.turn_start();
        let clock = self.causality.clock(thread);
        let turn = || state.loops.since(start).map(|(_, visit)| visit);
        turn().all(|visit| {
            matches!(visit.pending, Pending::Sync(..))
                || turn().any(|later| later.word == visit.word && later.ordinal > visit.ordinal)
                || self.graph.newer(visit.word, visit.seen)
                    <= self.graph.overtakable(visit.word, clock)
        })
    }

    fn watched(&self, thread: ThreadId) -> impl Iterator<Item = &Visit> {
        let visits = self.threads[thread.index()].loops.visits.iter();
        visits.filter(|visit| visit.watched)
    }

    /// The words that the loop of `thread` reads.
    pub fn watched_words(&self, thread: ThreadId) -> Vec<WordId> {
        let mut words: Vec<_> = self.watched(thread).map(|visit| visit.word).collect();
        words.sort_unstable();
        words.dedup();
        words
    }

    /// Whether another turn of its loop could go differently.
    pub fn has_news(&self, thread: ThreadId) -> bool {
        self.watched(thread)
            .any(|visit| visit.behind || self.has_changed(thread, visit))
    }

    /// Notes whether `thread` has left the loop that it waited in. `pending` is its next action.
    #[inline]
    pub fn track_exit(&mut self, thread: ThreadId, pending: Option<Pending>) {
        let state = &mut self.threads[thread.index()];
        let loops = &mut state.loops;
        if loops.naps == 0 || pending == Some(Pending::Wake) {
            return;
        }
        if let Some(word) = pending.and_then(Pending::word) {
            let is_own =
                word.index() >= loops.words && self.trace.cells[word.index()].thread == thread;
            let next = state.repeats.and_then(|i| loops.visits.get(i));
            if is_own || next.is_some_and(|visit| visit.watched) {
                return;
            }
        }
        let muted = loops.is_muted();
        for visit in &mut loops.visits {
            if std::mem::take(&mut visit.watched) && muted && visit.seen == visit.turn {
                self.words.at(visit.word).change(thread, self.turn);
            }
            visit.due = false;
        }
        loops.naps = 0;
    }
}
