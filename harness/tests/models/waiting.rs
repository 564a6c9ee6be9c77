//! Threads that wait, and deadlocks.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::task::Poll;
use std::time::Duration;

use mcas_harness::cell::Cell;
use mcas_harness::sync::{Arc, AtomicBool, AtomicU64, Condvar, Mutex, mpsc, spin_loop};
use mcas_harness::{FailureKind, Search, Test, Verdict, future, thread};

use crate::{assert_has, fails, fails_everywhere, model, outcomes, passes, passes_everywhere};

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

#[test]
fn a_poller_can_see_every_value_on_the_way() {
    for search in exhaustive() {
        let (seen, _) = outcomes(&search, || {
            let word = AtomicU64::new(0);
            thread::scope(|scope| {
                scope.spawn(|| (1..=6).for_each(|value| word.store(value, Relaxed)));
                let mut values = 0_u32;
                while values & 1 << 6 == 0 {
                    values |= 1 << word.load(Relaxed);
                    spin_loop();
                }
                values
            })
        });
        assert_eq!(seen.len(), 64);
    }
}

/// A model in which a thread takes `turn` until a flag is raised.
fn waiting_with<S: 'static>(state: fn() -> S, turn: fn(&S)) -> mcas_harness::Case {
    model(move || {
        let (flag, state) = (AtomicBool::new(false), state());
        thread::scope(|scope| {
            scope.spawn(|| flag.store(true, Relaxed));
            while !flag.load(Relaxed) {
                turn(&state);
                spin_loop();
            }
        });
    })
}

#[test]
fn a_loop_that_changes_plain_memory_is_not_exhaustive() {
    let changing = [
        waiting_with(|| Cell::new(0_u64), |count| count.set(count.get() + 1)),
        waiting_with(|| Mutex::new(0_u64), |count| *count.lock().unwrap() += 1),
        waiting_with(
            || AtomicBool::new(false),
            |bit| {
                bit.store(true, Relaxed);
                bit.store(false, Relaxed);
            },
        ),
        waiting_with(
            || AtomicBool::new(false),
            |bit| _ = bit.fetch_xor(true, Relaxed),
        ),
    ];
    let idle = waiting_with(|| Cell::new(0_u64), |same| same.set(7));
    for search in exhaustive() {
        for case in &changing {
            assert_has(&passes(&search, case).coverage(), &["changes memory"]);
        }
        assert!(passes(&search, &idle).exhaustive());
    }
}

#[test]
fn a_loop_may_time_out_wake_itself_or_allocate_in_each_turn() {
    const MOMENT: Duration = Duration::from_millis(1);
    let cases = [
        waiting_with(|| (), |()| thread::park_timeout(MOMENT)),
        waiting_with(mpsc::channel::<()>, |(_, end)| _ = end.recv_timeout(MOMENT)),
        waiting_with(
            || (Mutex::new(()), Condvar::new()),
            |(lock, condvar)| drop(condvar.wait_timeout(lock.lock().unwrap(), MOMENT)),
        ),
        waiting_with(|| (), |()| drop(Arc::new(0))),
        model(|| {
            let flag = AtomicBool::new(false);
            thread::scope(|scope| {
                scope.spawn(|| flag.store(true, Relaxed));
                future::block_on(std::future::poll_fn(|context| {
                    context.waker().wake_by_ref();
                    if flag.load(Relaxed) {
                        Poll::Ready(())
                    } else {
                        Poll::Pending
                    }
                }));
            });
        }),
    ];
    for (i, case) in cases.iter().enumerate() {
        for search in exhaustive() {
            let run = passes(&search, case);
            assert!(run.schedules() < 2_000, "{i}: {}", run.schedules());
        }
    }
}

#[test]
fn a_thread_that_is_run_alone_finds_only_what_it_really_could() {
    static WON_TWICE: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);
    let case = model(|| {
        let (word, wins) = (AtomicU64::new(0), Cell::new(0));
        thread::scope(|scope| {
            scope.spawn(|| (0..3).for_each(|_| _ = word.fetch_add(2, Relaxed)));
            let mut guess = 99;
            for _ in 0..8 {
                match word.compare_exchange(guess, guess | 1, Relaxed, Relaxed) {
                    Ok(old) => wins.set(wins.get() + (old + 1) % 2),
                    Err(found) => guess = found,
                }
                spin_loop();
            }
        });
        // Even in a run that is thrown away, only one CAS can find the word even.
        WON_TWICE.fetch_or(
            wins.get() > 1 || wins.get() != word.load(Relaxed) % 2,
            Relaxed,
        );
    });
    passes(&Search::check().weak(), &case);
    assert!(!WON_TWICE.load(Relaxed));
}

#[test]
fn a_poller_can_see_every_value_of_one_word_while_it_waits_for_another() {
    for search in exhaustive() {
        let (seen, run) = outcomes(&search, || {
            let (word, stop) = (AtomicU64::new(0), AtomicBool::new(false));
            thread::scope(|scope| {
                scope.spawn(|| {
                    (1..=4).for_each(|value| word.store(value, Relaxed));
                    stop.store(true, Relaxed);
                });
                let mut values = 0_u32;
                while !stop.load(Relaxed) {
                    values |= 1 << word.load(Relaxed);
                    spin_loop();
                }
                values
            })
        });
        assert_eq!((seen.len(), run.exhaustive()), (32, true));
    }
}

