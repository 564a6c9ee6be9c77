//! The speed of the checker, as ratios within one run. It prints the tables of the performance page.
//!
//! An argument picks the sections whose names contain it.

mod heap;
#[path = "../../tests/checker/model.rs"]
#[expect(dead_code, reason = "only its sequential model is needed here")]
mod model;
mod states;
#[path = "../../tests/checker/tester.rs"]
mod tester;

use std::sync::Arc;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use mcas_harness::internals::{Machine, Oracle, Trace};
use mcas_harness::spans::{McasSpans, RdcssSpans, SpanStructure};
use mcas_harness::{Case, Generator, Scenario, Search, Shape};

/// How long stateright gets for one history.
const PATIENCE: Duration = Duration::from_secs(10);

fn harris(scenario: &Scenario) -> Case {
    Case::new(scenario, &mcas_scenarios::algorithm("harris").unwrap()).unwrap()
}

fn built_in(name: &str) -> Case {
    harris(&mcas_scenarios::scenario(name).unwrap())
}

/// The least time of each piece of work over `rounds`, in seconds. They take turns, so that a
/// slow spell of the machine hits all alike.
fn race<const N: usize>(rounds: usize, mut work: [&mut dyn FnMut(); N]) -> [f64; N] {
    let mut least = [f64::INFINITY; N];
    for _ in 0..rounds {
        for (work, least) in work.iter_mut().zip(&mut least) {
            let started = Instant::now();
            work();
            *least = started.elapsed().as_secs_f64().min(*least);
        }
    }
    least
}

fn row(measure: &str, ours: String, other: String, ratio: f64) {
    println!("| {measure} | {ours} | {other} | {ratio:.2} |");
}

fn against_loom() {
    let (case, mut runs) = (built_in("duel"), [0; 2]);
    let [check_runs, loom_runs] = &mut runs;
    let [check, loom] = race(
        5,
        [
            &mut || *check_runs = Search::check().assert(&case).schedules(),
            &mut || *loom_runs = Search::loom().assert(&case).schedules(),
        ],
    );
    let shown = |seconds: f64, runs| format!("{:.2} ms, {runs} runs", seconds * 1e3);
    row(
        "`check` against unbounded loom, `duel`: speed",
        shown(check, runs[0]),
        shown(loom, runs[1]),
        loom / check,
    );
}

fn cost_of_judging() {
    const SCHEDULES: u64 = 20_000;
    for name in ["cross", "ring"] {
        let (case, search) = (built_in(name), Search::explore().schedules(SCHEDULES));
        let [on, off] = race(
            7,
            [&mut || drop(search.assert(&case)), &mut || {
                assert_eq!(search.count_unjudged(&case).unwrap(), SCHEDULES)
            }],
        );
        let rate = |seconds| format!("{:.0}/s", SCHEDULES as f64 / seconds);
        row(
            &format!("`explore` against no recording or oracle, `{name}`: speed"),
            rate(on),
            rate(off),
            off / on,
        );
    }
}

/// A run of 8 threads on 8 words, with the next thread picked at random at every tick.
fn random_run(ops: usize) -> (Scenario, Machine) {
    let generator = Generator::new(Shape::Mcas)
        .threads(8)
        .unwrap()
        .words(8)
        .unwrap();
    let scenario = generator.ops(ops).unwrap().generate(0, 0);
    let (mut machine, mut rng) = (Machine::default(), fastrand::Rng::with_seed(0));
    machine.begin(&harris(&scenario));
    while let Some(thread) = rng.choice(machine.enabled().iter().collect::<Vec<_>>()) {
        machine.run(thread);
    }
    machine.end();
    (scenario, machine)
}

fn judge(oracle: &mut Oracle, trace: &Trace) {
    let layers: [Arc<dyn SpanStructure>; 2] =
        [Arc::new(RdcssSpans::new()), Arc::new(McasSpans::new())];
    assert!(oracle.judge(trace, &layers));
}

