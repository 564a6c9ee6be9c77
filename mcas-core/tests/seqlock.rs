//! Every access weaker than `SeqCst`, on loom's own atomics.
//!
//! The harness assumes sequential consistency, so it cannot see a missing fence. Here the shipped
//! code of the reused descriptors runs under loom's model of weak memory. Each seqlock test is run
//! again with one kind of fence taken away, and loom must then find the failure.

use std::sync::atomic::Ordering::{self, Acquire, Release, SeqCst};
use std::{array, ptr};

use loom::sync::atomic::{AtomicU64, fence};
use loom::thread;
use mcas_core::facade::{Address, Facade, Grace, Handle, Sealed, Site, Status, Tag, Update};
use mcas_core::listing::Visit;
use mcas_core::listing::reuse::{Reuse, Reusing};
use mcas_core::listing::slot::{Name, Slot, SlotIndex};
use mcas_core::listing::swift::{Private, Swift};

/// What the facade leaves out.
type Flaw = u8;
const NONE: Flaw = 0;
const RELEASE_FENCES: Flaw = 1;
const ACQUIRE_FENCES: Flaw = 2;

struct Loom<const WITHOUT: Flaw>;

std::thread_local! {
    /// The one slot, which only the model's main thread leases. Loom's threads share this.
    static SLOT: std::cell::Cell<*const ()> = const { std::cell::Cell::new(ptr::null()) };
}

// SAFETY: the cells are loom's atomics, and nothing is freed while a model runs.
unsafe impl<const WITHOUT: Flaw> Sealed for Loom<WITHOUT> {}

impl<const WITHOUT: Flaw> Facade for Loom<WITHOUT> {
    type Cell = AtomicU64;
    type Guard = ();
    type Lease = &'static Slot<Self>;

    fn cell(value: u64, _: Site) -> AtomicU64 {
        AtomicU64::new(value)
    }

    fn load_with(cell: &AtomicU64, order: Ordering, _: Site) -> u64 {
        cell.load(order)
    }

    fn store_with(cell: &AtomicU64, value: u64, order: Ordering, _: Site) {
        cell.store(value, order);
    }

    fn fence(order: Ordering) {
        if !matches!(
            (WITHOUT, order),
            (RELEASE_FENCES, Release) | (ACQUIRE_FENCES, Acquire)
        ) {
            fence(order);
        }
    }

    fn cas(cell: &AtomicU64, expected: u64, new: u64, _: Site) -> u64 {
        let found = cell.compare_exchange(expected, new, SeqCst, SeqCst);
        found.unwrap_or_else(|found| found)
    }

    fn address(cell: &AtomicU64) -> Address {
        Address::from_bits(ptr::from_ref(cell).expose_provenance() as u64)
    }

    unsafe fn at<'a>(address: Address) -> &'a AtomicU64 {
        // SAFETY: the caller's promise.
        unsafe { &*ptr::with_exposed_provenance(address.bits() as usize) }
    }

    unsafe fn lease() -> &'static Slot<Self> {
        // SAFETY: `model` keeps the slot until its threads have ended.
        unsafe { &*SLOT.get().cast() }
    }

    unsafe fn slot<'a>(_: SlotIndex) -> &'a Slot<Self> {
        // SAFETY: there is only one.
        unsafe { Self::lease() }
    }

    fn next_slot(only: SlotIndex) -> SlotIndex {
        only
    }

    fn pin() {}

    fn allocate<T>(_: impl FnOnce() -> T) -> Handle {
        unreachable!("reused descriptors are not allocated")
    }

    unsafe fn resolve<'a, T: 'static>(_: Handle) -> &'a T {
        unreachable!("reused descriptors are not allocated")
    }

    unsafe fn retire<T>((): &(), _: Handle, _: Grace) {
        unreachable!("reused descriptors are not retired")
    }

    unsafe fn defer((): &(), _: impl FnOnce()) {
        unreachable!("reused descriptors leave no tasks")
    }
}

type Cells = [AtomicU64; 2];

/// Runs `owner` against `reader` on two words that start at 0, within three preemptions.
fn model<F: Facade<Cell = AtomicU64>>(owner: fn(&Cells), reader: fn(&Cells)) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(3);
    builder.check(move || {
        let slot = Box::new(Slot::<F>::new(SlotIndex::new(0)));
        SLOT.set(ptr::from_ref(&*slot).cast());
        let words = std::sync::Arc::new(array::from_fn(|_| AtomicU64::new(0)));
        let theirs = words.clone();
        let reader = thread::spawn(move || reader(&theirs));
        owner(&words);
        reader.join().unwrap();
    });
}

