//! `W(p)`, `A(p)` and `Q(x, v)`. They come from inputs and observations, never from memory.

use crate::record::history::Entry;
use crate::record::history::{Event, History, Op, Output};
use crate::record::ids::{EventId, SpanId, WordId};

/// The value that the inputs of `x` say it writes at `p`.
pub(super) fn value_written(history: &History<'_>, x: EventId, p: WordId) -> Option<u64> {
    let event = history.event(x);
    let at_p = |entry: &Entry| (entry.word == p).then_some(entry.new);
    match event.op {
        Op::Alloc(value) => (allocated(event) == Some(p)).then_some(value),
        Op::Write(word, value) => (word == p).then_some(value),
        Op::Cas(entry) | Op::Rdcss(_, _, entry) => at_p(&entry),
        Op::Mcas(entries) => history.entries(entries).iter().find_map(at_p),
        Op::Read(_) | Op::Custom(_) => None,
    }
}

/// The `p` with `x ∈ A(p)`.
pub(super) fn allocated(x: &Event) -> Option<WordId> {
    match (x.op, x.output) {
        (Op::Alloc(_), Some(Output::Word(p))) => Some(p),
        _ => None,
    }
}

/// `writer ⋖p x`, for the event `x` that holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Observation {
    /// `p`.
    pub word: WordId,
    /// The span of `x` that observes.
    pub by: SpanId,
    /// The write span that it observes.
    pub seen: SpanId,
    /// The owner of `seen`.
    pub writer: EventId,
    /// What the inputs of `writer` say that it writes at `p`.
    pub value: Option<u64>,
}

/// An event with what it observes.
#[derive(Clone, Copy)]
pub(super) struct Observer<'a> {
    history: &'a History<'a>,
    event: &'a Event,
    observations: &'a [Observation],
}

impl<'a> Observer<'a> {
    pub fn new(history: &'a History<'a>, x: EventId, observations: &'a [Observation]) -> Self {
        Self {
            history,
            event: history.event(x),
            observations,
        }
    }

    fn values(self, p: WordId) -> impl Iterator<Item = u64> {
        self.observations
            .iter()
            .filter(move |o| o.word == p)
            .filter_map(|o| o.value)
    }

    fn saw(self, p: WordId, value: u64) -> bool {
        self.values(p).any(|seen| seen == value)
    }

    fn saw_expected(self, entry: &Entry) -> bool {
        self.saw(entry.word, entry.expected)
    }

    /// Calls `member` with each `p` that has `x ∈ W(p)`.
    pub fn successful_writes(self, mut member: impl FnMut(WordId)) {
        match self.event.op {
            Op::Alloc(_) => allocated(self.event).into_iter().for_each(member),
            Op::Write(p, _) => member(p),
            Op::Cas(entry) if self.saw_expected(&entry) => member(entry.word),
            Op::Rdcss(c, guard, entry) if self.saw_expected(&entry) && self.saw(c, guard) => {
                member(entry.word);
            }
            Op::Mcas(entries) if self.postcondition(Output::Bool(true)) => {
                self.history
                    .entries(entries)
                    .iter()
                    .for_each(|entry| member(entry.word));
            }
            _ => {}
        }
    }

    /// `Q(x, output)`.
    pub fn postcondition(self, output: Output) -> bool {
        match (self.event.op, output) {
            (Op::Alloc(_), Output::Word(p)) => allocated(self.event) == Some(p),
            (Op::Write(..), Output::Unit) => true,
            (Op::Read(p), Output::Value(v)) => self.saw(p, v),
            (Op::Cas(entry), Output::Value(v)) => self.saw(entry.word, v),
            (Op::Rdcss(c, _, entry), Output::Value(v)) => {
                self.saw(entry.word, v)
                    && (v != entry.expected || self.observations.iter().any(|o| o.word == c))
            }
            (Op::Mcas(entries), Output::Bool(ok)) => {
                let mut entries = self.history.entries(entries).iter();
                if ok {
                    entries.all(|entry| self.saw_expected(entry))
                } else {
                    entries.any(|entry| self.values(entry.word).any(|v| v != entry.expected))
                }
            }
            _ => false,
        }
    }

    /// Whether `Q(x, v)` for some `v`.
    pub fn can_complete(self) -> bool {
        let seen = self
            .observations
            .iter()
            .filter_map(|o| o.value)
            .map(Output::Value);
        seen.chain([Output::Unit, Output::Bool(true), Output::Bool(false)])
            .any(|output| self.postcondition(output))
    }
}