#[test]
fn a_loop_that_stores_can_undo_each_change_or_is_not_exhaustive() {
    let heartbeat = |most: usize| {
        model(move || {
            let (beat, stop) = (AtomicBool::new(false), AtomicBool::new(false));
            thread::scope(|scope| {
                scope.spawn(|| {
                    while !stop.load(SeqCst) {
                        beat.store(true, SeqCst);
                    }
                });
                let beats = (0..4).filter(|_| beat.swap(false, SeqCst)).count();
                stop.store(true, SeqCst);
                assert!(beats <= most);
            });
        })
    };
    for search in exhaustive() {
        fails(&search, &heartbeat(3), FailureKind::Panic);
    }
    assert!(!passes(&Search::check().weak(), &heartbeat(4)).exhaustive());
}

#[test]
fn a_loop_that_times_out_for_ever_is_a_deadlock() {
    const MOMENT: Duration = Duration::from_millis(1);
    let waits: [fn(); 3] = [
        || {
            let flag = AtomicBool::new(false);
            while !flag.load(Relaxed) {
                thread::park_timeout(MOMENT);
            }
        },
        || {
            let (_sender, receiver) = mpsc::channel::<()>();
            while receiver.recv_timeout(MOMENT).is_err() {}
        },
        || {
            let (lock, condvar) = (Mutex::new(false), Condvar::new());
            let mut ready = lock.lock().unwrap();
            while !*ready {
                ready = condvar.wait_timeout(ready, MOMENT).unwrap().0;
            }
        },
    ];
    for wait in waits {
        for search in exhaustive() {
            fails(&search, &model(wait), FailureKind::Deadlock);
        }
    }
}

#[test]
fn a_test_that_spins_is_blocked_under_weak_memory_too() {
    let both = |operation: fn(&AtomicU64, bool)| {
        Test::new("spins", AtomicU64::default, move |word, &first: &bool| {
            operation(word, first)
        })
        .thread([true])
        .thread([false])
        .against((), |(), _| ())
    };
    let spinning = [
        both(|lock, _| {
            while lock.swap(1, Acquire) == 1 {}
            lock.store(0, Release);
        }),
        both(|tickets, _| {
            let ticket = tickets.fetch_add(16, Relaxed) / 16;
            while tickets.load(Acquire) % 16 != ticket {}
            tickets.fetch_add(1, Release);
        }),
        both(|readers, writer| {
            if writer {
                readers.fetch_add(1, SeqCst);
                readers.fetch_sub(1, SeqCst);
            }
            while !writer && readers.fetch_add(2, SeqCst) % 2 == 1 {
                readers.fetch_sub(2, SeqCst);
            }
        }),
        both(|flag, first| {
            if first {
                flag.store(1, Release);
            }
            while flag.load(Acquire) == 0 {}
        }),
    ];
    for case in &spinning {
        let text = fails(&Search::check().weak(), case, FailureKind::Blocked);
        assert!(!text.contains("stale"), "{text}");
    }
}

#[test]
fn a_test_that_waits_only_for_a_write_that_has_been_made_is_not_blocked() {
    let words = || (AtomicBool::new(false), AtomicBool::new(false));
    let case = Test::new("lags", words, |(data, flag), &writes: &bool| {
        if writes {
            data.store(true, Relaxed);
            flag.store(true, Relaxed);
        }
        while flag.load(Relaxed) && !data.load(Relaxed) {}
    });
    let case = case.thread([true]).thread([false]).against((), |(), _| ());
    assert!(passes(&Search::check().weak(), &case).exhaustive());
}

/// A model of two threads on two words.
fn pair(one: fn(&[AtomicU64; 2]), other: fn(&[AtomicU64; 2])) -> mcas_harness::Case {
    model(move || {
        let words = Default::default();
        thread::scope(|scope| {
            scope.spawn(|| one(&words));
            scope.spawn(|| other(&words));
        });
    })
}

#[test]
fn loops_that_both_time_out_or_that_read_their_own_writes_are_seen_to_wait() {
    fn wait_for(word: &AtomicU64) {
        while word.load(Relaxed) == 0 {
            thread::park_timeout(Duration::from_millis(1));
        }
    }
    let timed = pair(
        |[x, y]| (y.store(1, Relaxed), wait_for(x)).1,
        |[x, y]| (wait_for(y), x.store(1, Relaxed)).1,
    );
    let rewriting = pair(
        |[x, _]| x.store(1, Relaxed),
        |[x, _]| {
            while x.fetch_or(0, Relaxed) + x.fetch_or(0, Relaxed) + x.load(Relaxed) == 0 {}
        },
    );
    for case in [timed, rewriting] {
        assert!(passes(&Search::check().weak(), &case).exhaustive());
    }
}

#[test]
fn threads_that_can_undo_each_others_work_for_ever_do_not_hang_the_search() {
    let case = pair(
        |[x, _]| {
            while (x.load(Relaxed), x.swap(2, Relaxed)).0 != 2 {}
        },
        |[x, _]| {
            while (x.store(0, Relaxed), x.load(Relaxed)).1 == 0 {}
        },
    );
    let search = Search::check().weak().time(Duration::from_secs(1));
    assert_ne!(search.run(&case).unwrap().verdict(), Verdict::Pass);
}
