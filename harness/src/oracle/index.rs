//! The spans of a layer arranged for look-up, and the observation relation `⋖` that they give.

use super::groups::{Cursors, Groups};
use super::specification::{Observation, Observer, value_written};
use crate::oracle::spans::{SpanKind, Spans};
use crate::record::history::History;
use crate::record::ids::{EventId, RepId, SpanId, WordId};

/// A span with its id.
#[derive(Clone, Copy, Debug)]
pub(super) struct Placed {
    pub id: SpanId,
    pub word: WordId,
    pub first: RepId,
    pub last: RepId,
    pub kind: SpanKind,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Index {
    /// Every span, by `l`, then `f`, then id. The lists by word keep this order.
    pub by_last: Vec<Placed>,
    /// By word.
    pub descriptor: Groups<Placed>,
    /// By word.
    pub writes: Groups<Placed>,
    /// By word.
    pub opportunistic: Groups<Placed>,
    /// By span: the events whose denotations hold it.
    pub owners: Groups<EventId>,
    /// By event.
    pub observations: Groups<Observation>,
    cursors: Cursors,
}

impl Index {
    pub fn build(&mut self, history: &History<'_>, spans: &Spans) {
        self.by_last.clear();
        self.by_last.extend(spans.iter().map(|(id, b)| Placed {
            id,
            word: b.word,
            first: b.first,
            last: b.last,
            kind: b.kind,
        }));
        // Structures add spans almost in this order, which the stable sort takes in linear time.
        self.by_last.sort_by_key(|b| (b.last, b.first));
        let words = self
            .by_last
            .iter()
            .map(|b| b.word.index() + 1)
            .max()
            .unwrap_or(0);
        let keyed = self.by_last.iter().map(|&b| (b.word.index(), b));
        let looks = |(_, b): &(usize, Placed)| b.kind == SpanKind::Opportunistic;
        self.descriptor
            .fill(words, keyed.clone().filter(|b| !looks(b)));
        self.opportunistic.fill(words, keyed.clone().filter(looks));
        self.writes
            .fill(words, keyed.filter(|(_, b)| b.kind.writes()));
        let held = |(x, _)| spans.of(x).iter().map(move |b| (b.index(), x));
        self.owners
            .fill(self.by_last.len(), history.events().flat_map(held));
        self.observe(history, spans);
    }

    pub fn observer<'a>(&'a self, history: &'a History<'a>, x: EventId) -> Observer<'a> {
        Observer::new(history, x, self.observations.get(x.index()))
    }

    /// `x ⋖p y`: a span `c` of `y` observes the last write span `b` with `b ⊏ c`, or, if `c` is
    /// opportunistic, the last with `f(b) < f(c)` and `l(b) < l(c)`.
    fn observe(&mut self, history: &History<'_>, spans: &Spans) {
        self.observations.clear();
        for (y, _) in history.events() {
            for &by in spans.of(y) {
                let c = spans.get(by);
                let writes = self.writes.get(c.word.index());
                let mut ending_before =
                    |rep| &writes[..self.cursors.seek(c.word.index(), writes, |b| b.last < rep)];
                let seen = match c.kind {
                    SpanKind::Opportunistic => {
                        ending_before(c.last).iter().rfind(|b| b.first < c.first)
                    }
                    _ => ending_before(c.first).last(),
                };
                let Some(&Placed { id: seen, word, .. }) = seen else {
                    continue;
                };
                for &writer in self.owners.get(seen.index()) {
                    let value = value_written(history, writer, word);
                    self.observations.push(Observation {
                        word,
                        by,
                        seen,
                        writer,
                        value,
                    });
                }
            }
            self.observations.close();
        }
    }
}
