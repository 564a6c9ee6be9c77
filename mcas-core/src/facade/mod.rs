//! The atomics facade: everything that an algorithm may do to shared memory.
//!
//! An algorithm is generic over a [`Facade`]. On [`Std`] it runs on real threads and every label
//! compiles to nothing. On `mcas_harness::Checked` each access is a step that an engine schedules
//! and the recorder writes down. The algorithm only labels: values and outcomes in a trace come
//! from the access itself.

mod bits;
mod epoch;
mod exit;
mod site;
mod slots;
mod standard;

use std::hash::Hash;
use std::ops::Deref;
use std::sync::atomic::Ordering;

use crate::listing::slot::{Name, Slot, SlotIndex};

pub use bits::{Address, Handle, MAX_VALUE, Status, Tag};
pub use site::Site;
pub use standard::Std;

/// Keeps [`Facade`] open to new methods: only this project's crates implement it.
///
/// ```compile_fail,E0200
/// struct Mine;
/// impl mcas_core::facade::Sealed for Mine {}
/// ```
///
/// # Safety
/// Every method of the type's [`Facade`] does what its documentation says. Safe operations rely on
/// that for the validity of the addresses that they follow.
#[doc(hidden)]
pub unsafe trait Sealed {}

/// What only this crate can pass.
///
/// ```compile_fail
/// let _ = mcas_core::facade::Inside(());
/// ```
#[doc(hidden)]
pub struct Inside(pub(crate) ());

/// One entry of an MCAS, as a descriptor holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Update {
    /// The cell to change.
    pub word: Address,
    /// What it must hold.
    pub expected: u64,
    /// What it gets.
    pub new: u64,
}

impl Update {
    /// An entry that takes `word` from `expected` to `new`.
    #[inline]
    pub const fn new(word: Address, expected: u64, new: u64) -> Self {
        Self {
            word,
            expected,
            new,
        }
    }
}

/// The inputs of a call into the lower layer of a two-layer algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Call {
    /// `read(word)`.
    Read(Address),
    /// `write(word, value)`.
    Write(Address, u64),
    /// `cas(word, expected, new)`.
    Cas(Update),
    /// `rdcss(control, guard, word, expected, new)`.
    Rdcss(Address, u64, Update),
}

/// How long a retired allocation is kept. A grace period ends when every thread that was pinned
/// at its start has unpinned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grace {
    /// Enough when no thread that pins from now on can reach the allocation.
    One,
    /// Needed when a thread that is pinned now may still show it to one that pins later.
    Two,
}

/// A point in one thread's run, from [`Facade::mark`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Mark(#[doc(hidden)] pub u32);

