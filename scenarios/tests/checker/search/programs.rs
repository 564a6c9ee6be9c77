//! Small random cases for the searches.

use fastrand::Rng;
use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
use mcas_harness::{Case, Test};

use crate::runs;

/// An access to one of three drop-in atomics, or a branch on what the last access found.
#[derive(Clone, Copy, Debug)]
pub enum Access {
    Load(usize),
    Store(usize, u64),
    Cas(usize, u64, u64),
    Swap(usize, u64),
    SkipNextIf(u64),
}

fn perform(words: &[AtomicU64; 3], accesses: &[Access]) {
    let (mut found, mut rest) = (0, accesses.iter());
    while let Some(&access) = rest.next() {
        match access {
            Access::Load(p) => found = words[p].load(SeqCst),
            Access::Store(p, value) => words[p].store(value, SeqCst),
            Access::Cas(p, expected, new) => {
                let (Ok(old) | Err(old)) = words[p].compare_exchange(expected, new, SeqCst, SeqCst);
                found = old;
            }
            Access::Swap(p, value) => found = words[p].swap(value, SeqCst),
            Access::SkipNextIf(value) if found == value => drop(rest.next()),
            Access::SkipNextIf(_) => {}
        }
    }
}

/// A case whose threads run these lists of operations, and whose every history is linearizable.
pub fn program(threads: Vec<Vec<Vec<Access>>>) -> Case {
    let perform = |words: &_, accesses: &Vec<Access>| perform(words, accesses);
    let test = Test::new(&format!("{threads:?}"), Default::default, perform);
    threads
        .into_iter()
        .fold(test, Test::thread)
        .against((), |(), _| ())
}

/// Two to four threads that share about `size` accesses.
pub fn random_program(seed: u64, size: usize) -> Case {
    let mut rng = Rng::with_seed(seed);
    let (count, words) = (
        [2, 3, 3, 3, 4][rng.usize(..5)].min(size / 2).max(2),
        rng.usize(1..=3),
    );
    let mut threads = vec![vec![Vec::new()]; count];
    for i in 0..size {
        let thread = &mut threads[if i < count { i } else { rng.usize(..count) }];
        if i >= count && rng.u32(..8) == 0 {
            thread.push(Vec::new());
        }
        let (p, old, new) = (rng.usize(..words), rng.u64(..2), rng.u64(..3));
        let operation = thread.last_mut().expect("an operation");
        if !operation.is_empty() && rng.u32(..3) == 0 {
            operation.push(Access::SkipNextIf(old));
        }
        operation.push(match rng.u32(..8) {
            0..2 => Access::Load(p),
            2..4 => Access::Store(p, new),
            4..7 => Access::Cas(p, old, new),
            _ => Access::Swap(p, new),
        });
    }
    program(threads)
}

/// `programs` random programs, and `scenarios` random scenarios for each correct algorithm.
pub fn small_cases(programs: u64, scenarios: u64) -> Vec<Case> {
    let mut cases: Vec<_> = (0..programs)
        .map(|seed| random_program(seed, 4 + seed as usize % 5))
        .collect();
    for algorithm in mcas_scenarios::algorithms() {
        let sizes = [(2, 1), (2, 1), (2, 2), (3, 1)];
        let scenario = |seed| runs::generated(algorithm.shape(), &sizes, seed);
        cases.extend((0..scenarios).map(|seed| runs::case(&scenario(seed), &algorithm)));
    }
    cases
}
