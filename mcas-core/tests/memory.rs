//! Memory stays flat, what is dropped is freed, and thread slots are given back.
//!
//! The allocator counts for the whole process, so this file has one test.

use std::alloc::System;
use std::any::type_name;
use std::cell::RefCell;
use std::sync::mpsc;
use std::{array, thread};

use mcas_core::algorithm::{Algorithm, Feldman, Guerraoui, Harris, Reuse, Swift};
use mcas_core::facade::{Facade, Std};
use mcas_core::owned::{Guard, Root};
use mcas_core::{Word, Words, mcas, update};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn live_bytes() -> isize {
    let stats = ALLOCATOR.stats();
    stats.bytes_allocated as isize - stats.bytes_deallocated as isize
}

/// By how many bytes `work` makes the heap grow.
fn kept_by(work: impl FnOnce()) -> isize {
    let before = live_bytes();
    work();
    live_bytes() - before
}

/// Runs `work` while another thread is pinned. That thread has unpinned, but not ended, when this
/// calls `then`.
fn behind_a_pin(work: impl FnOnce(), then: impl FnOnce()) {
    let (ask, asked) = mpsc::channel::<()>();
    let (tell, told) = mpsc::channel();
    thread::scope(move |threads| {
        threads.spawn(move || {
            let guard = Std::pin();
            _ = (tell.send(()), asked.recv());
            drop(guard);
            _ = (tell.send(()), asked.recv());
        });
        told.recv().unwrap();
        work();
        ask.send(()).unwrap();
        told.recv().unwrap();
        then();
        drop(ask);
    });
}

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
    let (leaf, chain) = (Root::<_, 0, A>::default(), Root::<_, 1, A>::default());
    stays_flat(name, 50_000, || {
        let guard = Guard::default();
        leaf.swap(Some(guard.node(vec![0u8; 100], [])), &guard);
        let last = guard.node(Box::new(0u8), [None]);
        chain.swap(Some(guard.node(Box::new(1), [Some(last)])), &guard);
    });
    // No load comes between them, so that there is one pin for many descriptors.
    let words: Words<u8, A> = [0; 16].into_iter().collect();
    stays_flat(name, 100_000, || {
        assert_eq!(mcas(words.iter().map(|word| word.entry(0, 0))), Ok(true));
    })
}

/// No later call of the library is needed.
fn a_large_array_is_freed_promptly<A: Algorithm>() {
    let use_and_drop = || {
        let words: Words<u8, A> = (0..200_000).map(|_| 0).collect();
        assert_eq!(mcas([words[0].entry(0, 1), words[9].entry(0, 1)]), Ok(true));
    };
    assert!(kept_by(use_and_drop) < 50_000);
    let before = live_bytes();
    behind_a_pin(
        || assert!(kept_by(use_and_drop) > 1_000_000),
        || assert!(live_bytes() - before < 50_000),
    );
}

fn small_words_keep_little_behind_a_pin() {
    thread_local!(static CACHE: RefCell<Vec<Word<u8>>> = const { RefCell::new(Vec::new()) });
    const MANY: isize = 5000;
    let arrays = || (0..MANY).for_each(|_| drop(Words::new([0u8; 2])));
    let cache = || CACHE.set((0..MANY).map(|_| Word::new(0)).collect());
    let before = live_bytes();
    behind_a_pin(
        || {
            assert!(kept_by(arrays) / MANY <= 64);
            assert!(kept_by(|| thread::spawn(cache).join().unwrap()) / MANY <= 64);
        },
        || assert!(live_bytes() - before < 50_000),
    );
}

/// Each thread's first operation runs in the destructor of a C thread-local.
#[cfg(target_os = "linux")]
fn c_destructors_give_slots_back() {
    use std::ffi::{c_int, c_uint, c_void};

    unsafe extern "C" {
        fn pthread_key_create(key: *mut c_uint, destructor: extern "C" fn(*mut c_void)) -> c_int;
        fn pthread_setspecific(key: c_uint, value: *const c_void) -> c_int;
    }

    extern "C" fn count(counter: *mut c_void) {
        // SAFETY: it points at `counter` below, which outlives the threads.
        let counter = unsafe { &*counter.cast::<Word<u32>>() };
        update([counter, &Word::new(0)], |[n, _]| Some([n + 1, 1])).unwrap();
    }

    let (counter, mut key) = (Word::new(0u32), 0);
    // SAFETY: `key` is writable.
    assert_eq!(unsafe { pthread_key_create(&raw mut key, count) }, 0);
    // SAFETY: the key has been made.
    let arm = || unsafe { pthread_setspecific(key, (&raw const counter).cast()) };
    let thread = || thread::scope(|threads| threads.spawn(arm).join().unwrap());
    assert!(kept_by(|| (0..1000).for_each(|_| assert_eq!(thread(), 0))) < 50_000);
    assert_eq!(counter.load(), 1000);
}

#[test]
fn memory_is_flat() {
    a_large_array_is_freed_promptly::<Swift>();
    a_large_array_is_freed_promptly::<Guerraoui>();
    a_large_array_is_freed_promptly::<Harris>();
    small_words_keep_little_behind_a_pin();
    #[cfg(target_os = "linux")]
    c_destructors_give_slots_back();

    // The test runner allocates a little of its own meanwhile.
    assert!(algorithm_stays_flat::<Swift>() < 10_000);
    assert!(algorithm_stays_flat::<Reuse>() < 10_000);
    assert!(algorithm_stays_flat::<Guerraoui>() > 100_000);
    assert!(algorithm_stays_flat::<Harris>() > 100_000);
    assert!(algorithm_stays_flat::<Feldman>() > 100_000);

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
