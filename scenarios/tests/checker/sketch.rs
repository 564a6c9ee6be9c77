//! Spans and denotations as plain data, which a test can edit and hand to either oracle.

use fastrand::Rng;
use mcas_harness::spans::SpanKind::{self, Alloc, Opportunistic, Read, Write};
use mcas_harness::spans::{EventId, History, Output, RepId, SpanId, SpanStructure, Spans, WordId};

/// A span. Its ends are positions among the rep events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Piece {
    pub word: WordId,
    pub f: usize,
    pub l: usize,
    pub kind: SpanKind,
}

#[derive(Clone, Debug)]
pub struct Sketch {
    pub spans: Vec<Piece>,
    /// `S(x)`, by event, as positions in `spans`.
    pub held: Vec<Vec<usize>>,
    /// `o(x)`, by event. One with no spans may have none.
    pub outputs: Vec<Option<Output>>,
}

impl Sketch {
    pub fn empty(history: &History<'_>) -> Self {
        let events = history.events().len();
        Self {
            spans: Vec::new(),
            held: vec![Vec::new(); events],
            outputs: vec![None; events],
        }
    }

    pub fn of(history: &History<'_>, spans: &Spans) -> Self {
        let mut sketch = Self::empty(history);
        for (_, b) in spans.iter() {
            sketch.add(b.word, b.first.index(), b.last.index(), b.kind);
        }
        for (x, _) in history.events() {
            sketch.held[x.index()] = spans.of(x).iter().map(|b| b.index()).collect();
            sketch.outputs[x.index()] = spans.output(x);
        }
        sketch
    }

    pub fn add(&mut self, word: WordId, f: usize, l: usize, kind: SpanKind) -> usize {
        self.spans.push(Piece { word, f, l, kind });
        self.spans.len() - 1
    }

    pub fn denote(&mut self, x: EventId, held: Vec<usize>, output: Output) {
        (self.held[x.index()], self.outputs[x.index()]) = (held, Some(output));
    }

    /// Its content, whatever the order in which spans were added.
    pub fn content(&self) -> impl PartialEq + std::fmt::Debug + use<> {
        let sorted = |mut spans: Vec<Piece>| {
            spans.sort_by_key(|b| (b.f, b.l));
            spans
        };
        let held = |held: &Vec<usize>| sorted(held.iter().map(|&b| self.spans[b]).collect());
        let denotations: Vec<_> = self.held.iter().map(held).collect();
        (
            sorted(self.spans.clone()),
            denotations,
            self.outputs.clone(),
        )
    }

    /// Makes one random change. There must be a span already.
    pub fn mutate(&mut self, reps: usize, rng: &mut Rng) {
        let [b, c] = [(); 2].map(|()| rng.usize(..self.spans.len()));
        let [x, y] = [(); 2].map(|()| rng.usize(..self.held.len()));
        let kind = [Read, Write, Alloc, Opportunistic][rng.usize(..4)];
        let (span, other) = (self.spans[b], self.spans[c]);
        let reach = [1, 3, reps][rng.usize(..3)];
        let mut near = |at: usize| rng.usize(at.saturating_sub(reach)..reps.min(at + reach + 1));
        let (f, l) = (near(span.f), near(span.l));
        match rng.u32(..12) {
            0 => self.spans[b].f = f,
            1 => self.spans[b].l = l,
            2 => self.spans[b] = Piece { f, l, ..span },
            3 => self.spans[b].kind = kind,
            4 => self.spans[b].word = other.word,
            5 => self
                .held
                .iter_mut()
                .for_each(|held| held.retain(|&k| k != b)),
            6 => self.give(x, b),
            7 => {
                self.held.swap(x, y);
                self.outputs.swap(x, y);
            }
            8 => self.outputs[x] = self.outputs[y].or(self.outputs[x]),
            9 => self.spans.push(Piece { kind, ..span }),
            10 => {
                let added = self.add(span.word, f.min(l), f.max(l), kind);
                self.give(x, added);
            }
            _ => {
                let reads = self.spans.iter_mut().filter(|k| k.kind == Read);
                reads.for_each(|k| k.kind = Opportunistic);
            }
        }
    }

    fn give(&mut self, x: usize, span: usize) {
        if !self.held[x].contains(&span) {
            self.held[x].push(span);
            self.outputs[x].get_or_insert(Output::Value(0));
        }
    }
}

impl SpanStructure for Sketch {
    fn name(&self) -> &'static str {
        "sketch"
    }

    fn derive(&self, history: &History<'_>, spans: &mut Spans) {
        for b in &self.spans {
            spans.add(b.word, RepId::new(b.f), RepId::new(b.l), b.kind);
        }
        for (x, _) in history.events() {
            let held: Vec<_> = self.held[x.index()]
                .iter()
                .map(|&b| SpanId::new(b))
                .collect();
            if let Some(output) = self.outputs[x.index()] {
                spans.denote(x, &held, output);
            }
        }
    }
}
