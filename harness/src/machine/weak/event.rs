//! The events of a run under weak memory: its atomic accesses and `SeqCst` fences.

use crate::machine::clock::{Clock, Epoch};
use crate::record::ids::{ThreadId, WordId};

/// The place of an access among those of its word: `a eco b` just when `a` has the lower rank.
/// `eco = (rf ∪ mo ∪ rb)⁺`, and `rb = rf⁻¹ ; mo`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank(u32);

impl Rank {
    pub const LAST: Self = Self(u32::MAX);

    /// That of the write at this place in `mo`.
    pub fn write_at(place: usize) -> Self {
        Self(4 * place as u32)
    }

    /// That of a read of that write.
    pub fn read_of(place: usize) -> Self {
        Self(4 * place as u32 + 1)
    }

    /// That of a write that is only tried, right after that one.
    pub fn write_after(place: usize) -> Self {
        Self(4 * place as u32 + 2)
    }

    /// The place of the write that it is or reads.
    pub fn place(self) -> usize {
        self.0 as usize / 4
    }

    pub fn is_write(self) -> bool {
        self.0.is_multiple_of(2)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Event {
    pub thread: ThreadId,
    pub epoch: Epoch,
    /// `None` for a fence.
    pub word: Option<WordId>,
    pub rank: Rank,
    pub sc: bool,
    pub clock: Clock,
    /// A *run* is a thread's events in a row on one word. This is the first event of its run.
    pub run: usize,
    /// The clock of the thread's last event before that run.
    pub before_run: Clock,
    /// In the first event of a run, the epoch of its last.
    pub run_end: Epoch,
}

impl Event {
    pub fn is_fence(&self) -> bool {
        self.word.is_none()
    }
}

#[derive(Default)]
pub(super) struct Events {
    /// In an order that `hb` agrees with.
    pub all: Vec<Event>,
    /// By word, the positions of its accesses.
    pub on_word: Vec<Vec<usize>>,
    /// One more than the highest thread with an event.
    pub threads: usize,
}

impl Events {
    pub fn clear(&mut self, words: usize) {
        self.all.clear();
        self.on_word[..words].iter_mut().for_each(Vec::clear);
        self.threads = 0;
    }

    #[inline]
    pub fn push(&mut self, event: Event) -> usize {
        let position = self.all.len();
        self.all.push(event);
        self.all[event.run].run_end = event.epoch;
        self.threads = self.threads.max(event.thread.index() + 1);
        if let Some(word) = event.word {
            self.on_word[word.index()].push(position);
        }
        position
    }

    /// Takes back the last access.
    pub fn pop(&mut self) {
        let Some(Event {
            word: Some(word),
            run,
            epoch,
            ..
        }) = self.all.pop()
        else {
            unreachable!("only an access is tried");
        };
        self.on_word[word.index()].pop();
        if let Some(first) = self.all.get_mut(run) {
            first.run_end = epoch - 1;
        }
    }

    /// Moves up the accesses of `word` that come after `place`, for a write that goes in there.
    pub fn make_room(&mut self, word: WordId, place: usize) {
        for &access in &self.on_word[word.index()] {
            let rank = &mut self.all[access].rank;
            rank.0 += if rank.place() > place { 4 } else { 0 };
        }
    }

    pub fn on(&self, word: WordId) -> impl Iterator<Item = &Event> {
        self.on_word[word.index()].iter().map(|&i| &self.all[i])
    }
}
