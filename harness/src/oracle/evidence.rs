//! All that is known of one layer, as the axioms read it.

use std::ops::Range;

use super::groups::Groups;
use super::index::{Index, Placed};
use super::precedence::Precedence;
use super::specification::Observer;
use crate::oracle::spans::{Span, Spans};
use crate::record::history::{Event, History};
use crate::record::ids::{EventId, SpanId, WordId};

pub(super) struct Evidence<'a> {
    /// The events to check. What they refer to may lie anywhere.
    pub window: Range<usize>,
    pub history: &'a History<'a>,
    pub spans: &'a Spans,
    pub index: &'a Index,
    pub precedence: &'a Precedence,
    /// For each event `x`, the words with `x ∈ W(p)`.
    pub written: &'a Groups<WordId>,
}

impl<'a> Evidence<'a> {
    /// The events of the window.
    pub fn events(&self) -> impl Iterator<Item = (EventId, &'a Event)> + Clone + use<'a> {
        let ids = self.window.clone().map(EventId::new);
        ids.zip(&self.history.events[self.window.clone()])
    }

    /// `S(x)`.
    pub fn denotation(&self, x: EventId) -> impl Iterator<Item = (SpanId, Span)> + Clone + use<'a> {
        let spans = self.spans;
        spans.of(x).iter().map(move |&b| (b, spans.get(b)))
    }

    /// Those whose denotation is not empty.
    pub fn denoted(&self) -> impl Iterator<Item = (EventId, &'a Event)> + use<'a> {
        let spans = self.spans;
        self.events().filter(move |&(x, _)| !spans.of(x).is_empty())
    }

    /// Those in `T̄`.
    pub fn closed(&self) -> impl Iterator<Item = (EventId, &'a Event)> + Clone + use<'a> {
        let precedence = self.precedence;
        self.events().filter(move |&(x, _)| precedence.closed(x))
    }

    pub fn owners(&self, b: &Placed) -> &'a [EventId] {
        self.index.owners.get(b.id.index())
    }

    /// The words with `x ∈ W(p)`.
    pub fn written(&self, x: EventId) -> &'a [WordId] {
        self.written.get(x.index())
    }

    pub fn observer(&self, x: EventId) -> Observer<'a> {
        self.index.observer(self.history, x)
    }
}
