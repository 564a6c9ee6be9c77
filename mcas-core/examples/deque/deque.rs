//! A bounded, lock-free, double-ended queue: a ring of slots, and an index for each end.
//!
//! Each operation is one two-word MCAS of an end's index and the slot beside it, so the two ends
//! get in each other's way only when the deque is nearly empty or nearly full.

use mcas_core::algorithm::{Algorithm, Swift};
use mcas_core::{Value, Word, Words, mcas};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Front,
    Back,
}

#[derive(Clone, Copy)]
struct Slot(Option<u32>);

impl Value for Slot {
    fn encode(self) -> u64 {
        self.0.map_or(0, |item| u64::from(item) + 1)
    }

    fn decode(bits: u64) -> Self {
        Self(bits.checked_sub(1).map(|item| item as u32))
    }
}

pub struct Deque<A: Algorithm = Swift> {
    slots: Words<Slot, A>,
    /// For each end, the slot that the next push there fills.
    ends: [Word<usize, A>; 2],
}

impl<A: Algorithm> Deque<A> {
    pub fn with_capacity(capacity: usize) -> Self {
        assert!(capacity > 0, "a deque needs at least one slot");
        Self {
            slots: (0..capacity).map(|_| Slot(None)).collect(),
            ends: [capacity - 1, 0].map(Word::with_algorithm),
        }
    }

    /// Adds `item` at one end, unless the deque is full. Returns whether it did.
    pub fn push(&self, end: End, item: u32) -> bool {
        loop {
            let at = self.ends[end as usize].load();
            let old = self.slots[at].load();
            // A full deque is confirmed by an MCAS too, since the two loads may be far apart.
            let (next, new) = match old.0 {
                None => (self.outward(end, at, 1), Slot(Some(item))),
                Some(_) => (at, old),
            };
            if self.swap(end, [at, next], at, [old, new]) {
                return old.0.is_none();
            }
        }
    }

    /// Takes the item at one end, unless the deque is empty.
    pub fn pop(&self, end: End) -> Option<u32> {
        loop {
            let at = self.ends[end as usize].load();
            let inner = self.outward(end, at, self.slots.len() - 1);
            let old = self.slots[inner].load();
            let next = if old.0.is_some() { inner } else { at };
            if self.swap(end, [at, next], inner, [old, Slot(None)]) {
                return old.0;
            }
        }
    }

    /// The slot `steps` further round the ring than `at`, in the direction in which `end` grows.
    fn outward(&self, end: End, at: usize, steps: usize) -> usize {
        let len = self.slots.len();
        match end {
            End::Front => (at + len - steps) % len,
            End::Back => (at + steps) % len,
        }
    }

    fn swap(&self, end: End, [at, next]: [usize; 2], slot: usize, [old, new]: [Slot; 2]) -> bool {
        let index = self.ends[end as usize].entry(at, next);
        mcas([index, self.slots[slot].entry(old, new)]).expect("two words, and small values")
    }
}
