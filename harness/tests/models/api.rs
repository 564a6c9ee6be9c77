//! Loom's interface, what it adds to that, and its misuse.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::Poll;

use mcas_harness::alloc::{self, Layout, Track};
use mcas_harness::cell::{Cell, UnsafeCell};
use mcas_harness::model::Builder;
use mcas_harness::sync::{
    Arc, AtomicI8, AtomicU64, Barrier, Condvar, Mutex, Notify, OnceLock, RwLock, mpsc, tracked,
};
use mcas_harness::{FailureKind, Search, future, thread};

use crate::{assert_has, fails, fails_everywhere, model, outcomes, passes, passes_everywhere};

fn weak() -> Search {
    Search::check().weak()
}

fn panic_of(f: impl FnOnce()) -> String {
    let payload = catch_unwind(AssertUnwindSafe(f)).unwrap_err();
    payload.downcast::<String>().map_or_else(
        |other| other.downcast::<&str>().unwrap().to_string(),
        |text| *text,
    )
}

#[test]
fn each_way_to_hand_over_orders_plain_memory() {
    passes_everywhere(&model(|| {
        let (cell, notify, barrier, once) = (
            Cell::new(0),
            Notify::new(),
            Barrier::new(2),
            OnceLock::new(),
        );
        let ((sender, receiver), main) = (mpsc::channel(), thread::current());
        let step = |from| assert_eq!(cell.replace(from + 1), from);
        thread::scope(|scope| {
            scope.spawn(|| {
                step(0);
                main.unpark();
                notify.wait();
                step(2);
                sender.send(()).unwrap();
                barrier.wait();
                once.get_or_init(|| step(4));
            });
            thread::park();
            step(1);
            notify.notify();
            receiver.recv().unwrap();
            step(3);
            barrier.wait();
            once.get_or_init(|| step(4));
            step(5);
        });
    }));
}

#[test]
fn readers_of_one_lock_are_not_ordered() {
    let case = model(|| {
        let lock = RwLock::new(Cell::new(0));
        thread::scope(|scope| {
            scope.spawn(|| lock.read().unwrap().set(1));
            lock.read().unwrap().get();
        });
    });
    fails_everywhere(&case, FailureKind::DataRace);
}

#[test]
fn an_access_lasts_as_long_as_its_pointer() {
    let case = model(|| {
        let cell = UnsafeCell::new(0);
        let _reading = cell.get();
        cell.with_mut(|_| ());
    });
    assert_has(
        &fails(&weak(), &case, FailureKind::DataRace),
        &["currently reading from cell"],
    );
}

#[test]
fn notify_one_may_wake_any_waiter() {
    let (first_woken, _) = outcomes(&weak(), || {
        let (state, changed) = (Mutex::new((Vec::new(), Vec::new())), Condvar::new());
        thread::scope(|scope| {
            let wait = |me| {
                let mut guard = state.lock().unwrap();
                guard.0.push(me);
                if guard.0.len() == 3 {
                    changed.notify_one();
                } else {
                    changed.wait(guard).unwrap().1.push(me);
                    changed.notify_one();
                }
            };
            scope.spawn(move || wait(1));
            scope.spawn(move || wait(2));
            wait(3);
        });
        let (arrived, woken) = state.into_inner().unwrap();
        arrived.iter().position(|&me| me == woken[0])
    });
    assert_eq!(first_woken, [Some(0), Some(1)].into());
}

#[test]
fn every_count_of_an_arc_is_seen_and_its_value_is_dropped_by_either_owner() {
    let (seen, _) = outcomes(&weak(), || {
        let own = Arc::new(());
        let (theirs, weak) = (own.clone(), Arc::downgrade(&own));
        let other = thread::spawn(move || drop(theirs.clone()));
        let count = Arc::strong_count(&own);
        let last = Arc::into_inner(own).is_some();
        other.join().unwrap();
        assert!(weak.upgrade().is_none());
        (count, last)
    });
    assert_eq!(
        seen,
        [(1, true), (2, false), (2, true), (3, false), (3, true)].into()
    );
}

