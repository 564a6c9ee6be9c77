//! One judged layer, with words for its events and spans.

use super::names::{Names, listed};
use super::timeline::Timeline;
use crate::oracle::spans::{Span, SpanKind};
use crate::oracle::{Judgement, Observation, Oracle};
use crate::record::history::{Event, History, Op};
use crate::record::ids::{EventId, SpanId};

/// A layer, and a timeline whose numbered rows are its rep events.
pub(super) struct Layer<'a> {
    pub names: &'a Names<'a>,
    pub timeline: &'a Timeline,
    pub history: History<'a>,
    pub judgement: &'a Judgement,
}

impl<'a> Layer<'a> {
    /// The layers that `oracle` has judged, lowest first. `timeline` suits only one of them.
    pub fn all(
        names: &'a Names<'a>,
        oracle: &'a Oracle,
        timeline: &'a Timeline,
    ) -> impl Iterator<Item = Self> {
        let layers = oracle.layers(names.trace);
        layers.map(move |(history, judgement)| Self {
            names,
            timeline,
            history,
            judgement,
        })
    }

    /// The linearization, without the allocations.
    pub fn order(&self) -> impl Iterator<Item = (EventId, &Event)> + Clone {
        let all = self.judgement.order.iter().map(|&x| (x, self.event(x)));
        all.filter(|(_, event)| !matches!(event.op, Op::Alloc(_)))
    }

    pub fn event(&self, x: EventId) -> &Event {
        self.history.event(x)
    }

    pub fn who(&self, x: EventId) -> String {
        self.names.event(self.event(x))
    }

    pub fn span(&self, b: SpanId) -> Span {
        self.judgement.spans.get(b)
    }

    pub fn word(&self, b: SpanId) -> String {
        self.names.word(self.span(b).word)
    }

    /// The row of `f(b)`.
    pub fn first(&self, b: SpanId) -> Option<usize> {
        self.timeline.at(self.history.rep(self.span(b).first).start)
    }

    /// The row of `l(b)`.
    pub fn last(&self, b: SpanId) -> Option<usize> {
        self.timeline.at(self.history.rep(self.span(b).last).start)
    }

    /// `steps 2-5`.
    pub fn steps(&self, b: SpanId) -> String {
        let ends = self.first(b).zip(self.last(b));
        let steps = ends.and_then(|(first, last)| self.timeline.steps(first, last));
        steps.unwrap_or_else(|| "the start".to_owned())
    }

    pub fn kind(&self, b: SpanId) -> &'static str {
        match self.span(b).kind {
            SpanKind::Read => "read",
            SpanKind::Write => "write",
            SpanKind::Alloc => "alloc",
            SpanKind::Opportunistic => "opportunistic",
        }
    }

    /// `write span on a (steps 2-5)`.
    pub fn described(&self, b: SpanId) -> String {
        format!(
            "{} span on {} ({})",
            self.kind(b),
            self.word(b),
            self.steps(b)
        )
    }

    /// The owners of `b`.
    pub fn owners(&self, b: SpanId) -> String {
        match self.judgement.owners(b) {
            [] => "no operation".to_owned(),
            owners => listed(owners.iter().map(|&x| self.who(x))),
        }
    }

    /// The write that `seen` is of, with its value.
    pub fn write(&self, seen: &Observation) -> String {
        let (who, word) = (self.who(seen.writer), self.names.word(seen.word));
        match seen.value {
            Some(_) if matches!(self.event(seen.writer).op, Op::Write(..)) => who,
            Some(value) => format!(
                "{who}, which sets {word} to {}",
                self.names.value(seen.word, value)
            ),
            None => format!("{who}, which names no value for {word}"),
        }
    }
}
