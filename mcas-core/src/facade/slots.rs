//! Which real thread has which slot.
//!
//! A thread claims the first free slot when it first needs one, and gives it back when it exits.
//! A slot is never freed, and its sequence numbers go on from one holder to the next. The slots
//! that have been made are always the first so many.

use std::cell::Cell;
use std::ops::Deref;
use std::ptr;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicPtr};

use super::{Std, exit};
use crate::listing::slot::{Slot, SlotIndex};

static SLOTS: [AtomicPtr<Slot<Std>>; SlotIndex::COUNT] =
    [const { AtomicPtr::new(ptr::null_mut()) }; SlotIndex::COUNT];
static CLAIMED: [AtomicBool; SlotIndex::COUNT] =
    [const { AtomicBool::new(false) }; SlotIndex::COUNT];

thread_local! {
    /// Has no destructor, so it can be read to the very end of the thread.
    static OWN: Cell<Option<&'static Slot<Std>>> = const { Cell::new(None) };
}

/// A thread's hold on its slot.
pub struct Lease {
    slot: &'static Slot<Std>,
    /// Taken by a thread-local destructor after the thread gave its slot back, so nothing else
    /// will give this one back.
    temporary: bool,
}

impl Deref for Lease {
    type Target = Slot<Std>;

    #[inline]
    fn deref(&self) -> &Slot<Std> {
        self.slot
    }
}

impl Drop for Lease {
    #[inline]
    fn drop(&mut self) {
        if self.temporary {
            give_back();
        }
    }
}

#[inline]
pub fn lease() -> Lease {
    match OWN.get() {
        Some(slot) => Lease {
            slot,
            temporary: false,
        },
        None => claim(),
    }
}

#[inline]
pub fn get(index: SlotIndex) -> &'static Slot<Std> {
    made(index).expect("a descriptor names a slot that has been leased")
}

#[inline]
pub fn next(index: SlotIndex) -> SlotIndex {
    let next = SlotIndex::new((index.get() as u16).wrapping_add(1));
    made(next).map_or(SlotIndex::new(0), Slot::index)
}

#[inline]
fn made(index: SlotIndex) -> Option<&'static Slot<Std>> {
    // SAFETY: the table holds only null and leaked boxes.
    unsafe { SLOTS[index.get()].load(SeqCst).as_ref() }
}

/// Threads that race each make the slot, so that none waits for another.
fn make(index: SlotIndex) {
    let slot = Box::into_raw(Box::new(Slot::new(index)));
    let kept = SLOTS[index.get()].compare_exchange(ptr::null_mut(), slot, SeqCst, SeqCst);
    if kept.is_err() {
        // SAFETY: no other thread has seen it.
        drop(unsafe { Box::from_raw(slot) });
    }
}

#[cold]
fn claim() -> Lease {
    let free = (0..=u16::MAX).map(SlotIndex::new).find(|&index| {
        if made(index).is_none() {
            make(index);
        }
        let claimed = &CLAIMED[index.get()];
        !claimed.load(SeqCst) && !claimed.swap(true, SeqCst)
    });
    let index = free.expect("more than 65,536 live threads have changed a word of mcas-core");
    let slot = get(index);
    OWN.set(Some(slot));
    let temporary = !exit::watch();
    Lease { slot, temporary }
}

#[cold]
pub fn give_back() {
    if let Some(slot) = OWN.take() {
        CLAIMED[slot.index().get()].store(false, SeqCst);
    }
}