#[test]
fn a_weak_cas_fails_spuriously_once_at_most() {
    let (tries, run) = outcomes(&weak(), || {
        let word = AtomicI8::new(-1);
        (1..).find(|_| word.compare_exchange_weak(-1, 1, SeqCst, SeqCst).is_ok())
    });
    assert_eq!((tries, run.exhaustive()), ([Some(1), Some(2)].into(), true));
    let once = model(|| {
        assert!(
            AtomicI8::new(0)
                .compare_exchange_weak(0, 1, SeqCst, SeqCst)
                .is_ok()
        )
    });
    assert_has(
        &fails_everywhere(&once, FailureKind::Panic),
        &["fails spuriously"],
    );
}

#[test]
fn leaks_and_double_frees_are_found() {
    let leaks: [(fn(), &str); 3] = [
        (|| std::mem::forget(Arc::new(0)), "Arc leaked"),
        (|| std::mem::forget(Track::new(0)), "Allocation leaked"),
        (
            || {
                let (sender, receiver) = mpsc::channel();
                sender.send(0).unwrap();
                std::mem::forget(receiver);
            },
            "Messages leaked",
        ),
    ];
    for (body, words) in leaks {
        assert_has(
            &fails_everywhere(&model(body), FailureKind::Leak),
            &[words, "made at api.rs:"],
        );
    }
    let frees = |times| {
        model(move || {
            // SAFETY: the harness stops the run before a second free.
            let block = unsafe { alloc::alloc(Layout::new::<u64>()) };
            // SAFETY: as above.
            (0..times).for_each(|_| unsafe { alloc::dealloc(block, Layout::new::<u64>()) });
        })
    };
    fails(&weak(), &frees(0), FailureKind::Leak);
    passes(&weak(), &frees(1));
    fails(&weak(), &frees(2), FailureKind::UseAfterFree);
}

#[test]
fn statics_start_afresh() {
    mcas_harness::lazy_static! {
        static ref COUNT: Arc<AtomicU64> = Arc::default();
    }
    static FIRST: OnceLock<Arc<thread::ThreadId>> = OnceLock::new();
    mcas_harness::thread_local!(static OWN: std::cell::Cell<u64> = const { std::cell::Cell::new(0) });
    let (seen, _) = outcomes(&weak(), || {
        let enter = || {
            assert_eq!(OWN.replace(1), 0);
            let first = FIRST.get_or_init(|| Arc::new(thread::current().id()));
            (
                COUNT.fetch_add(1, Relaxed),
                **first == thread::current().id(),
            )
        };
        thread::spawn(enter);
        enter()
    });
    assert_eq!(seen, [(0, false), (0, true), (1, false), (1, true)].into());
}

#[test]
fn a_future_that_misses_its_wake_up_is_a_deadlock() {
    let case = |registers_first: bool| {
        model(move || {
            let (waker, ready) = (future::AtomicWaker::new(), AtomicU64::new(0));
            thread::scope(|scope| {
                scope.spawn(|| (ready.store(1, Relaxed), waker.wake()));
                future::block_on(std::future::poll_fn(|context| {
                    registers_first.then(|| waker.register_by_ref(context.waker()));
                    if ready.load(Relaxed) == 1 {
                        return Poll::Ready(());
                    }
                    waker.register_by_ref(context.waker());
                    Poll::Pending
                }));
            });
        })
    };
    fails_everywhere(&case(false), FailureKind::Deadlock);
    passes_everywhere(&case(true));
}

#[test]
fn an_object_keeps_its_name_when_it_moves() {
    let line = line!() + 2;
    let case = model(|| {
        let word = tracked::AtomicU64::new(0);
        word.store(1, SeqCst);
        let moved = Box::new(word);
        assert_eq!(moved.load(SeqCst), 0);
    });
    let text = fails(&weak(), &case, FailureKind::Panic);
    assert_has(
        &text,
        &[
            &format!("A1 (AtomicU64, api.rs:{line})"),
            "A1 := 1",
            "A1 is 1",
        ],
    );
}

