//! Well-known structures, each right and with a well-known mistake.

use std::ptr::null_mut;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use mcas_harness::cell::Cell;
use mcas_harness::sync::{
    AtomicBool, AtomicIsize, AtomicPtr, AtomicUsize, fence, spin_loop, tracked,
};
use mcas_harness::{Case, FailureKind, Search, Test, thread};

use crate::{assert_has, fails, fails_everywhere, model, passes, passes_everywhere};

fn weak() -> Search {
    Search::check().weak()
}

fn both<A, B>(one: impl FnOnce() -> A, other: impl FnOnce() -> B) -> (A, B) {
    thread::scope(|scope| {
        let other = scope.spawn(other);
        (one(), other.join().unwrap())
    })
}

fn message(flag_first: bool, [store, load]: [Ordering; 2]) -> Case {
    model(move || {
        let (data, flag) = (Cell::new(0), AtomicBool::new(false));
        let send = || {
            flag_first.then(|| flag.store(true, store));
            data.set(1);
            flag.store(true, store);
        };
        both(send, || flag.load(load).then(|| data.get()));
    })
}

#[test]
fn a_flag_must_follow_its_data_and_order_it() {
    passes_everywhere(&message(false, [Release, Acquire]));
    let early = fails_everywhere(&message(true, [SeqCst; 2]), FailureKind::DataRace);
    assert_has(
        &early,
        &[
            "data race",
            "writes Cell1",
            "reads it at structures.rs:",
            "Causality violation",
        ],
    );
    assert!(!early.contains("To rule it out"), "{early}");
    for (orders, cure) in [
        ([Relaxed, Acquire], "Relaxed store at"),
        ([Release, Relaxed], "Relaxed load at"),
    ] {
        let text = fails_everywhere(&message(false, orders), FailureKind::DataRace);
        assert_has(
            &text,
            &[
                cure,
                if orders[0] == Relaxed {
                    " Release."
                } else {
                    " Acquire."
                },
            ],
        );
    }
}

#[test]
fn a_spin_lock_must_exclude() {
    let case = |atomic: bool| {
        model(move || {
            let (locked, count) = (AtomicBool::new(false), Cell::new(0));
            let add = || {
                while if atomic {
                    locked.swap(true, Acquire)
                } else {
                    locked.load(Acquire)
                } {}
                (!atomic).then(|| locked.store(true, Relaxed));
                count.set(count.get() + 1);
                locked.store(false, Release);
            };
            both(add, || both(add, add));
            assert_eq!(count.get(), 3);
        })
    };
    passes_everywhere(&case(true));
    assert!(passes(&weak(), &case(true)).exhaustive());
    fails_everywhere(&case(false), FailureKind::DataRace);
}

#[test]
fn petersons_lock_needs_sequential_consistency() {
    let case = |store, load| {
        model(move || {
            let (wants, turn) = (<[AtomicBool; 2]>::default(), AtomicUsize::new(0));
            let inside = AtomicUsize::new(0);
            let enter = |me: usize| {
                wants[me].store(true, store);
                turn.store(1 - me, store);
                while wants[1 - me].load(load) && turn.load(load) != me {
                    spin_loop();
                }
                assert_eq!(inside.fetch_add(1, Relaxed), 0);
                inside.fetch_sub(1, Relaxed);
                wants[me].store(false, store);
            };
            both(|| enter(0), || enter(1));
        })
    };
    assert!(passes(&weak(), &case(SeqCst, SeqCst)).exhaustive());
    passes(&Search::check(), &case(Release, Acquire));
    let text = fails(&weak(), &case(Release, Acquire), FailureKind::Panic);
    assert_has(&text, &["To rule it out, make the Release store", "SeqCst"]);
}

