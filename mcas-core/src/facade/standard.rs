//! The facade for real threads: std's atomics, and epochs for memory.

use std::sync::atomic::{self, AtomicU64, Ordering};
use std::{hint, ptr};

use super::epoch::Kind::{Chore, Destructor};
use super::{Address, Facade, Grace, Handle, Inside, Sealed, Site, epoch, slots};
use crate::listing::slot::{Slot, SlotIndex};

/// The facade for real threads.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Std;

/// Frees the low two bits of an allocation's address, so that any address fits a [`Handle`].
#[repr(align(4))]
struct Aligned<T>(T);

fn pointer<T>(handle: Handle) -> *mut Aligned<T> {
    ptr::with_exposed_provenance_mut((handle.bits() << 2) as usize)
}

// SAFETY: the cells are atomics, `epoch` keeps the grace periods, and `slots` gives a slot to one
// thread at a time.
unsafe impl Sealed for Std {}

impl Facade for Std {
    type Cell = AtomicU64;
    type Guard = epoch::Guard;
    type Lease = slots::Lease;

    #[inline]
    fn cell(value: u64, _: Site) -> AtomicU64 {
        AtomicU64::new(value)
    }

    #[inline]
    fn load_with(cell: &AtomicU64, order: Ordering, _: Site) -> u64 {
        cell.load(order)
    }

    #[inline]
    fn store_with(cell: &AtomicU64, value: u64, order: Ordering, _: Site) {
        cell.store(value, order);
    }

    /// On x86 a `SeqCst` store is a plain one and then a full barrier, which keeps later loads behind
    /// it. The locked instruction that comes next is that barrier, so only the compiler must be held.
    #[cfg(all(any(target_arch = "x86", target_arch = "x86_64"), not(miri)))]
    #[inline]
    fn store_before_cas(cell: &AtomicU64, value: u64, _: Site) {
        cell.store(value, Ordering::Release);
        atomic::compiler_fence(Ordering::SeqCst);
    }

    #[inline]
    fn fence(order: Ordering) {
        atomic::fence(order);
    }

    #[inline]
    fn cas(cell: &AtomicU64, expected: u64, new: u64, _: Site) -> u64 {
        let (Ok(found) | Err(found)) =
            cell.compare_exchange(expected, new, Ordering::SeqCst, Ordering::SeqCst);
        found
    }

    #[inline]
    fn add(cell: &AtomicU64, amount: i64, _: Site) -> u64 {
        cell.fetch_add(amount.cast_unsigned(), Ordering::SeqCst)
    }

    #[inline]
    fn address(cell: &AtomicU64) -> Address {
        Address::from_bits(ptr::from_ref(cell).expose_provenance() as u64)
    }

    #[inline]
    unsafe fn at<'a>(address: Address) -> &'a AtomicU64 {
        // SAFETY: the caller promises that this is the exposed address of a live cell.
        unsafe { &*ptr::with_exposed_provenance(address.bits() as usize) }
    }

    #[inline]
    fn pin() -> Self::Guard {
        epoch::pin()
    }

    #[inline]
    fn allocate<T: Send + Sync + 'static>(make: impl FnOnce() -> T) -> Handle {
        let address = Box::into_raw(Box::new(Aligned(make()))).expose_provenance();
        Handle::of(address as u64 >> 2)
    }

    #[inline]
    unsafe fn resolve<'a, T: 'static>(handle: Handle) -> &'a T {
        // SAFETY: the caller promises that the handle names a live `T`.
        unsafe { &(*pointer::<T>(handle)).0 }
    }

    #[inline]
    unsafe fn retire<T: Send + 'static>(guard: &Self::Guard, handle: Handle, grace: Grace) {
        // SAFETY: the box is retired once, and the last grace period has passed.
        let free = move || unsafe { Self::free::<T>(handle, Inside(())) };
        match grace {
            Grace::One => epoch::defer(guard, Chore, free),
            Grace::Two => epoch::defer(guard, Chore, move || {
                epoch::defer(&Self::pin(), Chore, free)
            }),
        }
    }

    #[inline]
    unsafe fn defer(guard: &Self::Guard, task: impl FnOnce() + Send + 'static) {
        epoch::defer(guard, Chore, task);
    }

    #[inline]
    unsafe fn free<T: Send + 'static>(handle: Handle, _: Inside) {
        // SAFETY: the box is freed once, and nobody uses it any more.
        drop(unsafe { Box::from_raw(pointer::<T>(handle)) });
    }

    #[inline]
    fn defer_destructor(guard: &Self::Guard, task: impl FnOnce() + Send + 'static) {
        epoch::defer(guard, Destructor, task);
    }

    #[inline]
    fn run_destructors() {
        epoch::run_destructors();
    }

    fn flush() {
        epoch::flush();
    }

    fn pause(spins: u32) {
        (0..spins).for_each(|_| hint::spin_loop());
    }

    #[inline]
    unsafe fn lease() -> slots::Lease {
        slots::lease()
    }

    #[inline]
    unsafe fn slot<'a>(index: SlotIndex) -> &'a Slot<Self> {
        slots::get(index)
    }

    #[inline]
    fn next_slot(index: SlotIndex) -> SlotIndex {
        slots::next(index)
    }
}
