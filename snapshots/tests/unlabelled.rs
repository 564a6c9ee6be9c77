//! Reports of code on the drop-in atomics.

use std::ptr::null_mut;
use std::sync::atomic::AtomicU64 as RealAtomic;

use mcas_harness::sync::{
    AtomicBool, AtomicI32, AtomicPtr, AtomicU64, AtomicUsize, Ordering::SeqCst, spin_loop,
};
use mcas_harness::{Case, Search, Test};

#[derive(Clone, Debug)]
struct Increment;

/// A counter that `increment` implements, on two threads.
fn counter<S: Default + 'static>(increment: fn(&S) -> u64) -> Case {
    Test::new("counter", S::default, move |state, _| increment(state))
        .thread([Increment])
        .thread([Increment])
        .against(0, |n: &mut u64, _| std::mem::replace(n, *n + 1))
}

/// The report of the failure of `case`, after a check that it holds each of `parts`.
#[track_caller]
fn check(case: &Case, parts: &[&str]) -> String {
    let run = Search::check().run(case).unwrap();
    let replay = run.failure().expect("a failure").replay().unwrap();
    let report = replay.report(None);
    let squeezed = report.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in parts {
        assert!(squeezed.contains(part), "no `{part}` in\n{report}");
    }
    assert!(replay.html().contains("<h2>The run "));
    report
}

#[test]
fn a_lost_update_points_at_the_outputs_that_conflict() {
    let load = format!("1 load A1 is 0 unlabelled.rs:{}", line!() + 2);
    let case = counter(|n: &AtomicU64| {
        let old = n.load(SeqCst);
        n.store(old + 1, SeqCst);
        old
    });
    check(
        &case,
        &[
            "FAIL counter: not linearizable",
            "lets thread 1's `Increment` return 0, given that thread 2's `Increment` returned 0.",
            "A1 (AtomicU64)",
            &load,
            "returns 0 <- given this",
            "returns 0 <- no order explains this",
        ],
    );
}

#[test]
fn values_are_shown_by_type_and_no_address_is() {
    let case = counter(
        |(flag, signed, pointer, number): &(AtomicBool, AtomicI32, AtomicPtr<u64>, AtomicUsize)| {
            let mut node = Box::new(0u64);
            flag.store(true, SeqCst);
            signed.fetch_sub(3, SeqCst);
            pointer.swap((&raw mut *node).map_addr(|address| address | 1), SeqCst);
            pointer.store(null_mut(), SeqCst);
            number.store(0x7f12_3456_7000, SeqCst);
            9
        },
    );
    check(
        &case,
        &[
            "A1 := true",
            "A2: 0 -> -3",
            "A3: null -> #1|1",
            "A3 := null",
            "A4 := @1",
            "return 9.",
        ],
    );
}

#[test]
fn a_panic_shows_its_message_as_text() {
    let case = counter(|n: &AtomicU64| {
        assert!(n.fetch_add(1, SeqCst) == 0, "second\n\x1b[2J");
        0
    });
    let parts = [
        "FAIL counter: panic",
        "`Increment` panicked at ",
        "unlabelled.rs:",
        r"second\n\u{1b}[2J",
        "panics <- here",
    ];
    assert!(!check(&case, &parts).contains('\x1b'));
}

#[test]
fn nondeterminism_shows_where_two_runs_part() {
    static RUNS: RealAtomic = RealAtomic::new(0);
    let case = counter(|(n, noise): &(AtomicU64, AtomicU64)| {
        noise.store(RUNS.fetch_add(1, SeqCst), SeqCst);
        noise.load(SeqCst);
        n.fetch_add(1, SeqCst)
    });
    check(
        &case,
        &[
            "FAIL counter: nondeterministic",
            "which part at step 2",
            "<- another run of this schedule differs here",
        ],
    );
}

#[test]
fn a_spin_lock_is_blocked_and_its_loop_is_folded() {
    let case = counter(|(lock, n): &(AtomicBool, AtomicU64)| {
        while lock.compare_exchange(false, true, SeqCst, SeqCst).is_err() {
            spin_loop();
        }
        let old = n.fetch_add(1, SeqCst);
        lock.store(false, SeqCst);
        old
    });
    let report = check(
        &case,
        &[
            "FAIL counter: blocked",
            "it keeps finding that A1 is true",
            "the same again",
        ],
    );
    assert!(report.lines().count() < 30, "{report}");
}

