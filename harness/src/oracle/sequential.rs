//! What the operations do when they run one at a time.

use crate::record::history::Entry;
use crate::record::history::{Event, Op, Output};
use crate::record::ids::WordId;

/// A plain map from words to values.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Plain(Vec<Option<u64>>);

impl Plain {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    fn word(&mut self, word: WordId) -> Option<&mut u64> {
        self.0.get_mut(word.index())?.as_mut()
    }

    fn swap_if(&mut self, allowed: bool, entry: Entry) -> Option<Output> {
        let word = self.word(entry.word)?;
        let found = *word;
        if allowed && found == entry.expected {
            *word = entry.new;
        }
        Some(Output::Value(found))
    }

    /// Runs `event`, whose entries are in `pool`, and returns its output. `None` if it uses a word
    /// that is not allocated, or allocates one that is.
    pub fn apply(&mut self, event: &Event, pool: &[Entry]) -> Option<Output> {
        match event.op {
            Op::Alloc(value) => {
                let word = super::specification::allocated(event)?;
                self.0.resize(self.0.len().max(word.index() + 1), None);
                self.0[word.index()]
                    .replace(value)
                    .is_none()
                    .then_some(Output::Word(word))
            }
            Op::Read(word) => Some(Output::Value(*self.word(word)?)),
            Op::Write(word, value) => {
                *self.word(word)? = value;
                Some(Output::Unit)
            }
            Op::Cas(entry) => self.swap_if(true, entry),
            Op::Rdcss(control, guard, entry) => {
                let allowed = *self.word(control)? == guard;
                self.swap_if(allowed, entry)
            }
            Op::Mcas(entries) => {
                let mut ok = true;
                for entry in entries.of(pool) {
                    ok &= *self.word(entry.word)? == entry.expected;
                }
                for &entry in entries.of(pool) {
                    self.swap_if(ok, entry)?;
                }
                Some(Output::Bool(ok))
            }
            Op::Custom(_) => None,
        }
    }
}