/// Shared cells, descriptor memory and labels. Accesses are `SeqCst` unless they take an ordering.
pub trait Facade: Sealed + Sized + Send + Sync + 'static {
    /// A 64-bit atomic word.
    type Cell: Send + Sync + 'static;
    /// Keeps the thread pinned while it lives.
    type Guard;
    /// Keeps a slot for the thread while it lives.
    #[doc(hidden)]
    type Lease: Deref<Target = Slot<Self>>;

    /// Makes a cell. A word that the axioms speak of is made at [`Site::ALLOC`].
    fn cell(value: u64, site: Site) -> Self::Cell;

    /// Reads a cell with the given ordering.
    fn load_with(cell: &Self::Cell, order: Ordering, site: Site) -> u64;

    /// Writes a cell with the given ordering.
    fn store_with(cell: &Self::Cell, value: u64, order: Ordering, site: Site);

    /// A memory fence.
    fn fence(order: Ordering);

    /// Reads a cell.
    #[inline]
    fn load(cell: &Self::Cell, site: Site) -> u64 {
        Self::load_with(cell, Ordering::SeqCst, site)
    }

    /// Writes a cell.
    #[inline]
    fn store(cell: &Self::Cell, value: u64, site: Site) {
        Self::store_with(cell, value, Ordering::SeqCst, site);
    }

    /// [`Facade::store`], where the thread's next access is a [`Facade::cas`]. Some processors need
    /// no fence between the two.
    #[inline]
    fn store_before_cas(cell: &Self::Cell, value: u64, site: Site) {
        Self::store(cell, value, site);
    }

    /// Compares and swaps, and returns the value found.
    fn cas(cell: &Self::Cell, expected: u64, new: u64, site: Site) -> u64;

    /// Adds to a cell, wrapping, and returns the value found.
    #[doc(hidden)]
    fn add(cell: &Self::Cell, amount: i64, site: Site) -> u64 {
        loop {
            let old = Self::load(cell, site);
            if Self::cas(cell, old, old.wrapping_add_signed(amount), site) == old {
                return old;
            }
        }
    }

    /// Names a cell. Under the harness, addresses follow the order of creation, not the heap.
    fn address(cell: &Self::Cell) -> Address;

    /// The cell that `address` names.
    ///
    /// # Safety
    /// `address` came from [`Facade::address`], and that cell stays in place during `'a`.
    unsafe fn at<'a>(address: Address) -> &'a Self::Cell;

    /// Pins the thread, so that nothing retired from now on is freed under it. Pins nest.
    fn pin() -> Self::Guard;

    /// Puts what `make` returns on the heap. Cells made inside `make` are freed with it.
    fn allocate<T: Send + Sync + 'static>(make: impl FnOnce() -> T) -> Handle;

    /// [`Facade::allocate`], with a label: the handle is only ever tested for equality, and the
    /// addresses of its cells are not ordered.
    #[inline]
    fn allocate_opaque<T: Send + Sync + 'static>(make: impl FnOnce() -> T) -> Handle {
        Self::allocate(make)
    }

    /// The allocation that `handle` names. Any thread but the one that made it must be pinned.
    ///
    /// # Safety
    /// `handle` came from [`Facade::allocate`] for a `T` that is not freed during `'a`.
    unsafe fn resolve<'a, T: 'static>(handle: Handle) -> &'a T;

    /// Frees an allocation once `grace` has passed.
    ///
    /// # Safety
    /// `handle` came from [`Facade::allocate`] for a `T`, is retired once, and no thread uses it
    /// after `grace`. Its destructor is fit to be a task of [`Facade::defer`].
    unsafe fn retire<T: Send + 'static>(guard: &Self::Guard, handle: Handle, grace: Grace);

    /// Runs `task` some time after one grace period. The task may take steps.
    ///
    /// # Safety
    /// The task may run on any thread, as that unpins inside an operation. So it must not unwind,
    /// and must not call an operation of this crate's words.
    unsafe fn defer(guard: &Self::Guard, task: impl FnOnce() + Send + 'static);

    /// Frees an allocation that needs no grace period. A checker cannot tell whether that is so, and
    /// retires it, so only this crate may ask.
    ///
    /// # Safety
    /// That of [`Facade::retire`], and no thread uses the allocation from now on.
    #[doc(hidden)]
    unsafe fn free<T: Send + 'static>(handle: Handle, _: Inside) {
        // SAFETY: the caller's promise.
        unsafe { Self::retire::<T>(&Self::pin(), handle, Grace::One) }
    }

    /// Runs `task`, which may be the user's code, after one grace period and outside any operation.
    #[doc(hidden)]
    fn defer_destructor(guard: &Self::Guard, task: impl FnOnce() + Send + 'static) {
        // SAFETY: a facade that runs tasks inside operations replaces this method.
        unsafe { Self::defer(guard, task) }
    }

    /// Hint: the thread is outside any operation, so tasks of `defer_destructor` may run here.
    #[doc(hidden)]
    #[inline]
    fn run_destructors() {}

    /// Hint: something large has been retired, and should not wait for a batch to fill.
    #[inline]
    fn flush() {}

    /// Hint: lets about `spins` turns of a spin loop go by. It is not a step.
    #[inline]
    fn pause(_spins: u32) {}

    /// This thread's slot of reused descriptors. Leases nest, and nested ones share the slot.
    ///
    /// # Safety
    /// The slot is used only as the listings use it, and only on this thread.
    #[doc(hidden)]
    unsafe fn lease() -> Self::Lease;

    /// Any thread's slot. Slots are never freed.
    ///
    /// # Safety
    /// `index` is that of a slot that has been leased, or came from [`Facade::next_slot`].
    #[doc(hidden)]
    unsafe fn slot<'a>(index: SlotIndex) -> &'a Slot<Self>;

    /// The slot after `index`, in a ring that has the slot of every thread that may run beside
    /// another.
    #[doc(hidden)]
    fn next_slot(index: SlotIndex) -> SlotIndex;

    /// Label: `name` is a slot's name that has never been used, and nothing looks at its sequence
    /// number but to test it for equality. Returns what to use in its place.
    #[doc(hidden)]
    #[inline(always)]
    fn opaque(name: Name) -> Name {
        name
    }

    /// Label: `body` is one call into the lower layer, made from `site` of the upper one.
    #[inline]
    fn call(_site: Site, _call: Call, body: impl FnOnce() -> u64) -> u64 {
        body()
    }

    /// Label: the running operation has made the MCAS descriptor `descriptor`, as words will hold
    /// it. `status` holds `undecided` until the descriptor is decided; see [`Status`].
    #[inline]
    fn declare(_descriptor: u64, _status: &Self::Cell, _undecided: u64, _entries: &[Update]) {}

    /// Label: the point to which [`Facade::forget`] goes back.
    #[inline(always)]
    fn mark() -> Mark {
        Mark(0)
    }

    /// Label: of all that this thread has learnt since `mark`, only `live` matters from this line
    /// on. It suits the head of a loop. A search that merges states can then tell that two threads
    /// which came here by different ways will go on alike.
    #[inline(always)]
    fn forget(_since: Mark, _live: impl Hash) {}

    /// Label: `body` leaves nothing behind but its result, and what it did through the facade.
    #[inline(always)]
    #[track_caller]
    fn procedure<R: Hash>(body: impl FnOnce() -> R) -> R {
        let start = Self::mark();
        let result = body();
        Self::forget(start, &result);
        result
    }
}
