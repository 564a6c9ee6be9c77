//! Stateright's linearizability tester, against the oracle and against the search over orders.

use fastrand::Rng;
use mcas_harness::internals::{Judge, Operation, Ruling, Trace};
use mcas_harness::spans::Output;
use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
use mcas_harness::{Case, Scenario, Shape, Test};

use crate::model::Memory;
use crate::tester::{final_reads, stateright_accepts};
use crate::{runs, scaled};

const SIZES: &[(usize, usize)] = &[(2, 2), (2, 3), (3, 1), (3, 2), (4, 1)];

/// Shows `each` a random run of each of `count` small scenarios, some with threads left behind.
fn sample(
    shape: Shape,
    count: u64,
    make: impl Fn(&Scenario) -> Case,
    mut each: impl FnMut(&Scenario, &Case, &mut Judge, &mut Rng),
) {
    let mut judge = Judge::default();
    for seed in 0..count {
        let (scenario, rng) = (
            runs::generated(shape, SIZES, seed),
            &mut Rng::with_seed(!seed),
        );
        let (case, limit) = (make(&scenario), runs::some_limit(rng));
        if runs::run_randomly(&mut judge.machine, &case, rng, limit) {
            each(&scenario, &case, &mut judge, rng);
        }
    }
}

/// How many histories stateright rejected and accepted.
#[derive(Debug, Default)]
struct Count([u64; 2]);

impl Count {
    fn ask(&mut self, scenario: &Scenario, trace: &Trace) -> bool {
        let accepted = stateright_accepts(scenario, trace);
        self.0[usize::from(accepted)] += 1;
        accepted
    }

    fn assert_both(&self, least: u64) {
        println!("stateright rejected and accepted {:?}", self.0);
        assert!(self.0.iter().all(|&n| n >= least), "{self:?}");
    }
}

#[test]
fn stateright_accepts_what_the_oracle_accepts() {
    let faults = mcas_scenarios::faults()
        .into_iter()
        .map(|fault| (fault.algorithm().clone(), false));
    let correct = mcas_scenarios::algorithms()
        .into_iter()
        .map(|algorithm| (algorithm, true));
    let mut count = Count::default();
    for (algorithm, correct) in correct.chain(faults) {
        let make = |scenario: &Scenario| runs::case(scenario, &algorithm);
        sample(
            algorithm.shape(),
            scaled(1000),
            make,
            |scenario, case, judge, _| {
                let accepted = count.ask(scenario, judge.machine.trace());
                match judge.rule(case) {
                    Ruling::Pass => assert!(accepted, "{case:?}"),
                    Ruling::Fail(defect) if !correct => {
                        assert!(
                            defect.linearizable.is_none_or(|ours| ours == accepted),
                            "{case:?}"
                        );
                    }
                    other => panic!("{case:?}: {other:?}"),
                }
            },
        );
    }
    count.assert_both(100);
}

/// Changes an output, or makes an operation return as soon as it has started.
fn falsify(trace: &mut Trace, rng: &mut Rng) {
    let chosen = rng.usize(..trace.ops.len());
    let op = &mut trace.ops[chosen];
    match op.output {
        Some(_) if rng.u32(..3) == 0 => {
            let mut ticks = trace.ticks.iter().filter(|tick| tick.thread == op.thread);
            op.end = ticks
                .find(|tick| tick.time > op.start)
                .map(|tick| tick.time);
        }
        Some(Output::Bool(ok)) => op.output = Some(Output::Bool(!ok)),
        Some(Output::Value(_)) => op.output = Some(Output::Value(rng.u64(..3))),
        _ => {}
    }
}

#[test]
fn the_search_over_orders_agrees_on_falsified_histories() {
    let mut count = Count::default();
    for algorithm in ["rdcss", "harris"].map(runs::algorithm) {
        let make = |scenario: &Scenario| runs::case(scenario, &algorithm);
        sample(
            algorithm.shape(),
            scaled(3000),
            make,
            |scenario, case, judge, rng| {
                let real = judge.machine.trace();
                let mut trace = if rng.bool() {
                    runs::cut(real, rng)
                } else {
                    runs::copy(real)
                };
                trace.ticks.clone_from(&real.ticks);
                for _ in 0..3 {
                    falsify(&mut trace, rng);
                    let accepted = count.ask(scenario, &trace);
                    assert_eq!(case.linearizable(&trace), Some(accepted), "{case:?}");
                }
            },
        );
    }
    count.assert_both(1000);
}

/// An MCAS that compares its words and then stores them, as a `Test`.
fn careless(scenario: &Scenario) -> Case {
    let perform = |words: &[AtomicU64; 2], operation: &Operation| match operation {
        Operation::Read(p) => Output::Value(words[p.index()].load(SeqCst)),
        Operation::Write(p, value) => {
            words[p.index()].store(*value, SeqCst);
            Output::Unit
        }
        Operation::Mcas(entries) => {
            let ok = entries
                .iter()
                .all(|e| words[e.word.index()].load(SeqCst) == e.expected);
            for e in entries.iter().filter(|_| ok) {
                words[e.word.index()].store(e.new, SeqCst);
            }
            Output::Bool(ok)
        }
        _ => unreachable!("not in an MCAS scenario"),
    };
    let test = Test::new(scenario.name(), Default::default, perform).finally(final_reads(scenario));
    let test = scenario.threads().iter().cloned().fold(test, Test::thread);
    test.against(Memory::of(scenario), Memory::apply)
}

#[test]
fn unlabelled_code_passes_exactly_when_stateright_accepts() {
    let mut count = Count::default();
    sample(
        Shape::Mcas,
        scaled(5000),
        careless,
        |scenario, case, judge, _| {
            let accepted = count.ask(scenario, judge.machine.trace());
            assert_eq!(judge.rule(case) == Ruling::Pass, accepted, "{case:?}");
        },
    );
    count.assert_both(100);
}
