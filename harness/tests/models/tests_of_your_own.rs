//! What a `Test` can ask for.

use std::mem::replace;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use mcas_harness::sync::{Arc, AtomicU64, Mutex, mpsc};
use mcas_harness::{FailureKind, Search, Test};

use crate::{assert_has, fails, fails_everywhere, passes, passes_everywhere};

fn counts(n: &mut u64, _: &()) -> u64 {
    replace(n, *n + 1)
}

fn racy_add(word: &AtomicU64) -> u64 {
    let old = word.load(SeqCst);
    word.store(old + 1, SeqCst);
    old
}

#[test]
fn a_lock_is_not_lock_free() {
    let test = || {
        Test::new("locked", Mutex::default, |n: &Mutex<u64>, op| {
            counts(&mut n.lock().unwrap(), op)
        })
        .thread([()])
        .thread([()])
    };
    assert_has(
        &fails_everywhere(&test().against(0, counts), FailureKind::Blocked),
        &["allow_waiting", "held by"],
    );
    passes_everywhere(&test().allow_waiting().against(0, counts));
}

#[test]
fn a_weak_cas_fails_only_if_the_test_asks() {
    let test = || {
        Test::new("weak", AtomicU64::default, |n, _: &()| {
            n.compare_exchange_weak(0, 1, SeqCst, SeqCst).is_ok()
        })
        .thread([()])
    };
    passes_everywhere(&test().against((), |_, _| true));
    fails_everywhere(
        &test().spurious_failures(1).against((), |_, _| true),
        FailureKind::NotLinearizable,
    );
}

#[test]
fn a_threads_own_state_is_dropped_when_it_ends() {
    let make = || {
        let (sender, receiver) = mpsc::channel::<u64>();
        (std::cell::RefCell::new(Some(sender)), receiver)
    };
    let test = Test::with_locals(
        "drain",
        make,
        |(sender, _), thread| sender.borrow_mut().take_if(|_| thread == 1),
        |(_, receiver), sender, &n: &u64| match sender {
            Some(sender) => sender.send(n).map_or(1, |()| 0),
            None => receiver.iter().sum(),
        },
    );
    passes_everywhere(
        &test
            .allow_waiting()
            .thread([1, 2])
            .thread([0])
            .invariant(|_, calls| assert_eq!(*calls[2].1, 3)),
    );
}

#[test]
fn shrinking_keeps_each_thread_in_its_role() {
    let perform = |word: &AtomicU64, thread: &mut usize, _: &()| {
        if *thread == 3 {
            racy_add(word)
        } else {
            word.fetch_add(1, SeqCst)
        }
    };
    let test = Test::with_locals("roles", AtomicU64::default, |_, thread| thread, perform);
    let case = test
        .thread([(); 2])
        .thread([(); 2])
        .thread([(); 2])
        .against(0, counts);
    let text = fails(&Search::check(), &case, FailureKind::NotLinearizable);
    assert_has(&text, &["thread 3"]);
    assert_eq!(text.matches("returns ").count(), 2, "{text}");
}

#[test]
fn a_model_may_allow_several_results() {
    let case = |retries_lose: bool| {
        let try_add = move |word: &AtomicU64, _: &()| {
            let old = word.load(SeqCst);
            let won = word.compare_exchange(old, old + 1, SeqCst, SeqCst).is_ok();
            (won || !retries_lose).then_some(old)
        };
        let test = Test::new("try", AtomicU64::default, try_add)
            .thread([(); 2])
            .thread([()]);
        test.against_any(0, |&n: &u64, _| vec![(Some(n), n + 1), (None, n)])
    };
    passes_everywhere(&case(true));
    fails_everywhere(&case(false), FailureKind::NotLinearizable);
}

#[test]
fn a_generated_test_is_shrunk() {
    let perform = |word: &AtomicU64, &racy: &bool| {
        if racy {
            racy_add(word)
        } else {
            word.fetch_add(1, SeqCst)
        }
    };
    let test =
        Test::new("drawn", AtomicU64::default, perform)
            .random_threads(7, 3, 4, |_, random| random.pick(&[true, false]));
    let text = fails(
        &Search::check().preemptions(2),
        &test.against(0, |n, _| counts(n, &())),
        FailureKind::NotLinearizable,
    );
    assert_has(&text, &["drawn, seed 7"]);
    assert_eq!(text.matches("returns ").count(), 2, "{text}");
}

#[test]
fn an_arc_in_an_output_is_no_leak() {
    let test = Test::new("shared", || Arc::new(7), |arc, _: &()| Some(arc.clone()));
    passes(
        &Search::check(),
        &test
            .thread([()])
            .thread([()])
            .invariant(|_, calls| assert_eq!(calls.len(), 2)),
    );
}

#[test]
fn under_weak_memory_happens_before_takes_the_place_of_real_time() {
    let registers = |store, load, threads: [[(usize, u64); 2]; 2]| {
        let perform = move |words: &[AtomicU64; 2], &(word, new): &(usize, u64)| match new {
            0 => words[word].load(load),
            _ => (words[word].store(new, store), new).1,
        };
        let test = Test::new("registers", Default::default, perform)
            .thread(threads[0])
            .thread(threads[1]);
        test.against([0; 2], |words: &mut [u64; 2], &(word, new)| {
            (words[word] = words[word].max(new), words[word]).1
        })
    };
    let (passing, buffering) = (
        [[(0, 1), (1, 1)], [(1, 0), (0, 0)]],
        [[(0, 1), (1, 0)], [(1, 1), (0, 0)]],
    );
    let weak = Search::check().weak();
    // A stale read that nothing orders is allowed, though its write has returned.
    assert_eq!(
        passes(&weak, &registers(Release, Acquire, passing))
            .outcomes()
            .len(),
        3
    );
    passes(&weak, &registers(SeqCst, SeqCst, buffering));
    let text = fails(
        &weak,
        &registers(Relaxed, Relaxed, passing),
        FailureKind::NotLinearizable,
    );
    assert_has(&text, &["1 stale read", " Release", " Acquire"]);
    fails(
        &weak,
        &registers(Release, Acquire, buffering),
        FailureKind::NotLinearizable,
    );
}
