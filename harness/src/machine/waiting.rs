//! When a thread is suspected of waiting in a loop, and when one that waits must wake.

use super::loops::{Visit, mix};
use super::pending::Pending;
use super::world::World;
use crate::record::ids::{ThreadId, WordId};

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
        let mut later = self.threads[thread.index()].loops.since(visit.ordinal);
        later.all(|(_, other)| {
            other.word != visit.word || other.seen == visit.seen || other.seen == other.turn
        })
    }

    /// The recent step that `thread` is about to repeat, if it can find the same again.
    #[inline]
    pub fn repeated(&self, thread: ThreadId, pending: Pending) -> Option<&Visit> {
        let state = &self.threads[thread.index()];
        let visit = state
            .loops
            .visits
            .get(state.repeats.filter(|_| pending.word().is_some())?)?;
        (self.is_open(pending) && self.can_repeat(thread, visit)).then_some(visit)
    }

    /// If `thread` may be in a waiting loop, a hash of all that decides whether it would leave it.
    #[inline]
    pub fn suspicion(&self, thread: ThreadId, pending: Pending) -> Option<u64> {
        let state = &self.threads[thread.index()];
        let loops = &state.loops;
        let visit = loops
            .visits
            .get(state.repeats?)
            .filter(|visit| loops.suspects(visit))?;
        let mut turn = loops.since(visit.ordinal);
        let repeats = visit.pending == pending && self.repeated(thread, pending).is_some();
        // Where no thread may wait, a loop matters only if a stale read keeps it going.
        let matters =
            self.outline.waits || turn.clone().any(|(_, visit)| self.is_behind(thread, visit));
        if !repeats || !matters || !turn.all(|(_, visit)| self.can_repeat(thread, visit)) {
            return None;
        }
        let state = |visit: &Visit| match visit.pending {
            _ if !self.can_repeat(thread, visit) => 0,
            Pending::Sync(word, _) => 2 + self.values[word.index()],
            _ => 1,
        };
        Some(
            loops
                .visits
                .iter()
                .map(state)
                .fold(mix(loops.hash, thread.index() as u64), mix),
        )
    }

    /// `thread` is at the head of a loop of these steps, which it does not leave by itself.
    pub fn doze(&mut self, thread: ThreadId, steps: &[usize]) {
        let loops = &mut self.threads[thread.index()].loops;
        for (i, visit) in loops.visits.iter_mut().enumerate() {
            visit.watched = steps.contains(&i);
            visit.impatient = visit.watched;
        }
        loops.naps += 1;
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
        let next = state
            .repeats
            .filter(|_| pending.and_then(Pending::word).is_some());
        if loops.naps == 0
            || pending == Some(Pending::Fence)
            || next
                .and_then(|i| loops.visits.get(i))
                .is_some_and(|v| v.watched)
        {
            return;
        }
        let muted = loops.is_muted();
        for visit in &mut loops.visits {
            if std::mem::take(&mut visit.watched) && muted && visit.seen == visit.turn {
                self.words.at(visit.word).change(thread, self.turn);
            }
            visit.impatient = false;
        }
        loops.naps = 0;
    }
}
