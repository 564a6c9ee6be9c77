//! Each axiom as its formula.

use mcas_harness::Rule::{self, *};
use mcas_harness::spans::SpanKind::Alloc;
use mcas_harness::spans::{Output, RepId};

use super::Layer;
use crate::model::{Memory, returns_before};
use crate::sketch::Piece;

fn implies(premise: bool, conclusion: impl FnOnce() -> bool) -> bool {
    !premise || conclusion()
}

impl Layer<'_> {
    /// The broken rules, in order. As in the oracle, L is tried only if every axiom holds.
    pub fn broken(&self) -> Vec<Rule> {
        let axioms = [
            &self.span_axioms()[..],
            &self.opportunism_axioms(),
            &self.visibility_axioms(),
        ]
        .concat();
        let broken: Vec<_> = axioms
            .iter()
            .filter(|(_, holds)| !holds)
            .map(|&(rule, _)| rule)
            .collect();
        if broken.is_empty() && !self.replays() {
            vec![L]
        } else {
            broken
        }
    }

    /// `S(x)`.
    fn held(&self, x: usize) -> impl Iterator<Item = Piece> {
        self.sketch.held[x].iter().map(|&b| self.sketch.spans[b])
    }

    fn every_event(&self, holds: impl Fn(usize) -> bool) -> bool {
        (0..self.events.len()).all(holds)
    }

    fn every_denoted(&self, holds: impl Fn(usize) -> bool) -> bool {
        self.every_event(|x| self.sketch.held[x].is_empty() || holds(x))
    }

    /// For all spans `b ≠ c`.
    fn every_two(&self, holds: impl Fn(Piece, Piece) -> bool) -> bool {
        let spans = || self.sketch.spans.iter().enumerate();
        spans().all(|(i, &b)| spans().all(|(j, &c)| i == j || holds(b, c)))
    }

    fn contained(&self, x: usize, b: Piece) -> bool {
        let (event, mut reps) = (self.events[x], self.history.reps());
        event.start <= self.history.rep(RepId::new(b.f)).start
            && implies(event.end.is_some(), || {
                reps.any(|(i, rep)| b.l <= i.index() && rep.end.is_some() && rep.end <= event.end)
            })
    }

    #[rustfmt::skip]
    fn span_axioms(&self) -> [(Rule, bool); 12] {
        let (spans, held, o) = (&self.sketch.spans, &self.sketch.held, &self.sketch.outputs);
        let owners = |b: usize| held.iter().filter(|held| held.contains(&b)).count();
        [
            (S1, self.every_two(|b, c| implies(
                b.word == c.word && !b.opportunistic() && !c.opportunistic(),
                || b.before(c) || c.before(b),
            ))),
            (S2, self.every_event(|x| self.held(x).all(|b| self.held(x).all(|c| b.f <= c.l)))),
            (S3, self.every_event(|x| implies(
                self.events[x].end.is_some(),
                || !held[x].is_empty() && o[x] == self.events[x].output,
            ))),
            (S4, spans.iter().all(|b| b.f <= b.l)),
            (S5, (0..spans.len()).all(|b| owners(b) <= 1)),
            (S6, (0..spans.len()).all(|b| implies(spans[b].kind.writes(), || owners(b) >= 1))),
            (S7, self.every_denoted(|x| o[x].is_some_and(|v| self.postcondition(x, v)))),
            (S8, self.every_denoted(|x| self.words.iter().all(|&p| {
                self.writes(x, p) == self.held(x).any(|b| b.word == p && b.kind.writes())
            }))),
            (S9, self.every_event(|x| self.held(x).all(|b| self.contained(x, b)))),
            (S10, self.every_two(|b, c| !(b.word == c.word && b.kind == Alloc && c.kind == Alloc))),
            (S11, spans.iter().all(|&b| spans.iter().any(|&c| {
                c.word == b.word && c.kind == Alloc && (c == b || c.before(b))
            }))),
            (S12, self.every_denoted(|x| self.words.iter().all(|&p| {
                self.allocates(x, p) == self.held(x).any(|b| b.word == p && b.kind == Alloc)
            }))),
        ]
    }

    #[rustfmt::skip]
    fn opportunism_axioms(&self) -> [(Rule, bool); 6] {
        let same_ends = |b: Piece, c: Piece| (b.f, b.l) == (c.f, c.l);
        let mixed = |b: Piece, c: Piece| b.word == c.word && b.opportunistic() != c.opportunistic();
        let looks = |x: usize| self.held(x).filter(|b| b.opportunistic()).count();
        let accesses = |b: Piece, x: usize| b.opportunistic() && self.held(x).any(|c| {
            c.word == b.word && c.kind.writes() && c.f <= b.l && b.l <= c.l
        });
        [
            (O3, self.every_event(|x| self.sketch.spans.iter().all(|&b| {
                implies(accesses(b, x), || self.held(x).all(|k| b.l < k.l))
            }))),
            (O6, self.every_two(|b, c| !(same_ends(b, c) && mixed(b, c)))),
            (O7, self.every_two(|b, c| implies(same_ends(b, c), || b.word == c.word))),
            (O13, self.every_two(|b, c| implies(mixed(b, c), || b.f != c.f))),
            (O14, self.every_event(|x| looks(x) == 0 || looks(x) == self.held(x).count())),
            (O15, self.every_event(|x| looks(x) <= 1)),
        ]
    }

    /// The outputs that an unfinished event could be given.
    fn completions(&self, x: usize) -> impl Iterator<Item = Output> {
        let values = self
            .words
            .iter()
            .flat_map(move |&p| self.seen(x, p))
            .map(Output::Value);
        values.chain([Output::Unit, Output::Bool(true), Output::Bool(false)])
    }

    #[rustfmt::skip]
    fn visibility_axioms(&self) -> [(Rule, bool); 6] {
        let closed = || self.closed.iter().copied();
        let observations = || self.observes.iter().copied().filter(|(w, _, r)| {
            self.closed.contains(w) && self.closed.contains(r)
        });
        let at_most = |x, p, y| x == y || self.separable.contains(&(x, p, y));
        [
            (C1, observations().all(|(w, p, r)| closed().all(|k| {
                implies(self.writes(k, p), || at_most(k, p, w) || at_most(r, p, k))
            }))),
            (C2, observations().all(|(w, p, _)| self.writes(w, p))),
            (C3, closed().all(|x| closed().all(|y| implies(
                self.precedes[x][y],
                || x != y && !returns_before(self.events[y], self.events[x]),
            )))),
            (C4, closed().all(|x| match self.events[x].output {
                Some(v) => self.postcondition(x, v),
                None => self.completions(x).any(|v| self.postcondition(x, v)),
            })),
            (C5, self.words.iter().all(|&p| closed().filter(|&x| self.allocates(x, p)).count() <= 1)),
            (C6, self.words.iter().all(|&p| closed().all(|w| implies(
                self.writes(w, p),
                || closed().any(|a| self.allocates(a, p) && at_most(a, p, w)),
            )))),
        ]
    }

    /// Whether `≺ ∪ ⊏` has a topological order, and that order gives each event its output. It
    /// takes the latest event that it can, so it is seldom the oracle's order.
    fn replays(&self) -> bool {
        let (mut left, mut order) = (self.closed.clone(), Vec::new());
        while let Some(i) = left
            .iter()
            .rposition(|&y| left.iter().all(|&x| !self.ordered(x, y)))
        {
            let x = left.remove(i);
            let mut event = *self.events[x];
            event.output = event.output.or(self.sketch.outputs[x]);
            order.push(event);
        }
        left.is_empty() && Memory::explains(self.history, order.iter())
    }
}
