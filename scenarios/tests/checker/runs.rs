//! Real runs to test with: whole, with threads left behind, and cut off at a moment.

use std::sync::Arc;

use fastrand::Rng;
use mcas_harness::internals::{Ending, Machine, Trace};
use mcas_harness::spans::{Event, McasSpans, RdcssSpans, SpanStructure, ThreadId};
use mcas_harness::{Algorithm, Case, Generator, Scenario, Shape};

/// The algorithms that the paper lists.
pub const PAPER: [&str; 3] = ["rdcss", "harris", "harris-opportunistic"];

pub fn algorithm(name: &str) -> Algorithm {
    mcas_scenarios::algorithm(name).expect("a built-in algorithm")
}

pub fn case(scenario: &Scenario, algorithm: &Algorithm) -> Case {
    Case::new(scenario, algorithm).expect("the shapes match")
}

pub fn built_in(scenario: &str, name: &str) -> Case {
    let scenario = mcas_scenarios::scenario(scenario).expect("a built-in scenario");
    case(&scenario, &algorithm(name))
}

/// The built-in scenarios that `algorithm` can run.
pub fn scenarios_for(algorithm: &Algorithm) -> Vec<Scenario> {
    let mut all = mcas_scenarios::scenarios();
    all.retain(|scenario| scenario.shape() == algorithm.shape());
    all
}

/// A random scenario of one of these sizes, each as threads and operations a thread.
pub fn generated(shape: Shape, sizes: &[(usize, usize)], seed: u64) -> Scenario {
    let mut rng = Rng::with_seed(seed);
    let (threads, ops) = sizes[rng.usize(..sizes.len())];
    let generator = || {
        Generator::new(shape)
            .threads(threads)?
            .ops(ops)?
            .words(1 + seed as usize % 2)
    };
    generator().expect("sizes in range").generate(0, seed)
}

/// The span structures of the paper's algorithm that made `trace`, lowest first.
pub fn structures(trace: &Trace) -> Vec<Arc<dyn SpanStructure>> {
    let mut all: Vec<Arc<dyn SpanStructure>> = vec![Arc::new(RdcssSpans::new())];
    if trace.layered {
        all.push(Arc::new(McasSpans::new()));
    }
    all
}

/// Runs `case` under a random schedule for at most `ticks`. The final reads follow in any case.
/// Says whether the run has a history to judge.
pub fn run_randomly(machine: &mut Machine, case: &Case, rng: &mut Rng, ticks: usize) -> bool {
    let patience = 1 << rng.u32(..5);
    machine.begin(case);
    for _ in 0..ticks {
        let enabled: Vec<ThreadId> = machine.enabled().iter().collect();
        let Some(any) = rng.choice(enabled) else {
            break;
        };
        let stays = machine.running().filter(|_| rng.u32(..patience) > 0);
        machine.run(stays.unwrap_or(any));
    }
    machine.end();
    matches!(machine.trace().ending, Ending::Finished | Ending::Leak(_))
}

/// No limit for half the runs, and for the rest one that may leave several operations unfinished.
pub fn some_limit(rng: &mut Rng) -> usize {
    if rng.bool() {
        usize::MAX
    } else {
        rng.usize(1..50)
    }
}

/// The events of `trace`, to edit.
pub fn copy(trace: &Trace) -> Trace {
    Trace {
        layered: trace.layered,
        ops: trace.ops.clone(),
        calls: trace.calls.clone(),
        steps: trace.steps.clone(),
        pool: trace.pool.clone(),
        descriptors: trace.descriptors.clone(),
        ..Trace::default()
    }
}

/// What had happened of `trace` by a random tick.
pub fn cut(trace: &Trace, rng: &mut Rng) -> Trace {
    let now = trace.ticks[rng.usize(trace.driven.clone())].time;
    let mut cut = copy(trace);
    for events in [&mut cut.ops, &mut cut.calls, &mut cut.steps] {
        events.retain(|event| event.start <= now);
        let open = |event: &&mut Event| event.end.is_some_and(|end| end > now);
        for event in events.iter_mut().filter(open) {
            (event.end, event.output) = (None, None);
        }
    }
    cut.descriptors.retain(|d| d.owner.index() < cut.ops.len());
    cut
}
