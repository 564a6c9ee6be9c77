//! A descriptor-based double-word CAS, with labelled sites, judged by the axioms.
//!
//! A descriptor stays in its words until another replaces it, and lives as long as the `Dcas`. The
//! buggy version lets a slow helper install a descriptor that is already decided.
//!
//! `cargo run --example dcas` prints the report.

use std::marker::PhantomData;
use std::sync::Mutex;

use mcas_harness::facade::{Facade, Grace, Handle, Site, Status, Tag, Update};
use mcas_harness::spans::McasSpans;
use mcas_harness::{Algorithm, Case, Checked, McasAdapter, Scenario, Search};

const UNDECIDED: u64 = Status::Undecided.on(0);

struct Descriptor<F: Facade> {
    status: F::Cell,
    /// One or two, in word order.
    entries: Vec<Update>,
}

/// Its words must outlive it, and hold only what it puts there.
struct Dcas<F: Facade, const BUGGY: bool> {
    made: Mutex<Vec<Handle>>,
    facade: PhantomData<F>,
}

impl<F: Facade, const BUGGY: bool> Dcas<F, BUGGY> {
    fn descriptor(&self, d: u64) -> &Descriptor<F> {
        // SAFETY: descriptors are retired only when `self` is dropped.
        unsafe { F::resolve(Handle::of(d)) }
    }

    /// What `word` holds, and the value that this stands for. Helps any descriptor but `own`.
    fn look(&self, word: &F::Cell, site: Site, own: Option<u64>) -> (u64, u64) {
        loop {
            let bits = F::load(word, site);
            if Tag::of(bits) == Tag::Value || Some(bits) == own {
                return (bits, bits);
            }
            let Descriptor { status, entries } = self.descriptor(bits);
            let entry = entries.iter().find(|e| e.word == F::address(word)).unwrap();
            match Status::of(F::load(status, Site::INSPECT)) {
                Status::Undecided => self.help(bits),
                Status::Succeeded => return (bits, entry.new),
                _ => return (bits, entry.expected),
            }
        }
    }

    /// Puts `d` in the entry's word, or says why to give up.
    fn acquire(&self, d: u64, entry: &Update) -> bool {
        // SAFETY: the words outlive `self`.
        let word = unsafe { F::at(entry.word) };
        loop {
            let (bits, value) = self.look(word, Site::PEEK, Some(d));
            if bits == d {
                return true;
            }
            let decided = || F::load(&self.descriptor(d).status, Site::PHASE1) != UNDECIDED;
            if value != entry.expected || (!BUGGY && decided()) {
                return false;
            }
            if F::cas(word, bits, d, Site::ACQUIRE) == bits {
                return true;
            }
        }
    }

    fn help(&self, d: u64) {
        let Descriptor { status, entries } = self.descriptor(d);
        let acquired = entries.iter().all(|entry| self.acquire(d, entry));
        let verdict = if acquired {
            Status::Succeeded
        } else {
            Status::Failed
        };
        F::cas(status, UNDECIDED, verdict.on(0), Site::DECIDE);
    }

    fn dcas(&self, mut entries: Vec<Update>) -> bool {
        entries.sort_by_key(|entry| entry.word);
        let handle = F::allocate(|| Descriptor::<F> {
            status: F::cell(UNDECIDED, Site::ALLOC),
            entries,
        });
        self.made.lock().unwrap().push(handle);
        let d = Tag::Mcas.on(handle.bits());
        let Descriptor { status, entries } = self.descriptor(d);
        F::declare(d, status, UNDECIDED, entries);
        self.help(d);
        Status::of(F::load(status, Site::PHASE2)) == Status::Succeeded
    }
}

impl<F: Facade, const BUGGY: bool> Default for Dcas<F, BUGGY> {
    fn default() -> Self {
        Self {
            made: Mutex::default(),
            facade: PhantomData,
        }
    }
}

impl<F: Facade, const BUGGY: bool> Drop for Dcas<F, BUGGY> {
    fn drop(&mut self) {
        for handle in self.made.get_mut().unwrap().drain(..) {
            // SAFETY: no operation is running, and each handle is here once.
            unsafe { F::retire::<Descriptor<F>>(&F::pin(), handle, Grace::One) }
        }
    }
}

impl<F: Facade, const BUGGY: bool> McasAdapter for Dcas<F, BUGGY> {
    type Word = F::Cell;

    fn alloc(&self, value: u64) -> F::Cell {
        F::cell(value, Site::ALLOC)
    }

    fn read(&self, word: &F::Cell) -> u64 {
        let _pin = F::pin();
        self.look(word, Site::READ, None).1
    }

    fn write(&self, word: &F::Cell, value: u64) {
        while !self.mcas(&[(word, self.read(word), value)]) {}
    }

    fn mcas(&self, entries: &[(&F::Cell, u64, u64)]) -> bool {
        assert!(entries.len() <= 2, "a DCAS has at most two words");
        let _pin = F::pin();
        let update = |&(word, expected, new)| Update::new(F::address(word), expected, new);
        self.dcas(entries.iter().map(update).collect())
    }
}

fn case<const BUGGY: bool>() -> Case {
    let scenario = Scenario::parse(
        "there-and-back",
        r#"
        words = { a = 0, b = 0 }
        threads = [["mcas a:0->1 b:0->1", "write b 0"], ["read a"]]
        "#,
    );
    let algorithm = Algorithm::mcas::<Dcas<Checked, BUGGY>>("dcas").spans(McasSpans::new());
    Case::new(&scenario.unwrap(), &algorithm).unwrap()
}

fn main() -> Result<(), mcas_harness::Error> {
    let buggy = Search::check().run(&case::<true>())?;
    if let Some(replay) = buggy.failure().and_then(|failure| failure.replay()) {
        println!("{}", replay.report(None));
    }
    let correct = Search::check().assert(&case::<false>());
    println!(
        "The correct one: {} schedules pass, {}.",
        correct.schedules(),
        correct.coverage()
    );
    Ok(())
}

#[test]
fn the_correct_dcas_passes() {
    assert!(Search::check().assert(&case::<false>()).exhaustive());
    Search::explore().stall().assert(&case::<false>());
}

#[test]
fn the_late_install_is_caught() {
    let run = Search::check().run(&case::<true>()).unwrap();
    let failure = run.failure().unwrap();
    assert!(failure.rules().contains(&mcas_harness::Rule::S7));
    assert_eq!(failure.linearizable(), Some(false));
}
