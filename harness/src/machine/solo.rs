//! What the world keeps while one thread is run alone, to see whether it leaves its loop.

use std::sync::atomic::Ordering;

use rustc_hash::FxHashMap;

use super::loops::{Loops, mix};
use super::pending::Access;
use crate::record::ids::WordId;

pub(super) struct Probe {
    /// How many words the run had before.
    words: usize,
    /// The ordinal of the first step of the suspected turn. No step from before it is made stale.
    pub start: u32,
    /// How many more steps may be echoed, and the steps in a turn.
    pub echoes: u32,
    pub period: u32,
    /// By cell or lock, a hash of the bytes that it held when they were last about to be written.
    contents: FxHashMap<WordId, u64>,
    /// A sum over those, which is the same at each turn of a loop that leaves them alone.
    pub plain: u64,
}

impl Probe {
    pub fn new(words: usize, start: u32) -> Self {
        Self {
            words,
            start,
            echoes: 0,
            period: 0,
            contents: FxHashMap::default(),
            plain: 0,
        }
    }

    /// Whether the loop has made `word` itself, so that its steps there are no part of a turn.
    #[inline]
    pub fn has_made(&self, word: WordId) -> bool {
        word.index() >= self.words
    }

    /// What `access` finds with no tick, if it is the next step of a turn that only reads, and that
    /// has been taken often enough for one more to add nothing to the execution.
    pub fn echo(
        &mut self,
        loops: &mut Loops,
        repeats: Option<usize>,
        access: &Access,
    ) -> Option<u64> {
        let left = std::mem::take(&mut self.echoes).checked_sub(1)?;
        let visit = &mut loops.visits[repeats?];
        if (visit.pending, visit.ordinal + self.period) != (access.pending(), loops.ordinal + 1) {
            return None;
        }
        loops.ordinal += 1;
        (visit.ordinal, self.echoes) = (loops.ordinal, left);
        Some(visit.found)
    }

    /// Whether a fence is part of a turn that is echoed, and would only make the graph longer.
    #[inline]
    pub fn skips(&self, fence: Ordering) -> bool {
        self.echoes > 0 && fence == Ordering::SeqCst
    }

    /// Notes a hash of what `word` holds or guards.
    pub fn weigh(&mut self, word: WordId, content: u64) {
        if !self.has_made(word) {
            let content = mix(content, word.index() as u64);
            let before = self.contents.insert(word, content).unwrap_or(0);
            self.plain = self.plain.wrapping_add(content).wrapping_sub(before);
        }
    }
}