#[test]
fn a_seqlock_needs_both_fences() {
    let case = |fences: [bool; 2]| {
        model(move || {
            let [version, a, b] = <[AtomicUsize; 3]>::default();
            let write = || {
                version.store(1, Relaxed);
                fences[0].then(|| fence(Release));
                a.store(1, Relaxed);
                b.store(1, Relaxed);
                version.store(2, Release);
            };
            let read = || loop {
                let before = version.load(Acquire);
                let pair = (a.load(Relaxed), b.load(Relaxed));
                fences[1].then(|| fence(Acquire));
                if before % 2 == 0 && version.load(Relaxed) == before {
                    return assert_eq!(pair.0, pair.1);
                }
            };
            both(write, read);
        })
    };
    passes_everywhere(&case([true, true]));
    assert!(passes(&weak(), &case([true, true])).exhaustive());
    for fences in [[false, true], [true, false]] {
        passes(&Search::check(), &case(fences));
        assert_has(
            &fails(&weak(), &case(fences), FailureKind::Panic),
            &[
                "1 stale read",
                "stale: reads the ",
                ", and misses the 2 of step",
                "To rule it out",
            ],
        );
    }
}

/// The deque of Chase and Lev, with the orderings of Lê, Pop, Cohen and Zappa Nardelli.
#[derive(Default)]
struct Deque {
    top: AtomicIsize,
    bottom: AtomicIsize,
    slots: [AtomicUsize; 4],
    /// Which of the three fences is left out.
    without: usize,
}

impl Deque {
    fn fence(&self, which: usize, order: Ordering) {
        (which != self.without).then(|| fence(order));
    }

    fn push(&self, item: usize) {
        let bottom = self.bottom.load(Relaxed);
        self.slots[bottom as usize].store(item, Relaxed);
        self.fence(1, Release);
        self.bottom.store(bottom + 1, Relaxed);
    }

    fn pop(&self) -> Option<usize> {
        let bottom = self.bottom.load(Relaxed) - 1;
        self.bottom.store(bottom, Relaxed);
        self.fence(2, SeqCst);
        let top = self.top.load(Relaxed);
        let item = (top <= bottom).then(|| self.slots[bottom as usize].load(Relaxed));
        if top < bottom {
            return item;
        }
        let item = item.filter(|_| {
            self.top
                .compare_exchange(top, top + 1, SeqCst, Relaxed)
                .is_ok()
        });
        self.bottom.store(bottom + 1, Relaxed);
        item
    }

    fn steal(&self) -> Option<usize> {
        let top = self.top.load(Acquire);
        self.fence(3, SeqCst);
        let item =
            (top < self.bottom.load(Acquire)).then(|| self.slots[top as usize].load(Relaxed));
        item.filter(|_| {
            self.top
                .compare_exchange(top, top + 1, SeqCst, Relaxed)
                .is_ok()
        })
    }
}

#[test]
fn a_chase_lev_deque_needs_each_fence() {
    let case = |without| {
        model(move || {
            let deque = Deque {
                without,
                ..Deque::default()
            };
            let work = || {
                deque.push(1);
                deque.push(2);
                [deque.pop(), deque.pop()]
            };
            let (popped, stolen) = both(work, || [deque.steal(), deque.steal()]);
            let mut all: Vec<_> = popped.into_iter().chain(stolen).flatten().collect();
            all.sort_unstable();
            assert_eq!(all, [1, 2]);
        })
    };
    assert!(passes(&weak(), &case(0)).exhaustive());
    for without in 1..=3 {
        passes(&Search::check(), &case(without));
        fails(&weak(), &case(without), FailureKind::Panic);
    }
}

/// A queue of one slot, whose push waits for a pop.
#[derive(Default)]
struct Slot {
    full: AtomicBool,
    item: Cell<u64>,
}

fn slot_test(publishes_early: bool) -> Test<Slot, Option<u64>, u64> {
    let perform = move |slot: &Slot, &push: &Option<u64>| {
        while slot.full.load(Acquire) == push.is_some() {
            spin_loop();
        }
        (publishes_early && push.is_some()).then(|| slot.full.store(true, Release));
        let item = slot.item.replace(push.unwrap_or(0));
        (!publishes_early || push.is_none()).then(|| slot.full.store(push.is_some(), Release));
        item
    };
    Test::new("slot", Slot::default, perform)
        .thread([Some(1), Some(2)])
        .thread([None, None])
}

