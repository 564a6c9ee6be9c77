//! The oracle agrees with the literal one: on the spans, on every rule, and on the relations.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fastrand::Rng;
use mcas_harness::internals::{Judgement, Machine, Oracle, Trace};
use mcas_harness::spans::{Event, History, McasSpans};
use mcas_harness::{Algorithm, Rule};

use crate::literal::{Layer, mcas_spans, rdcss_spans};
use crate::model::{Memory, returns_before};
use crate::runs::{self, PAPER};
use crate::search::Unreduced;
use crate::sketch::Sketch;
use crate::{rules, scaled};

/// The faults that break an axiom of one of the paper's algorithms.
const FAULTS: [&str; 10] = [
    "fault-control-read-first",
    "fault-ignore-control",
    "fault-blind-write",
    "fault-plain-cas-install",
    "fault-own-verdict",
    "fault-release-new-on-failure",
    "fault-fail-on-descriptor",
    "fault-overwrite-descriptor",
    "fault-trust-undecided",
    "fault-ignore-status",
];

/// Shows `each` random runs of `algorithm`, and each of them again cut short. Half are of built-in
/// scenarios. As some faults seldom show by chance, a fault's own scenario is searched too.
fn sample(algorithm: &Algorithm, count: u64, mut each: impl FnMut(&Trace, &mut Rng, &str)) {
    let mut show = |trace: &Trace, rng: &mut Rng, label: &str| {
        each(trace, rng, label);
        each(&runs::cut(trace, rng), rng, label);
    };
    let (built_in, mut machine) = (runs::scenarios_for(algorithm), Machine::default());
    for seed in 0..count {
        let rng = &mut Rng::with_seed(seed);
        let scenario = match rng.bool() {
            true => built_in[rng.usize(..built_in.len())].clone(),
            false => runs::generated(algorithm.shape(), &[(2, 2), (3, 1), (3, 2)], seed),
        };
        let (case, limit) = (runs::case(&scenario, algorithm), runs::some_limit(rng));
        if runs::run_randomly(&mut machine, &case, rng, limit) {
            let label = format!("{} on {}, seed {seed}", algorithm.name(), scenario.name());
            show(machine.trace(), rng, &label);
        }
    }
    let mut faults = mcas_scenarios::faults().into_iter();
    if let Some(fault) = faults.find(|fault| fault.algorithm().name() == algorithm.name()) {
        let (case, rng) = (
            runs::case(&fault.scenario(), algorithm),
            &mut Rng::with_seed(0),
        );
        let search = Unreduced {
            bound: Some(2),
            memo: true,
            limit: usize::MAX,
        };
        search.walk(&case, |trace| show(trace, rng, algorithm.name()));
    }
}

/// Compares `judgement` with the literal one of `sketch`, and returns the broken rules.
fn compare(
    history: &History<'_>,
    sketch: &Sketch,
    judgement: &Judgement,
    label: &str,
) -> Vec<Rule> {
    let literal = Layer::new(history, sketch);
    let broken: Vec<_> = judgement.violations.iter().map(|v| v.rule).collect();
    assert_eq!(broken, literal.broken(), "{label}: {sketch:?}");
    let observations = history.events().flat_map(|(y, _)| {
        judgement
            .observations(y)
            .iter()
            .map(move |o| (o.writer.index(), o.word, y.index()))
    });
    assert_eq!(
        observations.collect::<BTreeSet<_>>(),
        literal.observes,
        "{label}"
    );
    if broken.is_empty() {
        let mut order: Vec<_> = judgement.order.iter().map(|x| x.index()).collect();
        for (i, &x) in order.iter().enumerate() {
            assert!(
                order[i..].iter().all(|&y| !literal.ordered(y, x)),
                "{label}"
            );
        }
        order.sort_unstable();
        assert_eq!(order, literal.closed, "{label}");
    }
    broken
}

