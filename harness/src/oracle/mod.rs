//! The oracle: a history and a span structure in, a verdict out. It knows no engine.
//!
//! For each layer it derives the spans, checks every axiom, builds the linearization and replays
//! it. The linearization of one layer orders the rep events of the next. Its buffers are kept from
//! run to run, and its cost is linear in the trace, up to sorting.

mod conclusion;
mod evidence;
mod graph;
mod groups;
mod index;
mod opportunism;
mod orders;
mod precedence;
mod rule;
pub mod ruling;
mod sequential;
mod span_axioms;
pub mod spans;
mod specification;
mod visibility;

use std::sync::Arc;

pub(crate) use orders::{Effort, linearizable};
pub use rule::{Rule, Violation, Witness};
pub(crate) use sequential::Plain;
pub use specification::Observation;

use crate::oracle::spans::{SpanStructure, Spans};
use crate::record::history::{Event, History};
use crate::record::ids::EventId;
use crate::record::trace::Trace;
use evidence::Evidence;
use visibility::Scratch;

/// The axioms that speak of each event take this many at a time, so that a long history is fetched
/// from memory once for all of them.
const WINDOW: usize = 512;

/// The judgement of one layer.
#[derive(Clone, Debug, Default)]
pub struct Judgement {
    /// The spans and denotations.
    pub spans: Spans,
    /// Every broken axiom, in the order of [`Rule`].
    pub violations: Vec<Violation>,
    /// The linearization. Empty if an axiom is broken.
    pub order: Vec<EventId>,
    index: index::Index,
    precedence: precedence::Precedence,
    written: groups::Groups<crate::record::ids::WordId>,
    scratch: Scratch,
    memory: Plain,
    placed: Vec<bool>,
}

impl Judgement {
    /// Judges `history` in place of whatever was judged before, and says whether it passes.
    pub fn judge(&mut self, history: &History<'_>, structure: &dyn SpanStructure) -> bool {
        self.spans.derive(structure, history);
        self.index.build(history, &self.spans);
        self.precedence.build(history, &self.spans, &self.index);
        self.written.clear();
        for (x, _) in history.events() {
            self.index
                .observer(history, x)
                .successful_writes(|p| self.written.push(p));
            self.written.close();
        }
        self.violations.clear();
        self.order.clear();
        self.check_axioms(history);
        if self.violations.is_empty()
            && let Err(witness) = self.conclude(history)
        {
            self.violations.push(Violation {
                rule: Rule::L,
                witness,
            });
        }
        self.violations.is_empty()
    }

    fn check_axioms(&mut self, history: &History<'_>) {
        use {opportunism as o, span_axioms as s, visibility as c};
        let Self {
            spans,
            index,
            precedence,
            written,
            scratch,
            violations,
            ..
        } = self;
        let events = history.events.len();
        let e = &Evidence {
            window: 0..events,
            history,
            spans,
            index,
            precedence,
            written,
        };
        let mut check = |rule, result: rule::Check| {
            if let Err(witness) = result
                && violations.iter().all(|known| known.rule != rule)
            {
                violations.push(Violation { rule, witness });
            }
        };
        check(Rule::S1, s::disjointness(e));
        check(Rule::S4, s::ordered_ends(e));
        check(Rule::S5, s::single_ownership(e));
        check(Rule::S6, s::owned_writes(e));
        check(Rule::S10, s::single_allocation(e));
        check(Rule::S11, s::allocation_first(e));
        check(Rule::O3, o::opportunism(e));
        check(Rule::O6, o::one_kind_to_a_span(e));
        check(Rule::O7, o::one_word_to_a_span(e));
        check(Rule::O13, o::distinct_beginnings(e));
        check(Rule::O14, o::one_kind_to_a_denotation(e));
        check(Rule::O15, o::single_opportunism(e));
        c::list_writers(e, scratch);
        c::list_allocators(e, scratch);
        check(Rule::C3, c::no_future_dependences(e, scratch));
        check(Rule::C5, c::allocation_uniqueness(scratch));
        check(Rule::C6, c::written_words_are_allocated(e, scratch));
        for start in (0..events).step_by(WINDOW) {
            let e = &Evidence {
                window: start..events.min(start + WINDOW),
                ..*e
            };
            check(Rule::S2, s::bunching(e));
            check(Rule::S3, s::adequacy(e));
            check(Rule::S7, s::postcondition(e));
            check(Rule::S8, s::writers_have_write_spans(e));
            check(Rule::S9, s::containment(e));
            check(Rule::S12, s::allocators_have_alloc_spans(e));
            check(Rule::C1, c::no_in_between(e, scratch));
            check(Rule::C2, c::observed_events_are_writes(e));
            check(Rule::C4, c::return_value_completion(e));
        }
        violations.sort_by_key(|violation| violation.rule);
    }

    fn conclude(&mut self, history: &History<'_>) -> rule::Check {
        let Self {
            spans,
            order,
            precedence,
            memory,
            placed,
            ..
        } = self;
        order.clone_from(&precedence.order);
        conclusion::sequential_replay(history, spans, order, memory, placed)
    }

    /// What `x` observes.
    pub fn observations(&self, x: EventId) -> &[Observation] {
        self.index.observations.get(x.index())
    }

    /// The events whose denotations hold `span`: at most one, unless S5 is broken.
    pub fn owners(&self, span: crate::record::ids::SpanId) -> &[EventId] {
        self.index.owners.get(span.index())
    }
}

/// Judges the layers of a trace, lowest first.
#[derive(Clone, Debug, Default)]
pub struct Oracle {
    layers: [Judgement; 2],
    /// How many layers were judged. A layer that fails gives the next no order, so it is the last.
    judged: usize,
    /// The calls of a two-layer run, in the order of their linearization.
    linearized: Vec<Event>,
}

impl Oracle {
    /// Judges `trace` under one or two structures, and says whether it passes.
    pub fn judge(&mut self, trace: &Trace, structures: &[Arc<dyn SpanStructure>]) -> bool {
        self.judged = 0;
        for (level, structure) in structures.iter().enumerate() {
            if level == 1 {
                let Judgement { order, spans, .. } = &self.layers[0];
                self.linearized.clear();
                self.linearized.extend(order.iter().map(|&x| {
                    let call = trace.calls[x.index()];
                    Event {
                        output: call.output.or(spans.output(x)),
                        ..call
                    }
                }));
            }
            self.judged += 1;
            let history = history(trace, level, &self.linearized);
            if !self.layers[level].judge(&history, &**structure) {
                return false;
            }
        }
        true
    }

    /// The layers of the trace that was judged last, lowest first, as far as the first that fails.
    pub fn layers<'a>(
        &'a self,
        trace: &'a Trace,
    ) -> impl ExactSizeIterator<Item = (History<'a>, &'a Judgement)> {
        let judged = self.layers[..self.judged].iter().enumerate();
        judged.map(|(level, judgement)| (history(trace, level, &self.linearized), judgement))
    }
}

fn history<'a>(trace: &'a Trace, level: usize, linearized: &'a [Event]) -> History<'a> {
    let (events, reps): (&[Event], &[Event]) = match (trace.layered, level) {
        (false, _) => (&trace.ops, &trace.steps),
        (true, 0) => (&trace.calls, &trace.steps),
        (true, _) => (&trace.ops, linearized),
    };
    History {
        events,
        reps,
        pool: &trace.pool,
        descriptors: &trace.descriptors,
    }
}
