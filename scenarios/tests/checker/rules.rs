//! Every rule can be broken, and is then named with its witness.
//!
//! Each test spoils the real spans of one short run, in which event `i` runs rep event `i` and
//! holds the collapsed span `i`:
//!
//! | 0 | 1 | 2 | 3 | 4 | 5 | 6 |
//! |---|---|---|---|---|---|---|
//! | `alloc c` | `alloc d` | `cas c:0->1` | `cas c:1->2` | `read c` | final `read c` | final `read d` |

use std::sync::Arc;

use mcas_harness::Rule::{self, *};
use mcas_harness::Scenario;
use mcas_harness::internals::{Judgement, Machine, Oracle, Trace, Witness};
use mcas_harness::spans::SpanKind::{Alloc, Opportunistic, Read, Write};
use mcas_harness::spans::{Entry, EventId, Op, Output, RdcssSpans, SpanId, WordId};

use crate::literal::Layer;
use crate::runs;
use crate::sketch::Sketch;

const C: WordId = WordId::new(0);
const D: WordId = WordId::new(1);

/// With nothing in their way, these operations take one step each.
const SCENARIO: &str = r#"
words = { c = 0 }
control = { d = 0 }
threads = [["cas c:0->1", "cas c:1->2", "read c"]]
"#;

/// A run of `scenario`, and the oracle that has passed it.
fn real_run(scenario: &str) -> (Trace, Oracle) {
    let scenario = Scenario::from_bytes("rules", scenario.as_bytes()).expect("a scenario");
    let (mut machine, mut oracle) = (Machine::default(), Oracle::default());
    machine.follow(
        &runs::case(&scenario, &runs::algorithm("rdcss")),
        &Default::default(),
    );
    let trace = runs::copy(machine.trace());
    assert!(oracle.judge(&trace, &[Arc::new(RdcssSpans::new())]));
    (trace, oracle)
}

/// Judges the run after `spoil`, and returns the witness against `rule`.
fn witness(rule: Rule, spoil: impl FnOnce(&mut Sketch, &mut Trace)) -> Witness {
    let (mut trace, oracle) = real_run(SCENARIO);
    let (history, real) = oracle.layers(&trace).next().expect("one layer");
    let mut sketch = Sketch::of(&history, &real.spans);
    assert!(sketch.held.iter().cloned().eq((0..7).map(|i| vec![i])));

    spoil(&mut sketch, &mut trace);
    let (history, _) = oracle.layers(&trace).next().expect("one layer");
    let mut judgement = Judgement::default();
    assert!(!judgement.judge(&history, &sketch));
    assert!(Layer::new(&history, &sketch).broken().contains(&rule));
    let named = judgement.violations.iter().find(|v| v.rule == rule);
    named.expect("the rule is named").witness.clone()
}

/// Each row is a test: the rule, what breaks it, and the events, spans and word of its witness.
macro_rules! breaking {
    ($($name:ident: $rule:ident, $spoil:expr => $events:expr, $spans:expr, $word:expr;)*) => {
        pub const ALL: &[Rule] = &[$($rule),*];

        $(#[test]
        fn $name() {
            let expected = Witness {
                events: $events.map(EventId::new).into(),
                spans: $spans.map(SpanId::new).into(),
                word: $word,
            };
            assert_eq!(witness($rule, $spoil), expected);
        })*
    };
}

