//! The relations and the specification of one layer, as sets of tuples.

use std::collections::BTreeSet;

use mcas_harness::spans::SpanKind::Opportunistic;
use mcas_harness::spans::{Event, History, Op, Output, WordId};

use crate::model::returns_before;
use crate::sketch::{Piece, Sketch};

/// Triples `(x, p, y)`.
type Relation = BTreeSet<(usize, WordId, usize)>;

/// Events and spans are named by their positions.
pub struct Layer<'a> {
    pub(super) history: &'a History<'a>,
    pub(super) sketch: &'a Sketch,
    pub(super) events: Vec<&'a Event>,
    /// Every word that a span or an event names.
    pub(super) words: BTreeSet<WordId>,
    /// `⋉`.
    pub(super) separable: Relation,
    /// `⋖`.
    pub observes: Relation,
    /// `≺⁺`.
    pub(super) precedes: Vec<Vec<bool>>,
    /// `T̄`.
    pub closed: Vec<usize>,
}

impl Piece {
    pub(super) fn opportunistic(self) -> bool {
        self.kind == Opportunistic
    }

    /// `b ⊏ c`.
    pub(super) fn before(self, c: Self) -> bool {
        self.l < c.f
    }

    fn separable(self, c: Self) -> bool {
        if self.opportunistic() {
            c.kind.writes() && (self.f < c.f || self.l < c.l)
        } else {
            !c.opportunistic() && self.before(c)
        }
    }
}

/// The write span that `c` observes. Among spans that overlap, the last has the greatest `l`, then
/// the greatest `f`, then the greatest id.
fn observed(spans: &[Piece], c: Piece) -> Option<usize> {
    let earlier = |b: Piece| {
        if c.opportunistic() {
            b.f < c.f && b.l < c.l
        } else {
            b.before(c)
        }
    };
    (0..spans.len())
        .filter(|&b| spans[b].word == c.word && spans[b].kind.writes() && earlier(spans[b]))
        .max_by_key(|&b| (spans[b].l, spans[b].f, b))
}

impl<'a> Layer<'a> {
    pub fn new(history: &'a History<'a>, sketch: &'a Sketch) -> Self {
        let events: Vec<_> = history.events().map(|(_, event)| event).collect();
        let (n, spans) = (events.len(), &sketch.spans);
        let held = || (0..n).flat_map(|x| sketch.held[x].iter().map(move |&b| (x, b)));
        let (mut separable, mut observes) = (Relation::new(), Relation::new());
        for (y, c) in held() {
            let (p, seen) = (spans[c].word, observed(spans, spans[c]));
            for (x, b) in held() {
                if spans[b].word == p && spans[b].separable(spans[c]) {
                    separable.insert((x, p, y));
                }
                if seen == Some(b) {
                    observes.insert((x, p, y));
                }
            }
        }
        let mut precedes = vec![vec![false; n]; n];
        for &(x, _, y) in separable.union(&observes) {
            precedes[x][y] = true;
        }
        for via in 0..n {
            let onward = precedes[via].clone();
            for row in precedes.iter_mut().filter(|row| row[via]) {
                row.iter_mut()
                    .zip(&onward)
                    .for_each(|(own, &more)| *own |= more);
            }
        }
        let reaches_t =
            |&x: &usize| (0..n).any(|t| events[t].end.is_some() && (x == t || precedes[x][t]));
        let mut layer = Self {
            closed: (0..n).filter(reaches_t).collect(),
            words: spans.iter().map(|b| b.word).collect(),
            history,
            sketch,
            events,
            separable,
            observes,
            precedes,
        };
        let named: Vec<_> = (0..n).flat_map(|x| layer.inputs(x)).collect();
        layer.words.extend(named.iter().map(|&(p, _)| p));
        layer
    }

    /// Whether a linearization must put `x` before `y`.
    pub fn ordered(&self, x: usize, y: usize) -> bool {
        self.precedes[x][y] || returns_before(self.events[x], self.events[y])
    }

    /// The words and values that the inputs of `x` say it writes.
    fn inputs(&self, x: usize) -> Vec<(WordId, u64)> {
        match (self.events[x].op, self.events[x].output) {
            (Op::Alloc(v), Some(Output::Word(p))) | (Op::Write(p, v), _) => vec![(p, v)],
            (Op::Cas(e) | Op::Rdcss(_, _, e), _) => vec![(e.word, e.new)],
            (Op::Mcas(entries), _) => self
                .history
                .entries(entries)
                .iter()
                .map(|e| (e.word, e.new))
                .collect(),
            _ => Vec::new(),
        }
    }

    fn observed_at(&self, x: usize, p: WordId) -> impl Iterator<Item = usize> {
        self.observes
            .iter()
            .filter(move |&&(_, q, y)| (q, y) == (p, x))
            .map(|&(w, _, _)| w)
    }

    /// Every `v` such that `x` saw `v` at `p`.
    pub(super) fn seen(&self, x: usize, p: WordId) -> Vec<u64> {
        let written = self.observed_at(x, p).flat_map(|w| self.inputs(w));
        written.filter(|&(q, _)| q == p).map(|(_, v)| v).collect()
    }

    fn saw(&self, x: usize, p: WordId, v: u64) -> bool {
        self.seen(x, p).contains(&v)
    }

    /// `x ∈ A(p)`.
    pub(super) fn allocates(&self, x: usize, p: WordId) -> bool {
        matches!(self.events[x].op, Op::Alloc(_)) && self.events[x].output == Some(Output::Word(p))
    }

    /// `x ∈ W(p)`.
    pub(super) fn writes(&self, x: usize, p: WordId) -> bool {
        match self.events[x].op {
            Op::Write(q, _) => q == p,
            Op::Cas(e) => e.word == p && self.saw(x, p, e.expected),
            Op::Rdcss(c, guard, e) => {
                e.word == p && self.saw(x, p, e.expected) && self.saw(x, c, guard)
            }
            Op::Mcas(entries) => {
                let entries = self.history.entries(entries);
                entries.iter().any(|e| e.word == p)
                    && entries.iter().all(|e| self.saw(x, e.word, e.expected))
            }
            _ => self.allocates(x, p),
        }
    }

    /// `Q(x, output)`.
    pub(super) fn postcondition(&self, x: usize, output: Output) -> bool {
        match (self.events[x].op, output) {
            (Op::Alloc(_), _) => self.events[x].output == Some(output),
            (Op::Write(..), _) => output == Output::Unit,
            (Op::Read(p), Output::Value(v)) => self.saw(x, p, v),
            (Op::Cas(e), Output::Value(v)) => self.saw(x, e.word, v),
            (Op::Rdcss(c, _, e), Output::Value(v)) => {
                self.saw(x, e.word, v)
                    && (v != e.expected || self.observed_at(x, c).next().is_some())
            }
            (Op::Mcas(entries), Output::Bool(true)) => self
                .history
                .entries(entries)
                .iter()
                .all(|e| self.saw(x, e.word, e.expected)),
            (Op::Mcas(entries), Output::Bool(false)) => self
                .history
                .entries(entries)
                .iter()
                .any(|e| self.seen(x, e.word).iter().any(|&v| v != e.expected)),
            _ => false,
        }
    }
}