/// Compares the oracles on each layer of `count` runs, and returns how many traces failed.
fn compare_runs(name: &str, count: u64) -> u64 {
    let (mut oracle, mut traces, mut failed) = (Oracle::default(), 0, 0);
    sample(&runs::algorithm(name), count, |trace, _, label| {
        traces += 1;
        failed += u64::from(!oracle.judge(trace, &runs::structures(trace)));
        for ((history, judgement), table) in oracle.layers(trace).zip([rdcss_spans, mcas_spans]) {
            let (literal, derived) = (table(&history), Sketch::of(&history, &judgement.spans));
            assert_eq!(derived.content(), literal.content(), "{label}");
            compare(&history, &literal, judgement, label);
        }
    });
    println!("{name}: {traces} traces, of which {failed} fail");
    assert!(traces > count, "most runs of {name} have a history");
    failed
}

#[test]
fn on_correct_runs() {
    for name in PAPER {
        assert_eq!(compare_runs(name, scaled(600)), 0, "{name}");
    }
}

#[test]
fn on_faulty_runs() {
    for name in FAULTS {
        assert!(compare_runs(name, scaled(600)) > 0, "{name} never showed");
    }
}

#[test]
fn on_mutated_span_structures() {
    let (mut oracle, mut judgement) = (Oracle::default(), Judgement::default());
    let (mut broken, mut passed, mut total) = (BTreeMap::new(), 0, 0);
    for name in PAPER {
        sample(&runs::algorithm(name), scaled(400), |trace, rng, label| {
            // Two allocations of one word, which no span structure can bring about.
            let mut trace = runs::copy(trace);
            assert!(oracle.judge(&trace, &runs::structures(&trace)), "{label}");
            if rng.u32(..20) == 0 && trace.ops[1].thread == trace.ops[0].thread {
                trace.ops[1].output = trace.ops[0].output;
            }
            for (history, real) in oracle.layers(&trace) {
                let mut sketch = Sketch::of(&history, &real.spans);
                for _ in 0..8 {
                    if rng.u32(..3) == 0 {
                        sketch = Sketch::of(&history, &real.spans);
                    }
                    sketch.mutate(history.reps().len(), rng);
                    passed += u64::from(judgement.judge(&history, &sketch));
                    total += 1;
                    for rule in compare(&history, &sketch, &judgement, label) {
                        *broken.entry(rule).or_insert(0) += 1;
                    }
                }
            }
        });
    }
    println!("{total} structures, of which {passed} pass; broken: {broken:?}");
    // By the paper's theorem no structure meets every axiom and then fails the replay.
    let axioms = rules::ALL.iter().filter(|&&rule| rule != Rule::L);
    assert!(broken.keys().eq(axioms), "{broken:?}");
    assert!(passed > 0);
}

/// Swaps neighbours at random, wherever the result is a linearization too.
fn shuffle(history: &History<'_>, order: &mut [Event], rng: &mut Rng) {
    for _ in 0..4 * order.len() {
        let i = rng.usize(..order.len());
        if i > 0 && !returns_before(&order[i - 1], &order[i]) {
            order.swap(i - 1, i);
            if !Memory::explains(history, order.iter()) {
                order.swap(i - 1, i);
            }
        }
    }
}

#[test]
fn any_linearization_of_the_lower_layer_passes_the_upper() {
    let (mut oracle, mut again, mut different) = (Oracle::default(), Oracle::default(), 0);
    for name in ["harris", "harris-opportunistic"] {
        sample(&runs::algorithm(name), scaled(1500), |trace, rng, label| {
            assert!(oracle.judge(trace, &runs::structures(trace)), "{label}");
            let (upper, _) = oracle.layers(trace).last().expect("two layers");
            let built: Vec<_> = upper.reps().map(|(_, rep)| *rep).collect();
            let mut flat = runs::copy(trace);
            (flat.layered, flat.steps) = (false, built.clone());
            shuffle(&upper, &mut flat.steps, rng);
            different += u64::from(flat.steps != built);
            assert!(again.judge(&flat, &[Arc::new(McasSpans::new())]), "{label}");
        });
    }
    println!("{different} other linearizations");
    assert!(different > scaled(300));
}
