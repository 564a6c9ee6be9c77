//! The facade under which the engines explore an algorithm.

use std::cell::{OnceCell, RefCell};
use std::hash::Hash;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::atomic::Ordering;

use mcas_core::facade::{Address, Call, Facade, Grace, Handle, Mark, Sealed, Site, Update};
use mcas_core::listing::slot::{Name, Slot, SlotIndex};

use crate::machine::observe::hooks;
use crate::machine::strays::RunId;
use crate::machine::{Access, Kind, access, inside, kept, me, reclaim};
use crate::record::history::Entry;
use crate::record::history::Op;
use crate::record::ids::{THREAD_SLOTS, WordId};

/// The facade of the harness, for loom, shuttle and the exhaustive search alike.
///
/// Each access is a step that the engine schedules and the recorder writes down. It works
/// only inside a search or a replay, and a cell lives for one run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Checked;

/// A cell of [`Checked`]. Its value is in the run's own memory.
#[derive(Debug)]
pub struct CheckedCell {
    word: WordId,
    /// `None` for one that stands for the word of any run.
    run: Option<RunId>,
}

impl CheckedCell {
    #[inline]
    fn word(&self) -> WordId {
        self.run.inspect(|&run| inside::insist_on_run(run));
        self.word
    }

    #[track_caller]
    #[inline]
    fn step(&self, kind: Kind, order: Ordering, site: Site, new: u64) -> u64 {
        let access = Access {
            word: self.word(),
            kind,
            order,
            site,
            source: Some(Location::caller()),
        };
        access::step_on_cell(&access, new)
    }
}

/// A pin of [`Checked`].
#[derive(Debug)]
pub struct CheckedGuard(PhantomData<*const ()>);

impl Drop for CheckedGuard {
    fn drop(&mut self) {
        reclaim::unpin();
    }
}

thread_local! {
    /// What `Facade::at` returns: at position `i`, a cell that names word `i` of any run.
    static CELLS: RefCell<Vec<std::rc::Rc<CheckedCell>>> = const { RefCell::new(Vec::new()) };
}

fn word(address: Address) -> WordId {
    WordId::new(address.bits() as usize)
}

fn entry(update: Update) -> Entry {
    Entry::new(word(update.word), update.expected, update.new)
}

/// The run's slot with this index, which is made when it is first leased.
fn slot(index: SlotIndex) -> &'static Slot<Checked> {
    static KEY: u8 = 0;
    let key = (&raw const KEY).addr();
    let slots = kept::per_run(key, || [const { OnceCell::new() }; THREAD_SLOTS]);
    let slots = slots.expect("an operation runs after the end of its run");
    let new = || reclaim::opaque(|| Box::new(Slot::new(index)));
    let slot: &Slot<_> = slots[index.get()].get_or_init(|| hooks::make_slot(index.get(), new));
    // SAFETY: the run keeps its slots until every operation has ended, or will never go on.
    unsafe { &*std::ptr::from_ref(slot) }
}

// SAFETY: the machine runs one access at a time, and frees nothing until the threads are done.
unsafe impl Sealed for Checked {}

impl Facade for Checked {
    type Cell = CheckedCell;
    type Guard = CheckedGuard;
    type Lease = &'static Slot<Self>;

    fn cell(value: u64, site: Site) -> CheckedCell {
        let word = inside::cell(value, site);
        hooks::made_cell(word);
        let run = Some(inside::run());
        CheckedCell { word, run }
    }

    #[track_caller]
    fn load_with(cell: &CheckedCell, order: Ordering, site: Site) -> u64 {
        cell.step(Kind::Load, order, site, 0)
    }

    #[track_caller]
    fn store_with(cell: &CheckedCell, value: u64, order: Ordering, site: Site) {
        cell.step(Kind::Store, order, site, value);
    }

    #[track_caller]
    fn fence(order: Ordering) {
        access::fence(order, Some(Location::caller()));
    }

    #[track_caller]
    fn load(cell: &CheckedCell, site: Site) -> u64 {
        Self::load_with(cell, Ordering::SeqCst, site)
    }

