//! Wait-free MCAS, after Feldman, LaBorde and Dechev.
//!
//! A descriptor has a *row* for each word. To acquire a word, a thread swaps a fresh *child* of the
//! descriptor into it, and then tries to write that child in the row. A row is written once. So a
//! helper that comes too late leaves a *stray* child, which the row does not name, and whoever finds
//! that puts the old value back. A word that differs has its row *refused* instead.
//!
//! An operation that has had [`Feldman::TRIES`] tries *announces* itself. Each operation that writes
//! first looks at one other thread, in turn, and finishes what that has announced. So with `n`
//! threads, about `n²` operations can start before all that are running work on the announced one.
//!
//! Rows are filled in order, and the status is decided only after the last, or after a refusal. So
//! a thread that gets to a vacant row knows that the owner has not returned, and since it is
//! pinned, the row's word stays in place.

use std::hash::Hash;

use super::slot::Slot;
use super::{Cell, Visit, harris::UNDECIDED, rarely};
use crate::Error;
use crate::facade::{Address, Facade, Grace, Handle, Site, Status, Tag, Update};

/// Reads a row.
pub const ROW: Site = Site::new("row");
/// Writes a child in its row.
pub const ADOPT: Site = Site::new("adopt");
/// Marks a row whose word differed.
pub const REFUSE: Site = Site::new("refuse");
/// Replaces a stray child by the value that it displaced.
pub const EVICT: Site = Site::new("evict");
/// Makes or withdraws an announcement.
pub const ANNOUNCE: Site = Site::new("announce");
/// Looks for another thread's announcement.
pub const NOTICE: Site = Site::new("notice");

/// A row that has not been written, or a slot with no announcement.
const VACANT: u64 = 0;
/// A row whose word differed. No child has this name.
const REFUSED: u64 = 1;

/// One word's part in an operation.
pub struct Row<F: Facade> {
    /// The word and its change.
    pub entry: Update,
    /// Vacant, refused, or the child that acquired the word.
    child: F::Cell,
}

/// What an operation asks of the old values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expects {
    /// Those of its entries.
    Entries,
    /// Nothing: it is a store.
    Anything,
}

/// An operation in progress. Words never hold it, only its children.
pub struct Descriptor<F: Facade> {
    status: F::Cell,
    expects: Expects,
    rows: Box<[Row<F>]>,
}

/// What stands for a descriptor in a word.
#[derive(Clone, Copy)]
pub struct Child {
    /// The descriptor.
    pub parent: u64,
    /// Which of its rows.
    pub row: usize,
    /// The value that this took the place of.
    pub old: u64,
}

/// Why a try came to no verdict.
#[derive(Clone, Copy, Hash)]
pub enum Setback {
    /// A word changed between a look and a CAS.
    Raced,
    /// This word holds this child.
    Met(Address, u64),
}

/// The MCAS operations, and the procedures behind them.
pub trait Feldman: Visit {
    /// How many tries an operation gets, on itself or on what is in its way, before it announces.
    const TRIES: u32;

    /// The descriptor `d`, which is this visit's own, or announced, or the parent of a child.
    fn descriptor(&self, d: u64) -> &Descriptor<Self::Facade> {
        // SAFETY: `dispose` keeps it until every visit that could find it has ended.
        unsafe { Self::Facade::resolve(Handle::of(d)) }
    }

    /// The child `c`, which is this visit's own or was found in a word.
    fn child(&self, c: u64) -> Child {
        // SAFETY: it is retired only when no word holds it, so after this visit's pin.
        *unsafe { Self::Facade::resolve(Handle::of(c)) }
    }

    /// The row of a child.
    fn row(&self, child: Child) -> &Row<Self::Facade> {
        &self.descriptor(child.parent).rows[child.row]
    }

    /// A word of this visit's own, or of a row that it has seen vacant.
    fn word(&self, address: Address) -> &Cell<Self::Facade> {
        // SAFETY: see the module's last paragraph, and `Visit::begin`.
        unsafe { Self::Facade::at(address) }
    }

    /// The state of `d`.
    fn status(&self, d: u64, site: Site) -> Status {
        Status::of(Self::Facade::load(&self.descriptor(d).status, site))
    }

    /// Reads a word, in at most four accesses. It writes nothing, so it delays nobody.
    ///
    /// # Safety
    /// That of [`Visit::begin`], which this calls only if it finds a child.
    #[inline]
    unsafe fn load(p: &Cell<Self::Facade>) -> u64 {
        let start = Self::Facade::mark();
        let mut value = Self::Facade::load(p, Site::READ);
        if Tag::of(value) != Tag::Value {
            Self::Facade::forget(start, ());
            // SAFETY: the caller's promise.
            value = rarely(|| unsafe { Self::begin() }.look_through(p));
        }
        Self::Facade::forget(start, value);
        value
    }

