//! Algorithms of a user's own, with labels that are right, wrong or missing.

use std::cell::Cell;

use mcas_harness::facade::{Facade, Grace, Handle, Site, Tag};
use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
use mcas_harness::{Algorithm, Case, Checked as F, FailureKind, McasAdapter, Search, Test};

use super::{assert_agree, scenario};
use crate::run;

type Word = <F as Facade>::Cell;

/// Plain loads and stores, with something else around them.
trait Quirk: Default + 'static {
    fn read(&self, word: &Word) -> u64 {
        F::load(word, Site::READ)
    }

    fn write(&self, word: &Word, value: u64) {
        F::store(word, value, Site::WRITE);
    }
}

#[derive(Default)]
struct Register<Q>(Q);

impl<Q: Quirk> McasAdapter for Register<Q> {
    type Word = Word;

    fn alloc(&self, value: u64) -> Word {
        F::cell(value, Site::ALLOC)
    }

    fn read(&self, word: &Word) -> u64 {
        self.0.read(word)
    }

    fn write(&self, word: &Word, value: u64) {
        self.0.write(word, value);
    }

    fn mcas(&self, _: &[(&Word, u64, u64)]) -> bool {
        unreachable!("these scenarios only read and write")
    }
}

fn algorithm<Q: Quirk>() -> Algorithm {
    Algorithm::mcas::<Register<Q>>("own")
}

fn case(algorithm: &Algorithm, threads: &str) -> Case {
    Case::new(&scenario(threads), algorithm).unwrap()
}

const BLINK: &str = r#"[["write a 1", "write a 0"], ["read a"]]"#;
const WRITERS: &str = r#"[["write a 1"], ["write a 2"]]"#;

#[track_caller]
fn assert_refused(case: &Case, why: &str) {
    let error = Search::states().run(case).unwrap_err().to_string();
    assert!(error.contains(why) && error.contains("dpor"), "{error}");
}

/// A read that takes one more look if its first found 1.
#[derive(Default)]
struct SecondLook<const HONEST: bool>;

impl<const HONEST: bool> Quirk for SecondLook<HONEST> {
    fn read(&self, word: &Word) -> u64 {
        let start = F::mark();
        let first = F::load(word, Site::PEEK);
        F::forget(start, HONEST && first == 1);
        let value = F::load(word, Site::READ);
        if first == 1 {
            F::load(word, Site::PEEK);
        }
        value
    }
}

#[test]
fn a_label_that_drops_a_live_variable_is_found_out() {
    assert_agree(&case(&algorithm::<SecondLook<true>>(), BLINK), &BLINK);
    assert_refused(
        &case(&algorithm::<SecondLook<false>>(), BLINK),
        "hidden state",
    );
}

/// A read that takes one more look if the first thread was the last to look at a word.
#[derive(Default)]
struct SharedCell(Cell<u64>);

impl Quirk for SharedCell {
    fn read(&self, word: &Word) -> u64 {
        if self.0.get() == 1 {
            F::load(word, Site::PEEK);
        }
        F::load(word, Site::READ)
    }

    fn write(&self, word: &Word, value: u64) {
        F::load(word, Site::PEEK);
        self.0.set(value);
        F::store(word, value, Site::WRITE);
    }
}

#[test]
fn memory_that_is_shared_outside_the_facade_is_found_out() {
    let threads = r#"[["write a 1", "read a"], ["write b 2"]]"#;
    assert_refused(&case(&algorithm::<SharedCell>(), threads), "hidden state");
}

/// A write that stores until it reads its own value back. Alone it finishes, but two can each
/// undo the other for ever.
#[derive(Default)]
struct Insisting;

impl Quirk for Insisting {
    fn write(&self, word: &Word, value: u64) {
        let start = F::mark();
        loop {
            F::forget(start, ());
            F::store(word, value, Site::WRITE);
            if F::load(word, Site::PEEK) == value {
                return;
            }
        }
    }
}

#[test]
fn a_cycle_is_a_failure() {
    let run = run(&Search::states(), &case(&algorithm::<Insisting>(), WRITERS));
    let failure = run.failure().unwrap();
    let report = failure.replay().unwrap().report(None);
    assert!(
        report.contains("starts a loop") && report.lines().count() < 30,
        "{report}"
    );
    assert_eq!(failure.kind(), FailureKind::Livelock);
    assert!(
        !run.lock_free() && run.states().unwrap() < 100,
        "{}",
        run.coverage()
    );
}

/// One word for all, whose value is in a block. A read takes a step after it has let that go.
struct Boxed(Word);

impl Default for Boxed {
    fn default() -> Self {
        Self(F::cell(0, Site::FIELD))
    }
}

