//! Threads that wait, and deadlocks.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use mcas_harness::sync::{AtomicBool, AtomicU64, Condvar, Mutex, spin_loop};
use mcas_harness::{FailureKind, Search, thread};

use crate::{assert_has, fails_everywhere, model, outcomes, passes, passes_everywhere};

fn exhaustive() -> [Search; 2] {
    [Search::check(), Search::check().weak()]
}

#[test]
fn a_loop_that_gives_up_has_every_turn_tried() {
    for (search, hint) in exhaustive()
        .iter()
        .flat_map(|search| [(search, false), (search, true)])
    {
        let (seen, run) = outcomes(search, move || {
            let flag = AtomicBool::new(false);
            thread::scope(|scope| {
                scope.spawn(|| flag.store(true, Release));
                (0..100).find(|_| {
                    hint.then(spin_loop);
                    flag.load(Acquire)
                })
            })
        });
        assert_eq!((seen.len(), run.exhaustive()), (101, true));
    }
}

#[test]
fn a_very_long_loop_is_no_deadlock_and_the_coverage_says_so() {
    let case = model(|| {
        let flag = AtomicBool::new(false);
        assert!(!(0..5000).any(|_| flag.load(Acquire)));
    });
    for search in exhaustive() {
        let run = passes(&search, &case);
        assert!(!run.exhaustive());
        assert_has(&run.coverage(), &["very long loop"]);
    }
}

#[test]
fn a_waiter_sees_each_value_that_lets_it_out() {
    for search in exhaustive() {
        let (seen, run) = outcomes(&search, || {
            let word = AtomicU64::new(0);
            thread::scope(|scope| {
                scope.spawn(|| (1..=4).for_each(|value| word.store(value, Relaxed)));
                loop {
                    match word.load(Relaxed) {
                        0 | 2 => thread::yield_now(),
                        value => break value,
                    }
                }
            })
        });
        assert_eq!((seen, run.exhaustive()), ([1, 3, 4].into(), true));
    }
}

#[test]
fn two_threads_can_poll_one_lock() {
    let case = model(|| {
        let queue = Mutex::new(Vec::new());
        let take = || loop {
            if let Some(item) = queue.lock().unwrap().pop() {
                break item;
            }
            thread::yield_now();
        };
        thread::scope(|scope| {
            let takers = [scope.spawn(take), scope.spawn(take)];
            queue.lock().unwrap().extend([1, 2]);
            assert_eq!(
                takers
                    .map(|taker| taker.join().unwrap())
                    .iter()
                    .sum::<i32>(),
                3
            );
        });
    });
    passes_everywhere(&case);
    assert!(passes(&Search::check().weak(), &case).exhaustive());
}

#[test]
fn a_loop_that_counts_its_turns_or_waits_unseen_ends_and_is_not_exhaustive() {
    let counting = model(|| {
        let (flag, turns) = (AtomicBool::new(false), AtomicU64::new(0));
        thread::scope(|scope| {
            scope.spawn(|| flag.store(true, Release));
            while !flag.load(Acquire) {
                turns.fetch_add(1, Relaxed);
                spin_loop();
            }
        });
    });
    let unseen = model(|| {
        let (flag, step) = (std::sync::atomic::AtomicBool::new(false), AtomicU64::new(0));
        thread::scope(|scope| {
            scope.spawn(|| flag.store(step.load(SeqCst) == 0, SeqCst));
            while !flag.load(SeqCst) {
                thread::yield_now();
            }
        });
    });
    for (case, why) in [(counting, "changes memory"), (unseen, "cannot see")] {
        for search in exhaustive() {
            let run = passes(&search, &case);
            assert!(!run.exhaustive());
            assert_has(&run.coverage(), &[why]);
        }
    }
}

#[test]
fn a_deadlock_says_who_waits_for_what() {
    let locks = model(|| {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        thread::scope(|scope| {
            scope.spawn(|| drop((a.lock(), b.lock())));
            drop((b.lock(), a.lock()));
        });
    });
    let text = fails_everywhere(&locks, FailureKind::Deadlock);
    assert_has(
        &text,
        &[
            "deadlock",
            "Thread 1 waits to lock Mutex1 at waiting.rs:",
            "held by thread 2",
            "held by thread 1",
        ],
    );

    let spins = model(|| {
        let flag = AtomicBool::new(false);
        thread::scope(|scope| {
            scope.spawn(|| (flag.store(true, SeqCst), flag.store(false, SeqCst)));
            while flag.load(SeqCst) {}
            while !flag.load(SeqCst) {}
        });
    });
    assert_has(
        &fails_everywhere(&spins, FailureKind::Deadlock),
        &["in a loop for a change of A1"],
    );
}

#[test]
fn a_lost_wake_up_is_a_deadlock() {
    let case = |under_lock: bool| {
        model(move || {
            let (lock, changed, ready) = (Mutex::new(()), Condvar::new(), AtomicBool::new(false));
            thread::scope(|scope| {
                scope.spawn(|| {
                    let _guard = under_lock.then(|| lock.lock());
                    ready.store(true, SeqCst);
                    changed.notify_one();
                });
                drop(changed.wait_while(lock.lock().unwrap(), |()| !ready.load(SeqCst)));
            });
        })
    };
    passes_everywhere(&case(true));
    assert_has(
        &fails_everywhere(&case(false), FailureKind::Deadlock),
        &["on Condvar1", "has no waiter"],
    );
}