    /// Reads a word that may hold a child.
    fn look_through(&self, p: &Cell<Self::Facade>) -> u64 {
        let content = Self::Facade::load(p, Site::READ);
        if Tag::of(content) == Tag::Value {
            return content;
        }
        let child = self.child(content);
        let succeeded = self.status(child.parent, Site::INSPECT) == Status::Succeeded;
        match self.row(child) {
            row if succeeded && Self::Facade::load(&row.child, ROW) == content => row.entry.new,
            _ => child.old,
        }
    }

    /// Writes a word.
    fn store(&self, p: &Cell<Self::Facade>, value: u64) {
        let entry = Update::new(Self::Facade::address(p), value, value);
        self.run(&[entry], Expects::Anything);
    }

    /// Changes every word if all of them are as expected, and says whether it did.
    fn mcas(&self, entries: &mut [Update]) -> Result<bool, Error> {
        super::arrange(entries)?;
        Ok(self.run(entries, Expects::Entries) == Status::Succeeded)
    }

    /// One operation, from start to end.
    fn run(&self, entries: &[Update], expects: Expects) -> Status {
        // SAFETY: this is the listing.
        let own = unsafe { Self::Facade::lease() };
        let start = Self::Facade::mark();
        self.help_in_turn(&own);
        Self::Facade::forget(start, ());
        let d = self.describe(entries, expects);
        let status = self.pursue(d, 0..Self::TRIES).unwrap_or_else(|| {
            Self::Facade::store(&own.announced, d, ANNOUNCE);
            let status = self.finish(d);
            Self::Facade::store(&own.announced, VACANT, ANNOUNCE);
            status
        });
        Self::Facade::forget(start, (d, status));
        self.dispose(d, status);
        Self::Facade::forget(start, status);
        status
    }

    /// Finishes what the next thread in turn has announced.
    fn help_in_turn(&self, own: &Slot<Self::Facade>) {
        let Some(other) = own.next_turn() else { return };
        // SAFETY: the facade named it.
        let other = unsafe { Self::Facade::slot(other) };
        match Self::Facade::load(&other.announced, NOTICE) {
            VACANT => {}
            d => _ = self.finish(d),
        }
    }

    /// Makes the running operation's descriptor.
    fn describe(&self, entries: &[Update], expects: Expects) -> u64 {
        let cell = |value| Self::Facade::cell(value, Site::ALLOC);
        let row = |&entry| Row {
            entry,
            child: cell(VACANT),
        };
        let handle = Self::Facade::allocate_opaque(|| Descriptor::<Self::Facade> {
            status: cell(UNDECIDED),
            expects,
            rows: entries.iter().map(row).collect(),
        });
        let d = Tag::Mcas.on(handle.bits());
        Self::Facade::declare(d, &self.descriptor(d).status, UNDECIDED, entries);
        d
    }

    /// Takes an announced descriptor to its verdict.
    fn finish(&self, d: u64) -> Status {
        let verdict = self.pursue(d, std::iter::repeat(()));
        verdict.expect("the tries have no end")
    }

    /// Spends `tries` on `d`, and on a chain of descriptors that hold it up. Entries are sorted, so
    /// the chain ends; it is left as soon as `d` is decided.
    fn pursue(&self, d: u64, mut tries: impl Iterator<Item: Hash>) -> Option<Status> {
        let mut setback = None;
        let start = Self::Facade::mark();
        let verdict = tries.find_map(|turn| {
            Self::Facade::forget(start, (turn, setback));
            match setback {
                Some(Setback::Met(word, c))
                    if self.status(d, Site::PHASE1) == Status::Undecided =>
                {
                    setback = self.make_way(self.word(word), c).err();
                    None
                }
                _ => self.advance(d, 0).map_err(|met| setback = Some(met)).ok(),
            }
        });
        Self::Facade::forget(start, verdict);
        verdict
    }

    /// Takes the child `c` out of `p`, where it was found.
    fn make_way(&self, p: &Cell<Self::Facade>, c: u64) -> Result<(), Setback> {
        if self.adopt(p, c) == c {
            let child = self.child(c);
            let status = Self::Facade::procedure(|| self.advance(child.parent, child.row + 1))?;
            self.release(c, self.row(child).entry, status);
        }
        Ok(())
    }

