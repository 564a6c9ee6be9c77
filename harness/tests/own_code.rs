//! Checking code with no labels, through the public API alone.

mod deaths;

use std::cell::Cell;
use std::sync::atomic::AtomicU64 as Unseen;

use mcas_harness::sync::Ordering::SeqCst;
use mcas_harness::sync::{AtomicBool, AtomicPtr, AtomicU64, spin_loop, thread_local};
use mcas_harness::{
    Algorithm, Case, Error, Failure, FailureKind, McasAdapter, ReplayFile, Scenario, Search, Test,
};

#[derive(Clone, Debug)]
enum Op {
    Add,
    Get,
}

/// A counter whose `add` returns the old count, with two threads that each add twice.
fn counter<S: Default + 'static>(add: fn(&S) -> u64, get: fn(&S) -> u64) -> Case {
    let perform = move |state: &S, op: &Op| {
        if let Op::Add = op {
            add(state)
        } else {
            get(state)
        }
    };
    Test::new("counter", S::default, perform)
        .thread([Op::Add, Op::Get, Op::Add])
        .thread([Op::Add, Op::Add])
        .finally([Op::Get])
        .against(0, |n: &mut u64, op| {
            std::mem::replace(n, *n + u64::from(matches!(op, Op::Add)))
        })
}

fn get(n: &AtomicU64) -> u64 {
    n.load(SeqCst)
}

fn racy_add(n: &AtomicU64) -> u64 {
    let old = n.load(SeqCst);
    n.store(old + 1, SeqCst);
    old
}

/// The failure that every engine finds.
#[track_caller]
fn fails(case: &Case, kind: FailureKind) -> Failure {
    let [_, _, failure] = [Search::loom(), Search::explore(), Search::check()].map(|search| {
        let failure = search.run(case).unwrap().failure().cloned();
        assert_eq!(
            failure.as_ref().map(Failure::kind),
            Some(kind),
            "{search:?}"
        );
        failure.unwrap()
    });
    failure
}

#[track_caller]
fn passes(case: &Case) {
    assert!(Search::check().assert(case).exhaustive());
    Search::loom().preemptions(2).assert(case);
    Search::explore().schedules(300).stall().assert(case);
}

#[test]
fn a_lost_update_is_caught_shrunk_and_replayed() {
    let case = counter(racy_add, get);
    let failure = fails(&case, FailureKind::NotLinearizable);
    assert_eq!((failure.steps(), failure.preemptions()), (4, 1));

    let (folder, replay) = (tempfile::tempdir().unwrap(), failure.replay().unwrap());
    let file = ReplayFile::load(replay.save_in(folder.path()).unwrap()).unwrap();
    assert_eq!(
        file.replay(&case).unwrap().report(None),
        replay.report(None)
    );
    let fixed = counter(|n: &AtomicU64| n.fetch_add(1, SeqCst), get);
    assert!(matches!(
        file.replay(&fixed),
        Err(Error::DoesNotFit { step: 2, .. })
    ));
}

#[test]
fn a_stored_schedule_of_format_1_replays() {
    let file = ReplayFile::load(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/fixtures/test-replay-1.json"
    ));
    assert!(
        file.unwrap()
            .replay(&counter(racy_add, get))
            .unwrap()
            .failed()
    );
}

#[test]
fn correct_counters_pass() {
    passes(&counter(|n: &AtomicU64| n.fetch_add(1, SeqCst), get));
    passes(&counter(
        |n: &AtomicU64| n.update(SeqCst, SeqCst, |n| n + 1),
        get,
    ));
}

#[test]
#[should_panic(expected = "MCAS_REPLAY=")]
fn assert_panics_with_the_report() {
    let folder = tempfile::tempdir().unwrap();
    Search::check()
        .save_in(folder.path())
        .assert(&counter(racy_add, get));
}

#[test]
fn a_stale_read_that_only_real_time_rules_out_is_caught() {
    let case = Test::new("stale", AtomicU64::default, |n, op| match op {
        Op::Add => n.fetch_add(1, SeqCst),
        Op::Get => 0,
    });
    let case = case.thread([Op::Get]).thread([Op::Add]);
    let case = case.against(0, |n: &mut u64, op| {
        std::mem::replace(n, *n + u64::from(matches!(op, Op::Add)))
    });
    fails(&case, FailureKind::NotLinearizable);
}

#[test]
fn a_spin_lock_is_blocked() {
    let add = |(lock, n): &(AtomicBool, AtomicU64)| {
        while lock.compare_exchange(false, true, SeqCst, SeqCst).is_err() {
            spin_loop();
        }
        let old = racy_add(n);
        lock.store(false, SeqCst);
        old
    };
    fails(&counter(add, |(_, n)| get(n)), FailureKind::Blocked);
}

