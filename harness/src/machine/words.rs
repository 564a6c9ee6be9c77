//! What the machine knows of each word beside its value: who has touched it, and what it hands on.

use super::clock::{Clock, Epoch, View};
use super::pending::Turn;
use crate::record::access::{Touch, TouchKind};
use crate::record::ids::{ThreadId, WordId};

#[derive(Default)]
pub(super) struct Word {
    /// What its newest write hands on.
    pub view: View,
    /// Its last exclusive access, and each thread's last access of each kind since.
    touches: Vec<(Touch, Epoch)>,
    pub dropped: Option<Touch>,
    /// Whether the run leaks it if it ends now.
    pub owed: bool,
    /// Whether it has been borrowed exclusively since its last step, so its value may be new.
    pub lent: bool,
    /// The plain accesses that have begun and not ended.
    pub open: Vec<Touch>,
    /// A hash of all that its last writer had seen, for the plain memory that it is or guards.
    pub provenance: u64,
    /// Under weak memory, whether a change has been placed before its newest write, and whether a
    /// waiting loop stores to it. With both, a turn that seemed idle may not have been.
    pub undercut: bool,
    pub stored_in_wait: bool,
    /// Its last change and who made it, and the last change by any other thread.
    changes: (Turn, Option<ThreadId>, Turn),
}

impl Word {
    /// Records an access by a thread with this `clock`. Returns an earlier one that races with it.
    #[inline]
    pub fn touch(&mut self, touch: Touch, clock: &Clock) -> Option<Touch> {
        let (mut rival, mut own) = (self.dropped, None);
        for (i, (other, epoch)) in self.touches.iter().enumerate() {
            if (other.thread, other.kind) == (touch.thread, touch.kind) {
                own = Some(i);
            } else if other.kind.conflicts(touch.kind) && !clock.knows(other.thread, *epoch) {
                rival.get_or_insert(*other);
            }
        }
        let entry = (touch, clock.0[touch.thread.index()]);
        match own {
            _ if touch.kind.is_exclusive() => {
                self.touches.clear();
                self.touches.push(entry);
            }
            Some(i) => self.touches[i] = entry,
            None => self.touches.push(entry),
        }
        if touch.kind == TouchKind::Drop {
            self.dropped.get_or_insert(touch);
        }
        rival
    }

    #[inline]
    pub fn change(&mut self, thread: ThreadId, turn: Turn) {
        let (last, by, other) = self.changes;
        self.changes = (
            turn,
            Some(thread),
            if by == Some(thread) { other } else { last },
        );
    }

    /// Whether a thread other than `thread` has changed it after `turn`.
    #[inline]
    pub fn changed_since(&self, thread: ThreadId, turn: Turn) -> bool {
        let (last, by, other) = self.changes;
        turn < if by == Some(thread) { other } else { last }
    }
}

/// A table that keeps its buffers from run to run, and grows when a word is first looked at.
#[derive(Default)]
pub(super) struct Words {
    all: Vec<Word>,
    used: usize,
}

impl Words {
    pub fn clear(&mut self) {
        self.used = 0;
    }

    #[inline]
    pub fn get(&self, word: WordId) -> Option<&Word> {
        self.all[..self.used].get(word.index())
    }

    #[inline]
    pub fn at(&mut self, word: WordId) -> &mut Word {
        if word.index() >= self.used {
            self.grow(word.index() + 1);
        }
        &mut self.all[word.index()]
    }

    fn grow(&mut self, length: usize) {
        self.all
            .resize_with(length.max(self.all.len()), Word::default);
        for word in &mut self.all[self.used..length] {
            let Word {
                mut touches,
                mut open,
                ..
            } = std::mem::take(word);
            touches.clear();
            open.clear();
            (word.touches, word.open) = (touches, open);
        }
        self.used = length;
    }

    pub fn owed(&self) -> Vec<WordId> {
        let owed = (0..self.used).filter(|&word| self.all[word].owed);
        owed.map(WordId::new).collect()
    }
}
