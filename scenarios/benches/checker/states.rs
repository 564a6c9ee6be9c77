//! The search that merges states, against the one that runs every class.

use std::time::{Duration, Instant};

use mcas_harness::{Case, Run, Scenario, Search};

use super::{built_in, harris, heap, row};

const RING_CLASSES: u64 = 17_176_483;
/// The two time limits from which the rate of `dpor` is taken. The first pays for its planning.
const SAMPLES: [Duration; 2] = [Duration::from_secs(4), Duration::from_secs(12)];

const THERE_AND_BACK: &str = r#"[
    ["mcas a:0->1 b:0->1", "mcas a:1->0 b:1->0"],
    ["mcas a:0->1 b:0->1", "mcas a:1->0 b:1->0"],
]"#;
const THREE_ON_TWO_WORDS: &str =
    r#"[["mcas a:0->1 b:0->1"], ["mcas a:1->0 b:1->0"], ["mcas a:0->2 b:0->2"]]"#;

fn on_two_words(threads: &str) -> Case {
    let text = format!("words = {{ a = 0, b = 0 }}\nthreads = {threads}");
    harris(&Scenario::parse("two-words", &text).unwrap())
}

fn timed(search: &Search, case: &Case) -> (Run, f64) {
    let started = Instant::now();
    (search.run(case).unwrap(), started.elapsed().as_secs_f64())
}

/// The seconds that `dpor` needs for the ring: by its rate, or with `--whole`, by the clock.
fn dpor_on_the_ring() -> f64 {
    let ring = built_in("ring");
    if std::env::args().any(|argument| argument == "--whole") {
        let (run, seconds) = timed(&Search::check(), &ring);
        assert_eq!(run.schedules(), RING_CLASSES);
        return seconds;
    }
    let [short, long] = SAMPLES.map(|limit| timed(&Search::check().time(limit), &ring));
    (long.1 - short.1) * RING_CLASSES as f64 / (long.0.schedules() - short.0.schedules()) as f64
}

pub fn against_dpor() {
    let dpor = dpor_on_the_ring();
    for (name, case, classes) in [
        ("`ring`", built_in("ring"), RING_CLASSES),
        (
            "there and back",
            on_two_words(THERE_AND_BACK),
            2_513_484_392,
        ),
        (
            "three on two words",
            on_two_words(THREE_ON_TWO_WORDS),
            282_479_871_379_625,
        ),
    ] {
        let mut made = None;
        let bytes = heap::peak(|| made = Some(timed(&Search::states().count(), &case)));
        let (run, seconds) = made.unwrap();
        assert!(run.exhaustive());
        assert_eq!(run.classes(), Some(&*classes.to_string()));
        let states = run.states().unwrap();
        row(
            &format!("`states` on {name}, against `dpor` on `ring`: speed"),
            format!(
                "{seconds:.1} s, {states} states of {} bytes, {} runs",
                bytes as u64 / states,
                run.schedules()
            ),
            format!("{dpor:.0} s"),
            dpor / seconds,
        );
    }
}