fn oracle_growth() {
    let steps_per_op = random_run(1_000).1.trace().steps.len() as f64 / 1e3;
    let runs = [1e6, 1e5].map(|steps| random_run((steps / steps_per_op) as usize).1);
    let [long, short] = runs.each_ref().map(Machine::trace);
    let sizes = format!("{} steps against {}", long.steps.len(), short.steps.len());
    let time = |seconds| format!("{:.1} ms", seconds * 1e3);
    // A search keeps one oracle, and with it the buffers.
    let [first, second] = &mut <[Oracle; 2]>::default();
    let [slow, quick] = race(
        15,
        [&mut || judge(first, long), &mut || judge(second, short)],
    );
    row(
        &format!("the oracle on {sizes}: time"),
        time(slow),
        time(quick),
        slow / quick,
    );
    let fresh = |trace| judge(&mut Oracle::default(), trace);
    let [slow, quick] = race(5, [&mut || fresh(long), &mut || fresh(short)]);
    row(
        "the same with a new oracle each time",
        time(slow),
        time(quick),
        slow / quick,
    );
    let [large, small] = [long, short].map(|trace| heap::peak(|| fresh(trace)) as f64);
    let size = |bytes| format!("{:.1} MB", bytes / 1e6);
    row(
        "the same: peak heap",
        size(large),
        size(small),
        large / small,
    );
}

fn two_jobs() {
    let (case, search) = (built_in("ring"), Search::check().preemptions(6));
    let run = |jobs| drop(search.clone().jobs(jobs).assert(&case));
    let [two, one] = race(1, [&mut || run(2), &mut || run(1)]);
    let time = |seconds| format!("{seconds:.1} s");
    row(
        "2 jobs against 1, `ring` within 6 preemptions: speed",
        time(two),
        time(one),
        one / two,
    );
}

fn against_stateright() {
    println!("\n| operations | steps | the oracle | stateright | ratio |\n|--:|--:|--:|--:|--:|");
    let mut waiting = true;
    for ops in [1, 2, 3, 4, 6, 8, 13, 125] {
        let (machine, oracle) = (random_run(ops).1, &mut Oracle::default());
        let [ours] = race(20, [&mut || judge(oracle, machine.trace())]);
        let (sender, receiver) = mpsc::channel();
        if waiting {
            // Its search cannot be stopped, so one that overruns is left behind, and is the last.
            std::thread::spawn(move || {
                let (scenario, machine) = random_run(ops);
                let accept =
                    &mut || assert!(tester::stateright_accepts(&scenario, machine.trace()));
                sender.send(race(1, [accept]))
            });
        }
        let theirs = match waiting.then(|| receiver.recv_timeout(PATIENCE)) {
            Some(Ok([theirs])) => format!("{:.2} ms | {:.0}", theirs * 1e3, theirs / ours),
            Some(Err(error)) => {
                assert_eq!(error, mpsc::RecvTimeoutError::Timeout);
                waiting = false;
                format!(
                    "over {PATIENCE:?} | over {:.0}",
                    PATIENCE.as_secs_f64() / ours
                )
            }
            None => "not run |".to_owned(),
        };
        println!(
            "| {} | {} | {:.2} ms | {theirs} |",
            ops * 8,
            machine.trace().steps.len(),
            ours * 1e3
        );
    }
}

fn main() {
    let wanted = std::env::args()
        .skip(1)
        .find(|argument| !argument.starts_with('-'));
    let sections: [(&str, fn()); 6] = [
        ("loom", against_loom),
        ("judging", cost_of_judging),
        ("growth", oracle_growth),
        ("jobs", two_jobs),
        ("states", states::against_dpor),
        ("stateright", against_stateright),
    ];
    println!("| measure | this | against | ratio |\n|---|--:|--:|--:|");
    for (name, section) in sections {
        if wanted.as_ref().is_none_or(|wanted| name.contains(wanted)) {
            section();
        }
    }
}
