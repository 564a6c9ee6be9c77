//! Situations in which a verdict could be false.

use std::cell::RefCell;
use std::collections::HashSet;
use std::mem::replace;
use std::panic::{AssertUnwindSafe, catch_unwind};

use mcas_harness::facade::{Facade, Grace, Handle, Site};
use mcas_harness::sync::{AtomicPtr, AtomicU64, AtomicUsize, Ordering::SeqCst};
use mcas_harness::{Case, Checked, FailureKind, Search, Test};

use crate::{assert_has, fails, fails_everywhere, passes, passes_everywhere, searches};

type Cell = <Checked as Facade>::Cell;
const SITE: Site = Site::new("test");

fn sequentially_consistent() -> Vec<Search> {
    let mut all = searches();
    all.retain(|search| !format!("{search:?}").contains("Weak"));
    all
}

#[test]
fn state_that_the_first_run_leaves_is_noticed() {
    for search in searches() {
        let harness: &AtomicU64 = Box::leak(Box::default());
        let test = Test::new("ours", || (), |(), _: &()| harness.swap(1, SeqCst) / 2);
        fails(
            &search,
            &test.thread([()]).against((), |_, _| 0),
            FailureKind::Nondeterministic,
        );

        let real: &std::sync::atomic::AtomicU64 = Box::leak(Box::default());
        let test = Test::new("std's", || (), |(), _: &()| real.swap(1, SeqCst));
        fails(
            &search,
            &test.thread([()]).against((), |_, _| 1),
            FailureKind::Nondeterministic,
        );
    }
}

#[test]
fn state_that_a_rare_run_leaves_is_noticed_though_that_run_is_not_judged() {
    let warned: &std::sync::atomic::AtomicBool = Box::leak(Box::default());
    let perform = |inside: &AtomicU64, _: &()| {
        let met = inside.fetch_add(1, SeqCst) > 0;
        inside.fetch_sub(1, SeqCst);
        met && !warned.swap(true, SeqCst)
    };
    let case = Test::new("rare", AtomicU64::default, perform)
        .thread([()])
        .thread([()])
        .against((), |_, _| false);
    fails(&Search::check(), &case, FailureKind::Nondeterministic);
}

#[test]
fn either_of_two_allocations_can_come_first() {
    for (later, by_cell) in [(0, false), (1, false), (0, true), (1, true)] {
        let perform = move |made: &RefCell<[u64; 2]>, &me: &usize| {
            let name = if by_cell {
                Checked::address(&Checked::cell(0, SITE)).bits() + 1
            } else {
                let handle = Checked::allocate(|| ());
                // SAFETY: nobody has it.
                unsafe { Checked::retire::<()>(&Checked::pin(), handle, Grace::One) };
                handle.bits()
            };
            made.borrow_mut()[me] = name;
        };
        let test = Test::new("order", RefCell::default, perform)
            .thread([0])
            .thread([1]);
        let case =
            test.invariant(move |made, _| assert!(made.borrow()[later] > made.borrow()[1 - later]));
        fails_everywhere(&case, FailureKind::Panic);
    }
}

/// A word that holds a boxed number, with an increment that keeps its pin or drops it early.
fn boxed_counter(keeps_pin: bool, compares_by_load: bool) -> Test<Counter, (), u64> {
    let add = move |Counter(word, lock): &Counter, _: &()| loop {
        let guard = Checked::pin();
        let old = Checked::load(word, SITE);
        // SAFETY: it is pinned.
        let n = *unsafe { Checked::resolve::<u64>(Handle::of(old)) };
        let _kept = keeps_pin.then_some(guard);
        let new = Checked::allocate(|| n + 1);
        let won = if compares_by_load {
            let _alone = lock.lock().unwrap();
            let same = Checked::load(word, SITE) == old;
            same.then(|| Checked::store(word, new.bits(), SITE))
                .is_some()
        } else {
            Checked::cas(word, old, new.bits(), SITE) == old
        };
        // SAFETY: it has just been unlinked, or was never linked.
        unsafe {
            Checked::retire::<u64>(
                &Checked::pin(),
                if won { Handle::of(old) } else { new },
                Grace::One,
            )
        };
        if won {
            return n;
        }
    };
    let make = || {
        Counter(
            Checked::cell(Checked::allocate(|| 0u64).bits(), SITE),
            Default::default(),
        )
    };
    Test::new("counter", make, add)
        .allow_waiting()
        .thread([()])
        .thread([(), ()])
}

struct Counter(Cell, mcas_harness::sync::Mutex<()>);

impl Drop for Counter {
    fn drop(&mut self) {
        // SAFETY: nobody can reach it any more.
        unsafe {
            Checked::retire::<u64>(
                &Checked::pin(),
                Handle::of(Checked::load(&self.0, SITE)),
                Grace::One,
            )
        }
    }
}

#[test]
fn a_freed_handle_can_come_back() {
    let counts = |test: Test<_, _, _>| test.against(0, |n: &mut u64, _| replace(n, *n + 1));
    for by_load in [false, true] {
        let run = Search::check()
            .run(&counts(boxed_counter(false, by_load)))
            .unwrap();
        assert!(run.failure().is_some(), "{by_load}");
        passes(
            &Search::check().preemptions(2),
            &counts(boxed_counter(true, by_load)),
        );
    }
    let run = Search::check()
        .run(&counts(boxed_counter(false, false).opaque_handles()))
        .unwrap();
    assert!(run.failure().is_some());
}

