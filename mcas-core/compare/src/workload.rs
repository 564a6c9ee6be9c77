//! What is timed, and how.

use std::hint::black_box;
use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use crate::contestants::Counters;

const SAMPLE: Duration = Duration::from_millis(4);
/// Choices of words are drawn beforehand, so that drawing them is not timed.
const CHOICES: usize = 8 * BATCH;
/// Choices between two looks at the clock.
const BATCH: usize = 20 * READS * (READS + 1);
/// Loads for each update of the read-mostly mix.
const READS: usize = 9;

/// One row of the table, but for the number of words in an update.
#[derive(Clone, Copy)]
pub struct Workload {
    pub threads: usize,
    pub words: usize,
    pub mix: Mix,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mix {
    Updates,
    ReadMostly,
    Loads,
}

/// Sets of `K` different words, each in ascending order, which the peers and the mutexes need.
pub fn choices<const K: usize>(words: usize, seed: usize) -> Vec<[u16; K]> {
    let mut random = fastrand::Rng::with_seed(seed as u64);
    let mut choice = || {
        // Floyd's sampling: one draw for each word.
        let mut chosen = [0; K];
        for (i, highest) in (words - K..words).enumerate() {
            let word = random.usize(..=highest) as u16;
            let taken = chosen[..i].contains(&word);
            chosen[i] = if taken { highest as u16 } else { word };
        }
        chosen.sort_unstable();
        chosen
    };
    (0..CHOICES).map(|_| choice()).collect()
}

#[derive(Default)]
struct Done {
    updates: usize,
    loads: usize,
    time: Duration,
    quickest_batch: Option<Duration>,
}

/// The loads come in groups that the compiler unrolls. A loop of one load takes twice as long if
/// it happens to straddle a cache line, which would hide what is being measured.
#[inline(never)]
fn load_all<const K: usize>(counters: &impl Counters, groups: &[[[u16; K]; READS]]) -> u64 {
    let mut sum = 0u64;
    for group in groups {
        for choice in group {
            sum = sum.wrapping_add(counters.load(choice[K / 2].into()));
        }
    }
    sum
}

#[inline(never)]
fn run<C: Counters, const K: usize>(counters: &C, mix: Mix, choices: &[[u16; K]]) -> Done {
    let mut add = counters.adder::<K>();
    let mut done = Done::default();
    let start = Instant::now();
    for batch in choices.chunks(BATCH).cycle() {
        let (updates, loads) = batch.split_at(match mix {
            Mix::Updates => BATCH,
            Mix::ReadMostly => BATCH / (READS + 1),
            Mix::Loads => 0,
        });
        let (groups, _) = loads.as_chunks::<READS>();
        let mut reads = groups.chunks(1);
        for choice in updates {
            while !add(choice.map(usize::from)) {}
            if let Some(reads) = reads.next() {
                black_box(load_all(counters, reads));
            }
        }
        if updates.is_empty() {
            black_box(load_all(counters, groups));
        }
        done.updates += updates.len();
        done.loads += loads.len();
        let took = start.elapsed() - done.time;
        done.time += took;
        done.quickest_batch = Some(done.quickest_batch.map_or(took, |best| best.min(took)));
        if done.time >= SAMPLE {
            break;
        }
    }
    done
}

/// One sample: nanoseconds for each finished operation, over all threads together. On one thread
/// it is that of the quickest batch, which no other program has interrupted.
pub fn sample<C: Counters, const K: usize>(workload: Workload) -> Option<f64> {
    if workload.threads > 1 && !C::SHARED {
        return None;
    }
    let counters = C::new(workload.words);
    let start = Barrier::new(workload.threads);
    let done: Vec<Done> = thread::scope(|scope| {
        let (counters, start) = (&counters, &start);
        let work = |seed| {
            scope.spawn(move || {
                let choices = choices::<K>(workload.words, seed);
                start.wait();
                run(counters, workload.mix, &choices)
            })
        };
        let threads: Vec<_> = (0..workload.threads).map(work).collect();
        threads.into_iter().map(|t| t.join().unwrap()).collect()
    });
    let added: u64 = (0..workload.words).map(|i| counters.load(i)).sum();
    let updates: usize = done.iter().map(|done| done.updates).sum();
    assert_eq!(added, (updates * K) as u64, "an update was lost");
    if let [alone] = &done[..] {
        return Some(alone.quickest_batch?.as_nanos() as f64 / BATCH as f64);
    }
    let rate = |done: &Done| (done.updates + done.loads) as f64 / done.time.as_nanos() as f64;
    Some(1.0 / done.iter().map(rate).sum::<f64>())
}
