//! Shrinking keeps the failure that was found, whatever the model or the code does on less.

use std::fmt;
use std::mem::replace;
use std::sync::atomic::AtomicU64 as Unseen;

use mcas_harness::internals::{Judge, Ruling};
use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
use mcas_harness::{Case, FailureKind, Search, Test};

fn racy_add(count: &AtomicU64, &n: &i64) -> u64 {
    let old = count.load(SeqCst);
    count.store(old.wrapping_add_signed(n), SeqCst);
    old
}

fn never_negative(count: &mut u64, &n: &i64) -> u64 {
    replace(count, count.checked_add_signed(n).expect("no debts"))
}

/// Two threads that each add one and take it away again.
fn up_and_down(perform: fn(&AtomicU64, &i64) -> u64, model: fn(&mut u64, &i64) -> u64) -> Case {
    let test = Test::new("count", AtomicU64::default, perform);
    test.thread([1, -1]).thread([1, -1]).against(0, model)
}

/// Asserts that every engine ends with a race of this kind. Returns the last report.
#[track_caller]
fn race(case: &Case, kind: FailureKind) -> String {
    let [.., report] = [Search::loom(), Search::explore(), Search::check()].map(|search| {
        let run = search.run(case).unwrap();
        let failure = run.failure().expect("a failure");
        let report = failure.replay().unwrap().report(None);
        assert_eq!(failure.kind(), kind, "{report}");
        assert!(failure.preemptions() > 0, "{report}");
        report
    });
    report
}

#[test]
fn a_model_that_panics_or_errs_on_a_smaller_test() {
    let saturating = |n: &mut u64, &by: &i64| replace(n, n.saturating_add_signed(by));
    for model in [never_negative, saturating] {
        let report = race(&up_and_down(racy_add, model), FailureKind::NotLinearizable);
        assert!(!report.contains("no debts"), "{report}");
    }
}

#[test]
fn code_that_panics_on_a_smaller_test_at_the_line_of_the_race() {
    let checked = |count: &AtomicU64, n: &i64| {
        racy_add(count, n).checked_add_signed(*n).expect("no debts");
        0
    };
    race(&up_and_down(checked, |_, _| 0), FailureKind::Panic);
}

#[test]
fn code_that_waits_for_ever_on_a_smaller_test() {
    let patient = |count: &AtomicU64, n: &i64| {
        while *n < 0 && count.load(SeqCst) == 0 {}
        racy_add(count, n);
        0
    };
    let run = Search::check().run(&up_and_down(patient, |_, _| 0));
    assert!(run.unwrap().failure().unwrap().preemptions() > 0);
}

#[test]
fn an_output_that_cannot_be_shown_on_a_smaller_test() {
    #[derive(PartialEq)]
    struct Positive(u64);
    impl fmt::Debug for Positive {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            write!(f, "{}", self.0.checked_sub(1).expect("a positive count"))
        }
    }
    // The last look sees more than 5, unless the add before it is dropped.
    let perform = |count: &AtomicU64, n: &i64| {
        let old = racy_add(count, n);
        Positive(if *n == 0 { old.saturating_sub(5) } else { 1 })
    };
    let case = Test::new("shown", AtomicU64::default, perform)
        .thread([1])
        .thread([5])
        .finally([5, 0])
        .against(0, |count: &mut u64, &n| {
            let old = never_negative(count, &n);
            Positive(if n == 0 { old.saturating_sub(5) } else { 1 })
        });
    race(&case, FailureKind::NotLinearizable);
}

#[test]
fn a_model_may_panic_on_an_order_that_is_only_tried() {
    static PANICS: Unseen = Unseen::new(0);
    let perform = |count: &AtomicU64, &n: &u64| {
        count.fetch_add(n, SeqCst);
        count.load(SeqCst);
    };
    let ones_first = |sum: &mut u64, &n: &u64| {
        if n == 2 && *sum == 0 {
            PANICS.fetch_add(1, SeqCst);
            panic!("the one comes first");
        }
        *sum += n;
    };
    let test = Test::new("order", AtomicU64::default, perform);
    let case = test.thread([1]).thread([2]).against(0, ones_first);
    let mut judge = Judge::default();
    let mut ruling = |turns: &[usize]| {
        judge.machine.begin(&case);
        let threads: Vec<_> = judge.machine.enabled().iter().collect();
        turns.iter().for_each(|&t| judge.machine.run(threads[t]));
        judge.machine.end();
        judge.rule(&case)
    };
    // The two overlap, and the order that is tried first is that of their returns.
    assert_eq!(ruling(&[0, 1, 1, 1, 1, 0, 0, 0]), Ruling::Pass);
    assert_eq!(PANICS.load(SeqCst), 1);

    // If no other order is left, that is a failure, and the report quotes the model.
    let run = Search::check().run(&case).unwrap();
    let report = run.failure().unwrap().replay().unwrap().report(None);
    assert!(report.contains("the one comes first"), "{report}");
}