impl Quirk for Boxed {
    fn read(&self, word: &Word) -> u64 {
        let guard = F::pin();
        let value = match F::load(&self.0, Site::FIELD) {
            0 => 0,
            // SAFETY: a handle in the cell is not retired, and this thread is pinned.
            bits => *unsafe { F::resolve::<u64>(Handle::of(bits)) },
        };
        drop(guard);
        value + F::load(word, Site::PEEK)
    }

    fn write(&self, _: &Word, value: u64) {
        let (guard, old) = (F::pin(), F::load(&self.0, Site::FIELD));
        let new = (value > 0).then(|| F::allocate(|| value).bits());
        F::store(&self.0, new.unwrap_or(0), Site::FIELD);
        if old != 0 {
            // SAFETY: there is one writer, which has taken it out of the cell.
            unsafe { F::retire::<u64>(&guard, Handle::of(old), Grace::One) };
        }
    }
}

#[test]
fn what_was_read_from_a_block_is_part_of_the_state_after_it_is_freed() {
    let threads = r#"[["write a 1", "write a 2", "write a 0"], ["read a"]]"#;
    let boxed = algorithm::<Boxed>().opaque_handles();
    assert!(assert_agree(&case(&boxed, threads), &threads).exhaustive());

    // A stray child leads to its descriptor, which its maker knew through a child that is freed.
    let threads = r#"[["mcas b:0->0 a:0->1"], ["mcas a:1->1 b:1->1"], ["mcas b:1->1"]]"#;
    let feldman = mcas_scenarios::algorithm("feldman").unwrap();
    assert!(run(&Search::states(), &case(&feldman, threads)).exhaustive());
}

/// A write that makes a block, and for a while shows its handle, shifted left, in a cell.
struct Showing<const SHIFT: u32>(Word);

impl<const SHIFT: u32> Default for Showing<SHIFT> {
    fn default() -> Self {
        Self(F::cell(0, Site::FIELD))
    }
}

impl<const SHIFT: u32> Quirk for Showing<SHIFT> {
    fn write(&self, word: &Word, value: u64) {
        let (guard, own) = (F::pin(), F::allocate(|| value));
        let shown = own.bits() << SHIFT;
        if F::cas(&self.0, 0, Tag::Rdcss.on(shown), Site::FIELD) == 0 {
            F::store(&self.0, 0, Site::FIELD);
        }
        let other = F::load(&self.0, Site::FIELD);
        let handle = Handle::of(Handle::of(other).bits() >> SHIFT);
        // SAFETY: a handle in the cell is not retired, and this thread is pinned.
        let content = || *unsafe { F::resolve::<u64>(handle) };
        if other != 0 && content() == 1 {
            F::load(word, Site::PEEK);
        }
        F::store(word, value, Site::WRITE);
        // SAFETY: it is no longer in the cell.
        unsafe { F::retire::<u64>(&guard, own, Grace::One) };
    }
}

#[test]
fn handles_are_renumbered_only_if_they_are_opaque() {
    let states = |algorithm| assert_agree(&case(&algorithm, WRITERS), &WRITERS).states();
    let plain = algorithm::<Showing<0>>();
    assert!(states(plain.clone().opaque_handles()) < states(plain));
    let shifting = algorithm::<Showing<2>>();
    assert!(states(shifting.clone()).is_some());
    assert_refused(
        &case(&shifting.opaque_handles(), WRITERS),
        "computes with a handle",
    );
}

/// Counts its writes in a drop-in atomic.
#[derive(Default)]
struct Counting(AtomicU64);

impl Quirk for Counting {
    fn write(&self, word: &Word, value: u64) {
        self.0.fetch_add(1, SeqCst);
        F::store(word, value, Site::WRITE);
    }
}

#[derive(Default)]
struct Unchecked;

impl McasAdapter for Unchecked {
    type Word = Cell<u64>;

    fn alloc(&self, value: u64) -> Cell<u64> {
        Cell::new(value)
    }

    fn read(&self, word: &Cell<u64>) -> u64 {
        word.get()
    }

    fn write(&self, word: &Cell<u64>, value: u64) {
        word.set(value);
    }

    fn mcas(&self, _: &[(&Cell<u64>, u64, u64)]) -> bool {
        unreachable!("these scenarios only read and write")
    }
}

#[test]
fn code_that_is_not_on_the_facade_is_refused() {
    assert_refused(
        &case(&algorithm::<Counting>(), WRITERS),
        "mcas_harness::sync",
    );
    let unchecked = Algorithm::mcas::<Unchecked>("unchecked");
    assert_refused(
        &case(&unchecked, WRITERS),
        "not cells of the `Checked` facade",
    );
    let test = Test::new("counter", AtomicU64::default, |n, (): &()| {
        n.fetch_add(1, SeqCst)
    });
    let count = |n: &mut u64, (): &()| std::mem::replace(n, *n + 1);
    assert_refused(&test.thread([()]).against(0, count), "`Checked` facade");
}
