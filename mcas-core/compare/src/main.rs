//! Sets the library's algorithms beside bare CASes, mutexes and two other crates, and prints the
//! tables of `docs/performance.md`. With `--speed` it leaves out the memory table.

mod contestants;
mod heap;
mod memory;
mod workload;

use std::process::ExitCode;

use contestants::{Bare, Kcas, MutexPerWord, Mwcas, OneMutex};
use heap::{MwcasHeap, Owned, Tracked};
use mcas_core::Words;
use mcas_core::algorithm::{Feldman, Guerraoui, Harris, HarrisOpportunistic, Reuse, Swift};
use workload::{Mix, Workload, sample};

const ROUNDS: usize = 25;

type Sampler = fn(Workload) -> Option<f64>;

/// In each list of contestants, the others are measured against the first.
type Contestant = (&'static str, Sampler);

const ON_THE_HEAP: [Contestant; 2] = [
    ("owned", sample::<Owned, 2>),
    ("mwcas", sample::<MwcasHeap, 2>),
];

fn contestants<const K: usize>() -> [Contestant; 11] {
    [
        ("swift", sample::<Words<u64, Swift>, K>),
        ("reuse", sample::<Words<u64, Reuse>, K>),
        ("guerraoui", sample::<Words<u64, Guerraoui>, K>),
        ("harris", sample::<Words<u64, Harris>, K>),
        ("harris-opp.", sample::<Words<u64, HarrisOpportunistic>, K>),
        ("feldman", sample::<Words<u64, Feldman>, K>),
        ("bare", sample::<Bare, K>),
        ("mutex each", sample::<MutexPerWord, K>),
        ("one mutex", sample::<OneMutex, K>),
        ("mwcas", sample::<Mwcas, K>),
        ("kcas", sample::<Kcas, K>),
    ]
}

/// A workload, and each contestant's time on it.
struct Row {
    k: usize,
    workload: Workload,
    times: Vec<(&'static str, Option<f64>)>,
}

impl Row {
    fn measure<const K: usize>(workload: Workload) -> Self {
        Self::of(contestants::<K>(), K, workload)
    }

    /// The contestants take turns, so that all meet the same noise. On one thread noise only adds,
    /// so the least time counts. On two, a thread that is descheduled lifts the contention, so the
    /// median counts.
    fn of<const N: usize>(contestants: [Contestant; N], k: usize, workload: Workload) -> Self {
        let round = |_| contestants.map(|(_, sample)| sample(workload));
        let rounds: Vec<_> = (0..ROUNDS).map(round).collect();
        let time = |column: usize| {
            let mut samples: Vec<f64> = rounds.iter().filter_map(|round| round[column]).collect();
            samples.sort_by(f64::total_cmp);
            let rank = if workload.threads == 1 { 0 } else { ROUNDS / 2 };
            (contestants[column].0, samples.get(rank).copied())
        };
        let times = (0..contestants.len()).map(time).collect();
        Self { k, workload, times }
    }

    fn time(&self, name: &str) -> Option<f64> {
        self.times.iter().find(|(n, _)| *n == name)?.1
    }

    /// The time of `name` over that of the first contestant.
    fn against(&self, name: &str) -> Option<f64> {
        Some(self.time(name)? / self.times[0].1?)
    }

    fn label(&self) -> String {
        let Self { k, workload, .. } = self;
        let operation = match workload.mix {
            Mix::Updates => format!("k = {k}"),
            Mix::ReadMostly => format!("9 loads to one k = {k}"),
            Mix::Loads => "load".into(),
        };
        format!("{operation} | {} | {}", workload.threads, workload.words)
    }
}

fn header(columns: &[&str]) {
    println!("| {} |", columns.join(" | "));
    println!("|---|{}", "---:|".repeat(columns.len() - 1));
}

fn figure(value: Option<f64>) -> String {
    match value {
        Some(value) if value < 10.0 => format!("{value:.2}"),
        Some(value) if value < 100.0 => format!("{value:.1}"),
        Some(value) => format!("{value:.0}"),
        None => "–".into(),
    }
}

fn print_times(rows: &[Row]) {
    let names: Vec<_> = rows[0].times.iter().map(|(name, _)| *name).collect();
    let first = format!("{}, ns", names[0]);
    let leading = ["operation", "threads", "words", &first];
    header(&[&leading, &names[1..]].concat());
    for row in rows {
        let ratios: Vec<_> = names[1..].iter().map(|n| figure(row.against(n))).collect();
        let time = figure(row.time(names[0]));
        println!("| {} | {time} | {} |", row.label(), ratios.join(" | "));
    }
}

fn print_target(measure: &str, target: Target, ratios: impl Iterator<Item = f64>) {
    let (least, most) = ratios.fold((f64::MAX, 0f64), |(l, m), r| (l.min(r), m.max(r)));
    let (target, met) = match target {
        Target::AtLeast(bound) => (format!("at least {bound}"), least >= bound),
        Target::AtMost(bound) => (format!("at most {bound}"), most <= bound),
    };
    let met = if met { "yes" } else { "no" };
    println!("| {measure} | {target} | {least:.2} to {most:.2} | {met} |");
}

enum Target {
    AtLeast(f64),
    AtMost(f64),
}

fn print_targets(rows: &[Row], heap_rows: &[Row]) {
    let of = |mix| rows.iter().filter(move |row| row.workload.mix == mix);
    let alone = || of(Mix::Updates).filter(|row| row.workload.threads == 1);
    let over_bare = |row: &Row| row.against("bare").map(f64::recip);
    header(&["ratio of times", "target", "measured", "met"]);
    print_target(
        "kcas over swift, updates on 1 thread",
        Target::AtLeast(1.2),
        alone().filter_map(|row| row.against("kcas")),
    );
    print_target(
        "mwcas over swift, every row",
        Target::AtLeast(3.0),
        rows.iter().filter_map(|row| row.against("mwcas")),
    );
    print_target(
        "swift over bare, k = 4 and 8 on 1 thread",
        Target::AtMost(2.5),
        alone().filter(|row| row.k >= 4).filter_map(over_bare),
    );
    print_target(
        "swift over bare, load",
        Target::AtMost(2.0),
        of(Mix::Loads).filter_map(over_bare),
    );
    print_target(
        "mwcas over owned, two heap values",
        Target::AtLeast(2.0),
        heap_rows.iter().filter_map(|row| row.against("mwcas")),
    );
}

fn print_memory() {
    header(&[
        "growth in KiB, after",
        "1 million",
        "5 million",
        "10 million",
    ]);
    let row = |name: &str, growth: [isize; 10]| {
        let [one, five, ten] = [1, 5, 10].map(|millions| growth[millions - 1] / 1024);
        println!("| {name} | {one} | {five} | {ten} |");
    };
    row("swift", memory::growth::<Words<u64, Swift>>());
    row("reuse", memory::growth::<Words<u64, Reuse>>());
    row("guerraoui", memory::growth::<Words<u64, Guerraoui>>());
    row("harris", memory::growth::<Words<u64, Harris>>());
    row("feldman", memory::growth::<Words<u64, Feldman>>());
    row("owned values", memory::growth::<Owned<Tracked>>());
    mcas_core::owned::pin().flush();
    assert_eq!(
        Tracked::alive(),
        0,
        "as many values are dropped as are made"
    );
    println!();
}

fn main() -> ExitCode {
    match std::env::args().nth(1).as_deref() {
        None => print_memory(),
        Some("--speed") => {}
        Some(other) => {
            eprintln!("unknown argument {other:?}: the only one is --speed");
            return ExitCode::from(2);
        }
    }
    let workloads = |mix, threads: &'static [usize]| {
        threads.iter().flat_map(move |&threads| {
            [8, 65_536].map(|words| Workload {
                threads,
                words,
                mix,
            })
        })
    };
    let mut rows = Vec::new();
    for measure in [Row::measure::<2>, Row::measure::<4>, Row::measure::<8>] {
        rows.extend(workloads(Mix::Updates, &[1, 2]).map(measure));
    }
    rows.extend(workloads(Mix::ReadMostly, &[1, 2]).map(Row::measure::<4>));
    rows.extend(workloads(Mix::Loads, &[1]).map(Row::measure::<1>));
    print_times(&rows);
    println!();
    let on_the_heap = |workload| Row::of(ON_THE_HEAP, 2, workload);
    let heap_rows = Vec::from_iter(workloads(Mix::Updates, &[1, 2]).map(on_the_heap));
    print_times(&heap_rows);
    println!();
    print_targets(&rows, &heap_rows);
    ExitCode::SUCCESS
}