#[test]
fn the_reuse_of_an_address_is_not_nondeterminism() {
    let boxed = |value: u64| Box::into_raw(Box::new([value; 3]));
    // SAFETY: whoever swaps a box out owns it.
    let unboxed = |old: *mut [u64; 3]| unsafe { Box::from_raw(old) }[0];
    let holds = |held: &mut u64, &value: &u64| replace(held, value);
    let as_pointer = Test::new(
        "pointer",
        move || AtomicPtr::new(boxed(0)),
        move |slot, &v| unboxed(slot.swap(boxed(v), SeqCst)),
    );
    passes_everywhere(
        &as_pointer
            .thread([1, 2, 3])
            .thread([4, 5])
            .against(0, holds),
    );
    // Its CAS may or may not meet an address that has come back, and is right either way.
    let by_cas = move |slot: &AtomicUsize, &value: &u64| {
        let new = boxed(value).expose_provenance();
        unboxed(std::ptr::with_exposed_provenance_mut(slot.update(
            SeqCst,
            SeqCst,
            |_| new,
        )))
    };
    let as_integer = Test::new(
        "integer",
        move || AtomicUsize::new(boxed(0).expose_provenance()),
        by_cas,
    );
    passes_everywhere(
        &as_integer
            .thread([1, 2, 3])
            .thread([4, 5])
            .against(0, holds),
    );
}

#[test]
fn the_final_operations_run_at_any_distance_from_the_step_bound() {
    struct Slow(usize);
    impl Drop for Slow {
        fn drop(&mut self) {
            let word = AtomicU64::new(0);
            (0..self.0).for_each(|_| word.store(0, SeqCst));
        }
    }
    for steps in 8..14 {
        let test = Test::with_locals(
            "bound",
            || (),
            move |(), t| Slow(steps * t),
            |(), _, &last: &bool| last,
        );
        let case = test
            .step_bound(10)
            .thread([false])
            .finally([true])
            .against((), |_, _| false);
        assert!(
            Search::check().run(&case).unwrap().failure().is_some(),
            "{steps}"
        );
    }
}

#[test]
fn outputs_are_compared_by_equality() {
    let test = Test::new("set", AtomicU64::default, |n, _: &()| {
        (0..20 + n.fetch_add(1, SeqCst)).collect::<HashSet<_>>()
    });
    let case = test
        .thread([()])
        .thread([()])
        .against(0, |n: &mut u64, _| (0..20 + replace(n, *n + 1)).collect());
    for search in searches() {
        assert_eq!(passes(&search, &case).outcomes().len(), 2);
    }
}

struct Leave<'a>(&'a AtomicU64);

impl Drop for Leave<'_> {
    fn drop(&mut self) {
        self.0.fetch_add(1, SeqCst);
        self.0.fetch_add(1, SeqCst);
    }
}

fn one_unwinds() -> Test<AtomicU64, bool, (bool, u64)> {
    let perform = |word: &AtomicU64, &panics: &bool| {
        if panics {
            let caught = catch_unwind(AssertUnwindSafe(|| {
                let _leave = Leave(word);
                AtomicU64::new(0).load(SeqCst);
                panic!("expected");
            }));
            return (caught.is_ok(), 0);
        }
        let found = word.load(SeqCst);
        (std::thread::panicking(), found)
    };
    Test::new("unwinds", AtomicU64::default, perform)
}

#[test]
fn a_thread_unwinds_alone() {
    for threads in [[true, false], [false, true]] {
        let test = threads
            .into_iter()
            .fold(one_unwinds(), |test, panics| test.thread([panics]));
        let case =
            test.invariant(|_, calls| assert!(calls.iter().all(|(_, (panicking, _))| !panicking)));
        passes_everywhere(&case);
        // The other thread runs before it and after it.
        assert_eq!(passes(&Search::check(), &case).outcomes().len(), 2);
    }
}

#[test]
fn two_threads_that_panic_with_work_to_unwind_are_a_panic() {
    let perform = |word: &AtomicU64, _: &()| {
        let _leave = Leave(word);
        assert!(word.load(SeqCst) > 5);
    };
    let case: Case = Test::new("both", AtomicU64::default, perform)
        .thread([()])
        .thread([()])
        .against((), |_, _| ());
    fails_everywhere(&case, FailureKind::Panic);
    assert!(!std::thread::panicking());
}

#[test]
fn a_pointer_is_shown_with_all_its_tag_bits() {
    #[repr(align(64))]
    struct Node(#[expect(dead_code)] u8);
    let perform = |(slot, node): &(AtomicPtr<Node>, Box<Node>), _: &()| {
        for tag in [0, 32, 1 << 60] {
            slot.store(
                (&raw const **node)
                    .cast_mut()
                    .map_addr(|address| address | tag),
                SeqCst,
            );
        }
        panic!("shown");
    };
    let case = Test::new(
        "tags",
        || (AtomicPtr::default(), Box::new(Node(0))),
        perform,
    )
    .thread([()])
    .against((), |_, _| ());
    for search in sequentially_consistent() {
        assert_has(
            &fails(&search, &case, FailureKind::Panic),
            &[":= #1 ", "#1|0x20", "#1|0x1000000000000000"],
        );
    }
}

#[test]
fn a_cell_of_an_earlier_search_is_not_taken_for_a_new_one() {
    use mcas_harness::Checked;
    use mcas_harness::facade::{Facade, Site};

    static KEPT: std::sync::OnceLock<<Checked as Facade>::Cell> = std::sync::OnceLock::new();
    let keeps = crate::model(|| _ = KEPT.set(Checked::cell(7, Site::FIELD)));
    crate::passes(&Search::check(), &keeps);
    let uses = crate::model(|| {
        let _new = Checked::cell(99, Site::FIELD);
        Checked::load(KEPT.get().unwrap(), Site::READ);
    });
    let text = fails(&Search::check(), &uses, FailureKind::Panic);
    crate::assert_has(&text, &["after the run that made it"]);
}