#[test]
fn an_object_of_another_run_or_of_a_real_thread_is_refused() {
    let refused = |case, why| assert_has(&weak().run(&case).unwrap_err().to_string(), &[why]);
    let race = |word: &AtomicU64| {
        thread::scope(|scope| (scope.spawn(|| word.load(SeqCst)), word.fetch_add(1, SeqCst)).1)
    };
    let outside = Mutex::new(0);
    refused(
        model(move || drop(outside.lock())),
        "made outside the search",
    );
    let kept = std::sync::OnceLock::new();
    refused(
        model(move || {
            _ = (
                drop(kept.get_or_init(|| Mutex::new(0)).lock()),
                race(&AtomicU64::new(0)),
            )
        }),
        "another run",
    );
    static STATIC: AtomicU64 = AtomicU64::new(0);
    refused(model(move || _ = race(&STATIC)), "another run");
    fn on_a_real_thread(f: impl FnOnce() + Send) {
        std::thread::scope(|scope| drop(scope.spawn(f).join()));
    }
    refused(
        model(|| {
            let word = AtomicU64::new(0);
            on_a_real_thread(|| word.store(1, SeqCst));
        }),
        "a real thread",
    );
    refused(
        model(|| {
            let lock = Mutex::new(0);
            on_a_real_thread(|| drop(lock.lock()));
        }),
        "a real thread",
    );
    let spawns = |count| model(move || (0..count).for_each(|_| drop(thread::spawn(|| ()))));
    passes(&weak(), &spawns(mcas_harness::MAX_THREADS - 1));
    refused(spawns(mcas_harness::MAX_THREADS), "at most 16 threads");
    assert_has(
        &panic_of(|| drop(thread::spawn(|| ()))),
        &["only inside a model"],
    );
}

#[test]
fn outside_a_search_they_are_stds() {
    let (shared, (sender, receiver)) = (
        Arc::new((Mutex::new(0), Barrier::new(4), tracked::AtomicU64::new(0))),
        mpsc::channel(),
    );
    std::thread::scope(|scope| {
        for (shared, sender) in std::iter::repeat_n((shared.clone(), sender), 4) {
            scope.spawn(move || {
                *shared.0.lock().unwrap() += 1;
                shared
                    .2
                    .fetch_add(u64::from(shared.1.wait().is_leader()), SeqCst);
                sender.send(*shared.0.lock().unwrap()).unwrap();
            });
        }
    });
    assert_eq!(
        (receiver.iter().sum::<i32>(), shared.2.load(SeqCst)),
        (16, 1)
    );
}

fn lost_update() {
    let word = Arc::new(AtomicU64::new(0));
    let add = |word: Arc<AtomicU64>| move || word.store(word.load(SeqCst) + 1, SeqCst);
    let other = thread::spawn(add(word.clone()));
    add(word.clone())();
    other.join().unwrap();
    assert_eq!(word.load(SeqCst), 2, "an update is lost");
}

#[test]
fn a_builder_has_looms_settings() {
    let folder = tempfile::tempdir().unwrap();
    let mut builder = Builder::new();
    builder.max_permutations = Some(1);
    builder.check(lost_update);
    builder.max_permutations = None;
    builder.checkpoint_file = Some(folder.path().join("checkpoint.json"));
    let on_a_new_thread = |builder: &Builder| {
        std::thread::scope(|s| {
            s.spawn(|| panic_of(|| builder.check(lost_update)))
                .join()
                .unwrap()
        })
    };
    assert_has(&on_a_new_thread(&builder), &["an update is lost"]);
    // The checkpoint runs first.
    builder.max_permutations = Some(1);
    assert_has(
        &on_a_new_thread(&builder),
        &["an update is lost", "checkpoint.json"],
    );
}

#[test]
fn a_part_that_is_not_explored_is_said() {
    let case = |resumes: bool| {
        model(move || {
            mcas_harness::stop_exploring();
            resumes.then(mcas_harness::explore);
            lost_update();
        })
    };
    fails(&weak(), &case(true), FailureKind::Panic);
    let run = passes(&weak(), &case(false));
    assert_eq!((run.schedules(), run.exhaustive()), (1, false));
}
