//! Span structures are pluggable: the paper's other definition for MCAS, on the public API alone.

use std::collections::HashMap;

use fastrand::Rng;
use mcas_harness::facade::{Site, Status, Tag};
use mcas_harness::spans::{
    Descriptor, Event, History, Op, Output, RdcssSpans, RepId, SpanId, SpanKind, SpanStructure,
    Spans,
};
use mcas_harness::{Algorithm, Rule, Search};

use crate::runs;

/// A full span lasts for as long as the descriptor is in its word: from the `[acquire]` that put it
/// there to the `[release]` that took it out.
///
/// It fits finished histories with reads that help. In others a span may not have ended yet when
/// another operation has already seen its effect.
struct ReleaseSpans;

impl SpanStructure for ReleaseSpans {
    fn name(&self) -> &'static str {
        "mcas, to the release"
    }

    fn derive(&self, history: &History<'_>, spans: &mut Spans) {
        for (id, rep) in history.reps() {
            let Some(x) = rep.parent else { continue };
            let (word, kind, output) = match (rep.site, history.event(x).op, rep.output) {
                (Site::ALLOC, Op::Alloc(_), Some(made @ Output::Word(p))) => {
                    (p, SpanKind::Alloc, made)
                }
                (Site::READ, Op::Read(p), Some(value)) if found_a_value(rep) => {
                    (p, SpanKind::Read, value)
                }
                (Site::WRITE, Op::Write(p, _), _) if rep.won() => {
                    (p, SpanKind::Write, Output::Unit)
                }
                _ => continue,
            };
            let span = spans.add(word, id, id, kind);
            spans.denote(x, &[span], output);
        }
        for d in history.descriptors() {
            derive_mcas(history, d, spans);
        }
    }
}

fn found_a_value(rep: &Event) -> bool {
    rep.found()
        .is_some_and(|found| Tag::of(found) == Tag::Value)
}

fn derive_mcas(history: &History<'_>, d: &Descriptor, spans: &mut Spans) {
    let (mut acquired, mut mismatches, mut full) =
        (HashMap::<_, RepId>::new(), HashMap::new(), HashMap::new());
    // Whether it succeeded, and if not, the span that made its decider say so.
    let mut verdict: Option<(bool, Option<SpanId>)> = None;
    for (id, rep) in history.reps() {
        let Some(e) = rep.op.entry() else { continue };
        match (rep.site, rep.won(), verdict) {
            (Site::ACQUIRE, true, None) if e.new == d.bits => drop(acquired.insert(e.word, id)),
            (Site::ACQUIRE, false, _) if e.new == d.bits && found_a_value(rep) => {
                mismatches.insert(rep.thread, spans.add(e.word, id, id, SpanKind::Read));
            }
            (Site::DECIDE, true, None) if e.word == d.status => {
                let ok = Status::of(e.new) == Status::Succeeded;
                verdict = Some((ok, mismatches.remove(&rep.thread).filter(|_| !ok)));
            }
            (Site::RELEASE, true, Some((ok, _))) if e.expected == d.bits => {
                let kind = if ok { SpanKind::Write } else { SpanKind::Read };
                if let Some(first) = acquired.remove(&e.word) {
                    full.insert(e.word, spans.add(e.word, first, id, kind));
                }
            }
            _ => {}
        }
    }
    let Some((ok, mismatch)) = verdict else {
        return;
    };
    let failed_at = mismatch.map(|span| spans.get(span).word);
    let before = history
        .entries(d.entries)
        .iter()
        .take_while(|e| Some(e.word) != failed_at);
    let held: Option<Vec<_>> = before
        .map(|e| full.remove(&e.word))
        .chain(mismatch.map(Some))
        .collect();
    if let Some(held) = held {
        spans.denote(d.owner, &held, Output::Bool(ok));
    }
}

fn with_release_spans(name: &str) -> Algorithm {
    runs::algorithm(name).layered_spans(RdcssSpans::new(), ReleaseSpans)
}

#[test]
fn harris_meets_the_axioms_under_it() {
    let (algorithm, mut exhausted) = (with_release_spans("harris"), 0);
    for scenario in runs::scenarios_for(&algorithm) {
        let case = runs::case(&scenario, &algorithm);
        let bound = Search::affordable_bound(&case, crate::scaled(2500) as usize);
        let search = bound.into_iter().fold(Search::check(), Search::preemptions);
        exhausted += usize::from(search.assert(&case).exhaustive());
        Search::explore()
            .schedules(crate::scaled(200))
            .assert(&case);
    }
    println!("{exhausted} scenarios exhausted");
    assert!(exhausted >= 15);
}

#[test]
fn its_full_spans_end_at_releases_and_those_of_mcas_spans_at_the_decision() {
    let ends = |algorithm: &Algorithm| {
        let scenario = mcas_scenarios::scenario("cross").expect("built in");
        let (case, mut judge) = (
            runs::case(&scenario, algorithm),
            mcas_harness::internals::Judge::default(),
        );
        runs::run_randomly(
            &mut judge.machine,
            &case,
            &mut Rng::with_seed(0),
            usize::MAX,
        );
        judge.rule(&case);
        let (history, judgement) = judge
            .oracle
            .layers(judge.machine.trace())
            .last()
            .expect("a layer");
        let full = judgement.spans.iter().filter(|(_, b)| b.first != b.last);
        full.map(|(_, b)| history.rep(b.last).site)
            .collect::<Vec<_>>()
    };
    assert_eq!(ends(&with_release_spans("harris")), [Site::RELEASE; 2]);
    assert_eq!(ends(&runs::algorithm("harris")), [Site::DECIDE; 2]);
}

/// The rules that `check` finds broken, and whether the history is linearizable all the same.
fn failure(name: &str, scenario: &mcas_harness::Scenario) -> (Vec<Rule>, Option<bool>) {
    let case = runs::case(scenario, &with_release_spans(name));
    let run = Search::check().run(&case).expect("a search");
    let failure = run.failure().unwrap_or_else(|| panic!("{name} passed"));
    (failure.rules().to_vec(), failure.linearizable())
}

#[test]
fn it_catches_faults() {
    let faults = mcas_scenarios::faults();
    for (name, rule) in [
        ("fault-plain-cas-install", Rule::S7),
        ("fault-own-verdict", Rule::S3),
        ("fault-release-new-on-failure", Rule::S7),
        ("fault-fail-on-descriptor", Rule::S3),
        ("fault-overwrite-descriptor", Rule::S3),
    ] {
        let fault = faults.iter().find(|fault| fault.algorithm().name() == name);
        let (rules, linearizable) = failure(name, &fault.expect("built in").scenario());
        assert!(rules.contains(&rule), "{name}: {rules:?}");
        assert_eq!(linearizable, Some(false), "{name}");
    }
}

#[test]
fn a_structure_that_does_not_fit_leaves_a_correct_algorithm_unproved() {
    let cross = mcas_scenarios::scenario("cross").expect("built in");
    let (rules, linearizable) = failure("harris-opportunistic", &cross);
    assert!(rules.contains(&Rule::S3), "{rules:?}");
    assert_eq!(linearizable, Some(true));
}