breaking! {
    s1_two_writes_overlap: S1, |s, _| s.spans[3].f = 2 => [], [2, 3], Some(C);
    s2_a_span_starts_after_its_fellow_ends: S2, |s, _| {
        let early = s.add(D, 3, 3, Read);
        s.held[4].push(early);
    } => [4], [4, 7], None;
    s3_the_output_differs: S3, |_, t| t.ops[4].output = Some(Output::Value(1)) => [4], [4], None;
    s4_a_span_ends_before_it_starts: S4, |s, _| s.spans[6].l = 5 => [], [6], Some(D);
    s5_two_reads_share_a_span: S5, |s, _| s.held[5] = vec![4] => [4, 5], [4], Some(C);
    s6_nobody_owns_a_write: S6, |s, _| s.held[3].clear() => [], [3], Some(C);
    s7_a_read_is_given_an_older_value: S7, |s, _| s.outputs[4] = Some(Output::Value(1)) => [4], [4], None;
    s8_a_writer_has_no_write_span: S8, |s, _| s.spans[3].kind = Read => [3], [], Some(C);
    s9_a_span_starts_before_its_event: S9, |s, _| s.spans[6].f = 5 => [6], [6], Some(D);
    s10_a_word_has_two_alloc_spans: S10, |s, _| s.spans[2].kind = Alloc => [], [0, 2], Some(C);
    s11_a_span_precedes_the_allocation: S11, |s, _| s.spans[6].f = 0 => [], [6], Some(D);
    s12_an_alloc_has_a_plain_write_span: S12, |s, _| s.spans[1].kind = Write => [1], [1], Some(D);
    o3_a_look_ends_with_a_write: O3, |s, _| {
        s.add(C, 1, 3, Opportunistic);
    } => [3], [7, 3, 3], Some(C);
    o6_a_span_is_of_both_kinds: O6, |s, _| {
        s.add(C, 4, 4, Opportunistic);
    } => [], [4, 7], Some(C);
    o7_a_span_is_on_two_words: O7, |s, _| {
        s.add(D, 4, 4, Read);
    } => [], [4, 7], Some(C);
    o13_both_kinds_start_together: O13, |s, _| {
        s.add(C, 4, 5, Opportunistic);
    } => [], [4, 7], Some(C);
    o14_an_event_holds_both_kinds: O14, |s, _| {
        let look = s.add(D, 3, 4, Opportunistic);
        s.held[4].push(look);
    } => [4], [7, 4], None;
    o15_an_event_looks_twice: O15, |s, _| {
        s.spans[4].kind = Opportunistic;
        let look = s.add(D, 3, 4, Opportunistic);
        s.held[4].push(look);
    } => [4], [4, 7], None;
    c1_a_read_looks_past_a_write: C1, |s, _| s.spans[3].kind = Read => [2, 4, 3], [2, 4], Some(C);
    c2_a_read_is_observed: C2, |s, _| s.spans[4].kind = Write => [4, 5], [4, 5], Some(C);
    c3_a_read_depends_on_a_later_one: C3, |s, _| s.held.swap(4, 5) => [5, 4], [], None;
    c4_no_write_explains_an_output: C4, |_, t| t.ops[6].output = Some(Output::Value(9)) => [6], [6], None;
    c5_two_allocs_return_one_word: C5, |_, t| t.ops[1].output = t.ops[0].output => [0, 1], [], Some(C);
    c6_a_write_precedes_the_allocation: C6, |s, t| {
        t.ops[2].op = Op::Write(C, 1);
        s.spans[0].l = 2;
    } => [2], [], Some(C);
    // No axiom asks that an rdcss which fails at its data word has a control word.
    l_an_operation_names_no_word: L, |_, t| {
        t.ops[4].op = Op::Rdcss(WordId::new(9), 0, Entry::new(C, 0, 1));
    } => [4], [], None;
}

#[test]
fn c3_names_a_cycle() {
    let cycle = witness(C3, |s, _| s.held[2].push(4)).events;
    assert_eq!(cycle.first(), cycle.last());
    assert!(cycle.len() > 1 && cycle.contains(&EventId::new(2)));
}

/// The oracle takes a long history in pieces, and must leave no event out between them.
#[test]
fn a_wrong_output_is_named_wherever_it_is_in_a_long_run() {
    let reads = "'read c', ".repeat(1_100);
    let (mut trace, mut oracle) = real_run(&SCENARIO.replace("\"read c\"", &reads));
    // An alloc's output names its word, so a wrong one breaks other rules too.
    for x in 2..trace.ops.len() {
        let real = trace.ops[x].output.replace(Output::Value(9));
        assert!(!oracle.judge(&trace, &[Arc::new(RdcssSpans::new())]));
        let (_, judgement) = oracle.layers(&trace).next().expect("one layer");
        let named = judgement.violations.iter();
        let named: Vec<_> = named.map(|v| (v.rule, v.witness.events[0])).collect();
        assert_eq!(named, [(S3, EventId::new(x)), (C4, EventId::new(x))]);
        trace.ops[x].output = real;
    }
}

#[test]
fn every_rule_has_a_test() {
    assert!(ALL.iter().map(|&rule| rule as usize).eq(0..=L as usize));
}