    /// Fills the rows of `d` from `first` on, and decides it. The rows before have their children.
    fn advance(&self, d: u64, first: usize) -> Result<Status, Setback> {
        let Descriptor { status, rows, .. } = self.descriptor(d);
        let mut verdict = Status::Succeeded;
        let start = Self::Facade::mark();
        for row in first..rows.len() {
            Self::Facade::forget(start, row);
            if self.fill(d, row)? == REFUSED {
                verdict = Status::Failed;
                break;
            }
        }
        Self::Facade::forget(start, verdict);
        // The rows settle the verdict, so whoever decided first agrees.
        Self::Facade::cas(status, UNDECIDED, verdict.on(0), Site::DECIDE);
        Ok(verdict)
    }

    /// Tries once to write a row, unless that is done. Returns what the row holds.
    fn fill(&self, parent: u64, index: usize) -> Result<u64, Setback> {
        let Descriptor { expects, rows, .. } = self.descriptor(parent);
        let row = &rows[index];
        let held = Self::Facade::load(&row.child, ROW);
        if held != VACANT {
            return Ok(held);
        }
        let p = self.word(row.entry.word);
        let old = Self::Facade::load(p, Site::PEEK);
        if Tag::of(old) != Tag::Value {
            return Err(Setback::Met(row.entry.word, old));
        }
        if old != row.entry.expected && *expects == Expects::Entries {
            return Ok(self.write_row(row, REFUSED, REFUSE));
        }
        let row = index;
        let c = Tag::Rdcss.on(Self::Facade::allocate_opaque(|| Child { parent, row, old }).bits());
        let placed = Self::Facade::cas(p, old, c, Site::ACQUIRE) == old;
        let held = placed.then(|| self.adopt(p, c));
        if held != Some(c) {
            self.retire_child(c);
        }
        held.ok_or(Setback::Raced)
    }

    /// Writes a row that is vacant. Returns what it holds then.
    fn write_row(&self, row: &Row<Self::Facade>, content: u64, site: Site) -> u64 {
        match Self::Facade::cas(&row.child, VACANT, content, site) {
            VACANT => content,
            found => found,
        }
    }

    /// Writes `c`, which was in `p`, in its row, or else evicts it. Returns what the row holds.
    fn adopt(&self, p: &Cell<Self::Facade>, c: u64) -> u64 {
        let held = self.write_row(self.row(self.child(c)), c, ADOPT);
        if held != c {
            self.evict(p, c);
        }
        held
    }

    /// Takes a stray child out of `p`.
    fn evict(&self, p: &Cell<Self::Facade>, c: u64) {
        Self::Facade::cas(p, c, self.child(c).old, EVICT);
    }

    /// Replaces an adopted child by a value. A store never fails, so `expected` is the old value
    /// whenever that is needed.
    fn release(&self, c: u64, e: Update, status: Status) {
        let value = super::value_under(status, e);
        Self::Facade::cas(self.word(e.word), c, value, Site::RELEASE);
    }

    /// Releases the words of the visit's own descriptor, and gives it up with its adopted children.
    /// A helper that is pinned now may yet leave a stray, which a thread that pins later follows to
    /// the descriptor. So that takes two grace periods.
    fn dispose(&self, d: u64, status: Status) {
        let start = Self::Facade::mark();
        for row in &self.descriptor(d).rows {
            let c = Self::Facade::load(&row.child, ROW);
            if c == REFUSED {
                break;
            }
            self.release(c, row.entry, status);
            self.retire_child(c);
            Self::Facade::forget(start, row.entry);
        }
        let (guard, handle) = (self.guard(), Handle::of(d));
        // SAFETY: its owner retires `d` once, after withdrawing any announcement.
        unsafe { Self::Facade::retire::<Descriptor<Self::Facade>>(guard, handle, Grace::Two) }
    }

    /// Gives up a child that no word holds: an adopted one by its parent's owner, and any other by
    /// the thread that made it.
    fn retire_child(&self, c: u64) {
        // SAFETY: a child is put in a word once, so only threads that are pinned now can hold it.
        unsafe { Self::Facade::retire::<Child>(self.guard(), Handle::of(c), Grace::One) }
    }
}

/// A visit that is pinned throughout, and announces after `TRIES` tries.
pub struct Announcing<F: Facade, const TRIES: u32>(F::Guard);

// SAFETY: its field is private, and it is pinned throughout.
unsafe impl<F: Facade, const TRIES: u32> Visit for Announcing<F, TRIES> {
    type Facade = F;

    unsafe fn begin() -> Self {
        Self(F::pin())
    }

    fn guard(&self) -> &F::Guard {
        &self.0
    }
}

impl<F: Facade, const TRIES: u32> Feldman for Announcing<F, TRIES> {
    const TRIES: u32 = TRIES;
}
