//! Resident memory over ten million operations.

use std::thread;

use crate::contestants::Counters;
use crate::workload::choices;

const THREADS: usize = 2;
const WORDS: usize = 8;
const MILLIONS: usize = 10;

fn resident() -> isize {
    let stats = memory_stats::memory_stats().expect("the system reports memory use");
    stats.physical_mem as isize
}

/// How many bytes the process has grown by, after each million two-word updates.
pub fn growth<C: Counters>() -> [isize; MILLIONS] {
    let counters = C::new(WORDS);
    let choices: [_; THREADS] = std::array::from_fn(|seed| choices::<2>(WORDS, seed));
    let work = |choices: &[[u16; 2]]| {
        let mut add = counters.adder();
        for choice in choices.iter().cycle().take(1_000_000 / THREADS) {
            while !add(choice.map(usize::from)) {}
        }
    };
    let before = resident();
    std::array::from_fn(|_| {
        thread::scope(|scope| {
            // Unlike the end of the scope, a join waits until the thread has handed on its garbage.
            for thread in choices
                .each_ref()
                .map(|choices| scope.spawn(move || work(choices)))
            {
                thread.join().expect("a thread panicked");
            }
        });
        resident() - before
    })
}