#[test]
fn endless_loops_and_recursion_are_livelocks() {
    fn descend(n: &AtomicU64) -> u64 {
        let frame = std::hint::black_box([0u8; 64 << 10]);
        if get(n) == 0 {
            descend(n) + u64::from(std::hint::black_box(&frame)[0])
        } else {
            0
        }
    }
    fails(&counter(descend, get), FailureKind::Livelock);
    let spin = |_: &AtomicU64| loop {
        spin_loop();
    };
    fails(&counter(spin, get), FailureKind::Livelock);
}

#[test]
fn a_panic_is_a_failure_even_if_its_destructors_take_steps() {
    struct Busy<'a>(&'a AtomicU64);
    impl Drop for Busy<'_> {
        fn drop(&mut self) {
            self.0.fetch_sub(1, SeqCst);
        }
    }
    let add = |(busy, n): &(AtomicU64, AtomicU64)| {
        let (others, _busy) = (busy.fetch_add(1, SeqCst), Busy(busy));
        assert!(others == 0, "not alone");
        n.fetch_add(1, SeqCst)
    };
    let failure = fails(&counter(add, |(_, n)| get(n)), FailureKind::Panic);
    assert!(failure.replay().unwrap().report(None).contains("not alone"));
    assert!(!std::thread::panicking());
}

#[test]
fn code_that_does_not_repeat_itself_never_passes() {
    static CALLS: Unseen = Unseen::new(0);
    let add = |n: &AtomicU64| {
        if CALLS.fetch_add(1, SeqCst).is_multiple_of(7) {
            get(n);
        }
        n.fetch_add(1, SeqCst)
    };
    fails(&counter(add, get), FailureKind::Nondeterministic);
}

#[test]
fn each_thread_has_its_own_locals_and_drops_them() {
    struct Tally(Cell<u64>);
    impl Drop for Tally {
        fn drop(&mut self) {
            assert!(CALLS.try_with(|_| ()).is_err());
            DROPPED.with(|n| n.set(n.get() + self.0.get()));
        }
    }
    std::thread_local!(static DROPPED: Cell<u64> = const { Cell::new(0) });
    thread_local! {
        static CALLS: Tally = const { Tally(Cell::new(0)) };
    }
    let call = |_: &(), _: &u8| CALLS.with(|calls| calls.0.replace(calls.0.get() + 1));
    let case = Test::new("locals", || (), call).thread([0, 0]).thread([1]);
    passes(&case.against([0; 2], |calls: &mut [u64; 2], &thread| {
        calls[usize::from(thread)] += 1;
        calls[usize::from(thread)] - 1
    }));
    assert!(DROPPED.get() > 0 && DROPPED.get().is_multiple_of(3));
}

#[test]
fn a_report_holds_no_address() {
    let claim = |slot: &AtomicPtr<u64>, _: &()| {
        let empty = slot.load(SeqCst).is_null();
        slot.store(Box::into_raw(Box::new(0)), SeqCst);
        empty
    };
    let case = Test::new("once", AtomicPtr::default, claim)
        .thread([()])
        .thread([()]);
    let case = case.against(true, |empty: &mut bool, _| std::mem::take(empty));
    let report = || {
        fails(&case, FailureKind::NotLinearizable)
            .replay()
            .unwrap()
            .report(None)
    };
    assert_eq!(report(), report());
}

#[test]
fn the_atomics_work_outside_a_search() {
    thread_local!(static LOCAL: Cell<u8> = Cell::new(1));
    static COUNT: AtomicU64 = AtomicU64::new(0);
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| COUNT.fetch_add(LOCAL.replace(9).into(), SeqCst));
        }
    });
    assert_eq!(get(&COUNT), 4);
}

#[test]
fn an_unlabelled_mcas_runs_scenarios() {
    /// Changes its words one at a time.
    #[derive(Default)]
    struct Torn;
    impl McasAdapter for Torn {
        type Word = AtomicU64;

        fn alloc(&self, value: u64) -> AtomicU64 {
            value.into()
        }

        fn read(&self, word: &AtomicU64) -> u64 {
            get(word)
        }

        fn write(&self, word: &AtomicU64, value: u64) {
            word.store(value, SeqCst);
        }

        fn mcas(&self, entries: &[(&AtomicU64, u64, u64)]) -> bool {
            entries
                .iter()
                .all(|&(word, old, new)| word.compare_exchange(old, new, SeqCst, SeqCst).is_ok())
        }
    }
    let case = |threads: &str| {
        let scenario = Scenario::parse(
            "s",
            &format!("words = {{ a = 0, b = 0 }}\nthreads = {threads}"),
        );
        Case::new(&scenario.unwrap(), &Algorithm::mcas::<Torn>("torn")).unwrap()
    };
    passes(&case(r#"[["mcas a:0->1"], ["write a 0", "read a"]]"#));
    fails(
        &case(r#"[["mcas a:0->1 b:0->1"], ["read a", "read b"]]"#),
        FailureKind::NotLinearizable,
    );
}
