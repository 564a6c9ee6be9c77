//! Span structures: how an algorithm's labelled steps become the spans that the axioms speak of.
//!
//! A structure only proposes. The oracle checks every axiom on what it proposes, builds the
//! linearization and replays it against the real outputs, so a wrong structure can make a correct
//! algorithm fail, but cannot make a wrong history pass.

mod mcas;
mod rdcss;

use std::ops::Range;

use mcas_core::facade::Site;

pub use crate::record::history::Entry;
pub use crate::record::history::{Descriptor, Entries, Event, History, Op, Output};
pub use crate::record::ids::{EventId, RepId, SpanId, ThreadId, Time, WordId};
pub use mcas::McasSpans;
pub use rdcss::RdcssSpans;

/// Derives the spans and denotations of one layer of an algorithm.
pub trait SpanStructure: Send + Sync + 'static {
    /// The layer's name in reports, such as `mcas`.
    fn name(&self) -> &'static str;

    /// Adds the spans of `history` to `spans`, and gives events their denotations. The history
    /// may hold unfinished events.
    fn derive(&self, history: &History<'_>, spans: &mut Spans);
}

/// What a span does to its word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SpanKind {
    /// A descriptor span that leaves the value as it was.
    Read,
    /// A descriptor span that writes.
    Write,
    /// A write span that makes the word.
    Alloc,
    /// A read that looks through a descriptor without helping it.
    Opportunistic,
}

impl SpanKind {
    /// Whether spans of this kind are write spans.
    pub fn writes(self) -> bool {
        matches!(self, Self::Write | Self::Alloc)
    }
}

/// A stretch of rep events on one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Span {
    /// Its word.
    pub word: WordId,
    /// `f(b)`.
    pub first: RepId,
    /// `l(b)`, which for a collapsed span is `f(b)`.
    pub last: RepId,
    /// What it does.
    pub kind: SpanKind,
}

/// The spans of one layer, and the denotation of each event.
#[derive(Clone, Debug, Default)]
pub struct Spans {
    all: Vec<Span>,
    members: Vec<SpanId>,
    /// For each event, its part of `members` and its output.
    denotations: Vec<(Range<u32>, Option<Output>)>,
}

impl Spans {
    /// Adds a span, which has no owner yet.
    pub fn add(&mut self, word: WordId, first: RepId, last: RepId, kind: SpanKind) -> SpanId {
        self.all.push(Span {
            word,
            first,
            last,
            kind,
        });
        SpanId::new(self.all.len() - 1)
    }

    /// Sets `S(event)` and `o(event)`, in place of any denotation that the event had.
    pub fn denote(&mut self, event: EventId, spans: &[SpanId], output: Output) {
        let start = self.members.len() as u32;
        self.members.extend_from_slice(spans);
        self.denotations[event.index()] = (start..self.members.len() as u32, Some(output));
    }

    /// Every span.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (SpanId, Span)> + Clone + '_ {
        self.all
            .iter()
            .enumerate()
            .map(|(i, &span)| (SpanId::new(i), span))
    }

    /// One span.
    pub fn get(&self, id: SpanId) -> Span {
        self.all[id.index()]
    }

    /// `S(event)`.
    pub fn of(&self, event: EventId) -> &[SpanId] {
        let Range { start, end } = self.denotations[event.index()].0;
        &self.members[start as usize..end as usize]
    }

    /// `o(event)`.
    pub fn output(&self, event: EventId) -> Option<Output> {
        self.denotations[event.index()].1
    }

    /// Derives the spans of `history` afresh.
    pub(crate) fn derive(&mut self, structure: &dyn SpanStructure, history: &History<'_>) {
        self.all.clear();
        self.members.clear();
        self.denotations.clear();
        self.denotations.resize(history.events.len(), (0..0, None));
        structure.derive(history, self);
    }

    /// Adds a collapsed span at `id` as the whole denotation of the event that ran it.
    fn collapsed(&mut self, id: RepId, rep: &Event, word: WordId, kind: SpanKind, output: Output) {
        let span = self.add(word, id, id, kind);
        if let Some(event) = rep.parent {
            self.denote(event, &[span], output);
        }
    }

    /// The rows that both layers share: a `[write]` that stored, and the `[alloc]` of an `alloc`.
    fn write_or_alloc(&mut self, history: &History<'_>, id: RepId, rep: &Event) {
        match (rep.site, rep.op.word(), rep.output) {
            (Site::WRITE, Some(word), _) if rep.won() => {
                self.collapsed(id, rep, word, SpanKind::Write, Output::Unit);
            }
            (Site::ALLOC, _, Some(made @ Output::Word(word)))
                if rep
                    .parent
                    .is_some_and(|x| history.event(x).output == Some(made)) =>
            {
                self.collapsed(id, rep, word, SpanKind::Alloc, made);
            }
            _ => {}
        }
    }
}
