//! Memory stays flat, and thread slots are given back.
//!
//! The allocator counts for the whole process, so this file has one test.

use std::alloc::{GlobalAlloc, Layout, System};
use std::any::type_name;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{array, thread};

use mcas_core::algorithm::{Algorithm, Guerraoui, Harris, Reuse, Swift};
use mcas_core::{Word, Words, mcas, update};

static ALLOCATED: AtomicUsize = AtomicUsize::new(0);
static FREED: AtomicUsize = AtomicUsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: it passes every call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        FREED.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Runs `step` many times. Returns the bytes allocated, having checked that few of them were kept.
fn stays_flat(what: &str, times: usize, mut step: impl FnMut()) -> usize {
    let live = || ALLOCATED.load(Relaxed).saturating_sub(FREED.load(Relaxed));
    step();
    let (before, allocated) = (live(), ALLOCATED.load(Relaxed));
    (1..times).for_each(|_| step());
    let kept = live().saturating_sub(before);
    assert!(kept < 1 << 20, "{what} kept {kept} bytes");
    ALLOCATED.load(Relaxed) - allocated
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