#[test]
fn a_push_may_wait_for_a_pop_only_if_the_test_allows_it() {
    let one_slot = |test: Test<_, _, _>| {
        test.against(0, |held: &mut u64, push: &Option<u64>| {
            std::mem::replace(held, push.unwrap_or(0))
        })
    };
    passes_everywhere(&one_slot(slot_test(false).allow_waiting()));
    assert!(passes(&weak(), &one_slot(slot_test(false).allow_waiting())).exhaustive());
    fails(
        &Search::check(),
        &one_slot(slot_test(false)),
        FailureKind::Blocked,
    );
    fails_everywhere(
        &one_slot(slot_test(true).allow_waiting()),
        FailureKind::DataRace,
    );
}

macro_rules! treiber {
    ($name:ident, $atomic:ty) => {
        #[test]
        fn $name() {
            struct Node {
                next: $atomic,
            }
            let case = model(|| {
                let node = |next| {
                    Box::into_raw(Box::new(Node {
                        next: <$atomic>::new(next),
                    }))
                };
                let head = AtomicPtr::new(node(node(null_mut())));
                let pop = || loop {
                    let top = head.load(Acquire);
                    // SAFETY: not safe at all; the harness stops the run before it reads freed memory.
                    let next = unsafe { &*top }.next.load(Acquire);
                    if head.compare_exchange(top, next, AcqRel, Acquire).is_ok() {
                        // SAFETY: as above.
                        return drop(unsafe { Box::from_raw(top) });
                    }
                };
                both(pop, pop);
            });
            let text = fails_everywhere(&case, FailureKind::UseAfterFree);
            assert_has(&text, &["use after free", "at structures.rs:", "drop"]);
        }
    };
}

treiber!(a_stack_must_not_free_a_popped_node_at_once, AtomicPtr<Node>);
treiber!(nor_one_of_tracked_atomics, tracked::AtomicPtr<Node>);

#[test]
fn the_last_owner_must_acquire_before_it_frees() {
    let case = |order| {
        model(move || {
            let (data, owners) = (Box::into_raw(Box::new(Cell::new(0))), AtomicUsize::new(2));
            let leave = || {
                // SAFETY: this is an owner.
                unsafe { &*data }.get();
                if owners.fetch_sub(1, order) == 1 {
                    // SAFETY: it was the last, which is enough only if `order` is.
                    drop(unsafe { Box::from_raw(data) });
                }
            };
            both(leave, leave);
        })
    };
    passes_everywhere(&case(AcqRel));
    assert_has(
        &fails_everywhere(&case(Release), FailureKind::UseAfterFree),
        &["nothing makes that happen before", "AcqRel"],
    );
}

#[test]
fn stds_own_arc_orders_the_drop_of_what_it_holds() {
    passes_everywhere(&model(|| {
        let own = std::sync::Arc::new((AtomicUsize::new(0), tracked::AtomicUsize::new(0)));
        let theirs = own.clone();
        thread::spawn(move || (theirs.0.store(1, Relaxed), theirs.1.store(1, Relaxed)));
        own.0.load(Relaxed);
        own.1.load(Relaxed);
    }));
}

#[test]
fn the_making_of_a_tracked_atomic_must_be_published() {
    let case = |order| {
        model(move || {
            let (slot, mut made) = (AtomicPtr::<tracked::AtomicU8>::default(), None);
            let publish = || slot.store(made.insert(tracked::AtomicU8::new(0)), order);
            both(publish, || {
                // SAFETY: it outlives both threads.
                unsafe { slot.load(Acquire).as_ref() }.map(|word| word.load(Relaxed))
            });
        })
    };
    passes_everywhere(&case(Release));
    assert_has(
        &fails_everywhere(&case(Relaxed), FailureKind::DataRace),
        &["makes A", "Concurrent load and mut accesses"],
    );
}