    #[track_caller]
    fn store(cell: &CheckedCell, value: u64, site: Site) {
        Self::store_with(cell, value, Ordering::SeqCst, site);
    }

    #[track_caller]
    fn cas(cell: &CheckedCell, expected: u64, new: u64, site: Site) -> u64 {
        let (failure, weak) = (Ordering::SeqCst, false);
        cell.step(
            Kind::Cas {
                expected,
                failure,
                weak,
            },
            Ordering::SeqCst,
            site,
            new,
        )
    }

    #[inline]
    fn address(cell: &CheckedCell) -> Address {
        Address::from_bits(hooks::address(cell.word()))
    }

    unsafe fn at<'a>(address: Address) -> &'a CheckedCell {
        let index = word(address).index();
        let cell = CELLS.with_borrow_mut(|cells| {
            if index >= cells.len() {
                assert!(
                    index < inside::cell_count(),
                    "an address that names no cell"
                );
                let words = (cells.len()..=index).map(WordId::new);
                cells.extend(words.map(|word| CheckedCell { word, run: None }.into()));
            }
            std::rc::Rc::as_ptr(&cells[index])
        });
        // SAFETY: the table only grows, and lives as long as the OS thread that holds the run.
        unsafe { &*cell }
    }

    fn pin() -> CheckedGuard {
        reclaim::pin();
        CheckedGuard(PhantomData)
    }

    fn allocate<T: Send + Sync + 'static>(make: impl FnOnce() -> T) -> Handle {
        let handle = reclaim::allocate(make);
        hooks::made_block::<T>(handle);
        handle
    }

    fn allocate_opaque<T: Send + Sync + 'static>(make: impl FnOnce() -> T) -> Handle {
        reclaim::opaque(|| Self::allocate(make))
    }

    unsafe fn resolve<'a, T: 'static>(handle: Handle) -> &'a T {
        // SAFETY: a block stays in place, and unchanged, until every thread of the run is done.
        let content = unsafe { &*reclaim::resolve(handle) };
        content
            .downcast_ref()
            .expect("a handle is resolved as the wrong type")
    }

    unsafe fn retire<T: Send + 'static>(_: &CheckedGuard, handle: Handle, grace: Grace) {
        reclaim::retire(handle, grace);
    }

    unsafe fn defer(_: &CheckedGuard, task: impl FnOnce() + Send + 'static) {
        reclaim::defer(Box::new(hooks::deferred(task)));
    }

    /// A thread's slot has the thread's own number, so that it does not depend on the schedule.
    unsafe fn lease() -> &'static Slot<Self> {
        slot(SlotIndex::new(me().index() as u16))
    }

    unsafe fn slot<'a>(index: SlotIndex) -> &'a Slot<Self> {
        slot(index)
    }

    /// The main thread runs beside no other, so the ring leaves its slot out.
    fn next_slot(index: SlotIndex) -> SlotIndex {
        SlotIndex::new((index.get() % inside::thread_count().max(1) + 1) as u16)
    }

    #[inline]
    fn opaque(name: Name) -> Name {
        Name::of(hooks::slot_name(name.bits()))
    }

    #[inline]
    fn call(site: Site, call: Call, body: impl FnOnce() -> u64) -> u64 {
        let op = match call {
            Call::Read(p) => Op::Read(word(p)),
            Call::Write(p, value) => Op::Write(word(p), value),
            Call::Cas(update) => Op::Cas(entry(update)),
            Call::Rdcss(c, guard, update) => Op::Rdcss(word(c), guard, entry(update)),
            _ => panic!("this mcas-harness is too old for {call:?}"),
        };
        inside::call(site, op, body)
    }

    #[inline]
    fn mark() -> Mark {
        hooks::mark()
    }

    #[inline]
    #[track_caller]
    fn forget(since: Mark, live: impl Hash) {
        hooks::forget(since, live);
    }

    fn declare(descriptor: u64, status: &CheckedCell, undecided: u64, entries: &[Update]) {
        inside::declare(
            descriptor,
            status.word(),
            undecided,
            entries.iter().copied().map(entry),
        );
    }
}
