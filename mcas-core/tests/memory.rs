//! Memory stays flat, and thread slots are given back.
//!
//! The allocator counts for the whole process, so this file has one test.

use std::alloc::System;
use std::any::type_name;
use std::{array, thread};

use mcas_core::algorithm::{Algorithm, Guerraoui, Harris, Reuse, Swift};
use mcas_core::{Word, Words, mcas, update};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// Runs `step` many times. Returns the bytes allocated, having checked that few of them were kept.
fn stays_flat(what: &str, times: usize, mut step: impl FnMut()) -> usize {
    step();
    let region = Region::new(ALLOCATOR);
    (1..times).for_each(|_| step());
    let change = region.change();
    let kept = change
        .bytes_allocated
        .saturating_sub(change.bytes_deallocated);
    assert!(kept < 1 << 20, "{what} kept {kept} bytes");
    change.bytes_allocated
}

/// Returns the bytes that operations on existing words allocated.
fn algorithm_stays_flat<A: Algorithm>() -> usize {
    let name = type_name::<A>();
    stays_flat(name, 300_000, || Word::<u8, A>::default().store(1));
    stays_flat(name, 1000, || {
        let words: Words<u8, A> = [0; 4096].into_iter().collect();
        assert_eq!(words[0].load(), 0);
    });
    // No load comes between them, so that there is one pin for many descriptors.
    let words: Words<u8, A> = [0; 16].into_iter().collect();
    stays_flat(name, 100_000, || {
        assert_eq!(mcas(words.iter().map(|word| word.entry(0, 0))), Ok(true));
    })
}

#[test]
fn memory_is_flat() {
    // The test runner allocates a little of its own meanwhile.
    assert!(algorithm_stays_flat::<Swift>() < 10_000);
    assert!(algorithm_stays_flat::<Reuse>() < 10_000);
    assert!(algorithm_stays_flat::<Guerraoui>() > 100_000);
    assert!(algorithm_stays_flat::<Harris>() > 100_000);

    // These are more threads than there are slots.
    let count = Word::new(0u32);
    stays_flat("short-lived threads", 10_000, || {
        thread::scope(|scope| {
            let visit = || update([&count], |[n]| Some([n + 1])).unwrap();
            for thread in array::from_fn::<_, 10, _>(|_| scope.spawn(visit)) {
                thread.join().unwrap();
            }
        });
    });
    assert_eq!(count.load(), 100_000);
}