fn visit<F: Facade>() -> Reusing<F, Private> {
    // SAFETY: the words of a model are its own, and outlive its threads.
    unsafe { Visit::begin() }
}

fn update<F: Facade>(word: &F::Cell, expected: u64, new: u64) -> Update {
    Update::new(F::address(word), expected, new)
}

/// What the owner writes in its `round`th use of a descriptor, so that a reader can check a copy.
fn fields(round: u64) -> Update {
    Update::new(Address::from_bits(round), round, round)
}

fn rdcss_fields<F: Facade<Cell = AtomicU64>>() {
    model::<F>(
        |[word, _]| {
            word.swap(visit::<F>().lease().set_rdcss(fields(1)).bits(), SeqCst);
            visit::<F>().lease().set_rdcss(fields(2));
        },
        |[word, _]| {
            let name = word.load(SeqCst);
            if name != 0 {
                let copy = visit::<F>().lease().rdcss(Name::of(name));
                assert!(copy.is_none_or(|copy| copy == fields(1)), "torn");
            }
        },
    );
}

/// The owner publishes one MCAS descriptor, and then reuses it.
fn describe_twice<F: Facade<Cell = AtomicU64>>([word, _]: &Cells) {
    let own = visit::<F>().lease();
    for round in [1, 2] {
        let entries = &[fields(round); 2][..round as usize];
        let d = visit::<F>().renew(&own, Tag::Mcas.on(0), entries);
        own.set_last(fields(round).word);
        own.set_entry(0, fields(round));
        if round == 1 {
            word.swap(d, SeqCst);
        }
    }
}

/// Checks that `copy` is right whenever the status word, read afterwards, vouches for it.
fn validated<F: Facade<Cell = AtomicU64>>([word, _]: &Cells, copy: fn(&Slot<F>) -> bool) {
    let d = word.load(SeqCst);
    if d != 0 {
        let right = copy(&visit::<F>().lease());
        let status = Name::of(d).status_in(visit::<F>().lease().status.load(SeqCst));
        assert!(right || status.is_none(), "torn");
    }
}

fn all_entries<F: Facade<Cell = AtomicU64>>() {
    model::<F>(describe_twice::<F>, |words| {
        validated::<F>(words, |slot| slot.entries()[..] == [fields(1)]);
    });
}

fn last_word<F: Facade<Cell = AtomicU64>>() {
    model::<F>(describe_twice::<F>, |words| {
        validated::<F>(words, |slot| slot.last() == fields(1).word);
    });
}

fn one_entry<F: Facade<Cell = AtomicU64>>() {
    model::<F>(describe_twice::<F>, |words| {
        let right = |slot: &Slot<F>| slot.entry(fields(1).word).is_none_or(|e| e == fields(1));
        validated::<F>(words, right);
    });
}

macro_rules! seqlocks {
    ($($test:ident)*) => {$(
        mod $test {
            use super::*;

            #[test]
            fn a_validated_copy_is_never_torn() {
                $test::<Loom<NONE>>();
            }

            #[test]
            #[should_panic = "torn"]
            fn the_owner_needs_its_fence() {
                $test::<Loom<RELEASE_FENCES>>();
            }

            #[test]
            #[should_panic = "torn"]
            fn the_reader_needs_its_fence() {
                $test::<Loom<ACQUIRE_FENCES>>();
            }
        }
    )*};
}

seqlocks!(rdcss_fields all_entries last_word one_entry);

/// The whole of `swift`'s private attempt, with its `Release` stores of the status word.
#[test]
fn whoever_sees_one_word_changed_sees_the_other() {
    type F = Loom<NONE>;
    model::<F>(
        |words| {
            let entries = words.each_ref().map(|word| update::<F>(word, 0, 1));
            assert_eq!(visit::<F>().attempt(&entries), Status::Succeeded);
        },
        |words| {
            // SAFETY: as in `visit`.
            let [a, b] = words
                .each_ref()
                .map(|word| unsafe { Reusing::<F, Private>::load(word) });
            assert!(a <= b, "saw {a}, and then {b}");
        },
    );
}
