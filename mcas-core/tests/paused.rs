//! A thread that is paused anywhere, even in the first call of the process, stops nobody else.
//!
//! The allocator stands in for the scheduler. It is global, so this file has one test.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use mcas_core::algorithm::{Algorithm, Feldman, Guerraoui, Harris, Swift};
use mcas_core::{Words, update};

/// Turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(60);

thread_local! {
    /// This thread pauses when it has made this many more calls of the allocator.
    static CALLS_LEFT: Cell<Option<usize>> = const { Cell::new(None) };
}
static PAUSED: AtomicBool = AtomicBool::new(false);

struct Pausing;

fn count_a_call() {
    let left = CALLS_LEFT.get();
    CALLS_LEFT.set(left.and_then(|left| left.checked_sub(1)));
    if left == Some(0) {
        PAUSED.store(true, SeqCst);
        while PAUSED.load(SeqCst) {
            thread::sleep(Duration::from_micros(100));
        }
    }
}

// SAFETY: it is the system's allocator, with a delay.
unsafe impl GlobalAlloc for Pausing {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count_a_call();
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, at: *mut u8, layout: Layout) {
        count_a_call();
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(at, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Pausing = Pausing;

/// Takes a slot or a pin, retires memory and collects it.
fn work<A: Algorithm>(shared: &Words<u32, A>) {
    drop(Words::<u8, A>::from_iter([0; 1000]));
    update([&shared[0], &shared[1]], |[a, b]| Some([a + 1, b + 1])).unwrap();
}

/// Pauses a new thread at its `call`th call of the allocator, while another new thread works.
/// Returns whether it made so many.
fn another_goes_on<A: Algorithm>(shared: &Words<u32, A>, call: usize) -> bool {
    thread::scope(|threads| {
        let victim = threads.spawn(|| {
            CALLS_LEFT.set(Some(call));
            work(shared);
            CALLS_LEFT.take().is_none()
        });
        while !PAUSED.load(SeqCst) && !victim.is_finished() {
            thread::yield_now();
        }
        let (done, wait) = mpsc::channel();
        threads.spawn(move || {
            (0..3).for_each(|_| work(shared));
            done.send(())
        });
        let went_on = wait.recv_timeout(PATIENCE).is_ok();
        PAUSED.store(false, SeqCst);
        assert!(went_on, "a thread paused at call {call} stopped another");
        victim.join().unwrap()
    })
}

fn at_every_call<A: Algorithm>() {
    let shared = Words::<u32, A>::from_iter([0, 0]);
    // The first three calls make a `Words`, so the fourth is the first in the library's set-up.
    let paused = (3..100).take_while(|&call| another_goes_on(&shared, call));
    assert!(paused.count() >= 3);
}

#[test]
fn a_paused_thread_stops_nobody() {
    at_every_call::<Swift>();
    at_every_call::<Harris>();
    at_every_call::<Guerraoui>();
    at_every_call::<Feldman>();
}