#[test]
fn a_long_run_of_many_threads_stays_short_and_narrow() {
    let test = Test::new("tickets", AtomicU64::default, |n, _| n.fetch_add(1, SeqCst));
    let busy = |test: Test<_, _, _>, _| test.thread(vec![Increment; 500]);
    let case = (0..16)
        .fold(test, busy)
        .against(0, |n: &mut u64, _| std::mem::replace(n, *n + 1));
    let run = Search::explore().schedules(1).sample().run(&case).unwrap();
    let replay = run.sample().unwrap();
    let report = replay.report(None);
    assert!(report.starts_with("PASS  tickets: linearizable"));
    assert!(report.contains("left out") && report.contains("A1: 7999 -> 8000"));
    assert!(report.lines().count() < 100 && report.lines().all(|line| line.len() < 100));
    assert!(replay.html().len() < 300_000);
}

/// A test of two threads with no outputs. `perform` is told whether it is the first.
fn pair<S: Default + 'static>(perform: fn(&S, bool)) -> Case {
    Test::new("pair", S::default, move |state, &first| {
        perform(state, first)
    })
    .thread([true])
    .thread([false])
    .against((), |_, _| ())
}

/// A hundred steps, of which no two are alike.
fn fill(pad: &AtomicU64) {
    (0..100).for_each(|i| pad.store(i, SeqCst));
}

#[test]
fn a_long_set_up_and_long_final_operations_are_cut_before_the_race() {
    let make = || {
        let words = <[AtomicU64; 2]>::default();
        fill(&words[1]);
        words
    };
    let perform = |[count, pad]: &[AtomicU64; 2], &adds: &bool| {
        if adds {
            count.store(count.load(SeqCst) + 777, SeqCst);
            return 0;
        }
        fill(pad);
        count.load(SeqCst)
    };
    let case = Test::new("padded", make, perform)
        .thread([true])
        .thread([true])
        .finally([false])
        .against(0, |n: &mut u64, &adds| {
            *n += 777 * u64::from(adds);
            *n * u64::from(!adds)
        });
    let report = check(&case, &["left out", "returns 777 <- no order"]);
    assert_eq!(report.matches("A2 is 0").count(), 2, "{report}");
    assert_eq!(report.matches("A2 := 777").count(), 2, "{report}");
    assert!(report.lines().count() < 50, "{report}");
}

#[test]
fn a_race_in_the_middle_of_long_operations_is_shown() {
    let case = counter(|n: &AtomicU64| {
        let pad = AtomicU64::default();
        fill(&pad);
        let old = n.load(SeqCst);
        fill(&pad);
        n.store(old + 777, SeqCst);
        fill(&pad);
        old / 777
    });
    let report = check(&case, &["left out"]);
    assert_eq!(report.matches(" is 0").count(), 2, "{report}");
    assert_eq!(report.matches(" := 777").count(), 2, "{report}");
}

#[test]
fn the_word_that_a_loop_waits_on_is_named() {
    let held = pair(|[other, lock]: &[AtomicU64; 2], holds| {
        if holds {
            other.store(0, SeqCst);
            lock.store(41, SeqCst);
            lock.store(0, SeqCst);
        }
        while !holds && other.load(SeqCst) + lock.load(SeqCst) != 0 {}
    });
    check(&held, &["finding that A2 is 41.", "keeps finding this"]);

    let counting = pair(|[turns, lock]: &[AtomicU64; 2], holds| {
        if holds {
            lock.store(41, SeqCst);
            lock.store(0, SeqCst);
        }
        while !holds && lock.load(SeqCst) != 0 {
            turns.fetch_add(1, SeqCst);
        }
    });
    check(&counting, &["finding that A1 is 41."]);

    let never_released = pair(|[other, lock]: &[AtomicU64; 2], holds| {
        if holds {
            lock.store(41, SeqCst);
        }
        while !holds && other.load(SeqCst) + lock.load(SeqCst) != 0 {}
    });
    check(&never_released, &["finding that A1 is 41."]);
}

#[test]
fn a_loop_that_outlasts_the_bound_is_not_said_to_be_endless() {
    let case = pair(|word: &AtomicU64, loops| {
        for _ in 0..10_000 * u32::from(loops) {
            word.load(SeqCst);
        }
    });
    let report = check(&case, &["has not returned when the run is cut off"]);
    for claim in ["never", "for ever", "cannot"] {
        assert!(!report.contains(claim), "{report}");
    }
}
