//! Heap use over ten million operations.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize};
use std::thread;

use crate::contestants::Counters;
use crate::workload::choices;

const THREADS: usize = 2;
const WORDS: usize = 8;
const MILLIONS: usize = 10;

/// Off while anything is timed.
static COUNTING: AtomicBool = AtomicBool::new(false);
static LIVE: AtomicIsize = AtomicIsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(bytes: isize) {
    if COUNTING.load(Relaxed) {
        LIVE.fetch_add(bytes, Relaxed);
    }
}

// SAFETY: it passes every call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// How many bytes the heap has grown by, after each million two-word updates.
pub fn growth<C: Counters>() -> [isize; MILLIONS] {
    let counters = C::new(WORDS);
    let choices: [_; THREADS] = std::array::from_fn(|seed| choices::<2>(WORDS, seed));
    LIVE.store(0, Relaxed);
    COUNTING.store(true, Relaxed);
    let growth = std::array::from_fn(|_| {
        thread::scope(|scope| {
            for choices in &choices {
                scope.spawn(|| {
                    let mut add = counters.adder();
                    for choice in choices.iter().cycle().take(1_000_000 / THREADS) {
                        while !add(choice.map(usize::from)) {}
                    }
                });
            }
        });
        LIVE.load(Relaxed)
    });
    COUNTING.store(false, Relaxed);
    growth
}
