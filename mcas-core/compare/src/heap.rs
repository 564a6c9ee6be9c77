//! Counters that are values on the heap, so that each update allocates and frees.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use mcas_core::mcas;
use mcas_core::owned::{self, Roots};
use mwcas::{HeapPointer, MwCas};

use crate::contestants::{Counters, zeros};

/// What a heap counter is made of.
pub trait Count: From<u64> + Send + Sync + 'static {
    fn get(&self) -> u64;
}

impl Count for u64 {
    fn get(&self) -> u64 {
        *self
    }
}

/// A count that keeps a census of its kind.
pub struct Tracked(u64);

static ALIVE: AtomicI64 = AtomicI64::new(0);

impl Tracked {
    /// How many have been made and not dropped.
    pub fn alive() -> i64 {
        ALIVE.load(Relaxed)
    }
}

impl From<u64> for Tracked {
    fn from(count: u64) -> Self {
        ALIVE.fetch_add(1, Relaxed);
        Self(count)
    }
}

impl Count for Tracked {
    fn get(&self) -> u64 {
        self.0
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        ALIVE.fetch_sub(1, Relaxed);
    }
}

pub struct Owned<C: Count = u64>(Roots<C>);

impl<C: Count> Counters for Owned<C> {
    fn new(len: usize) -> Self {
        let roots = Roots::new(len);
        for link in roots.iter() {
            let guard = owned::pin();
            link.swap(Some(guard.node(0.into(), [])), &guard);
        }
        Self(roots)
    }

    #[inline]
    fn load(&self, index: usize) -> u64 {
        self.0[index]
            .load(&owned::pin())
            .map_or(0, |node| node.get())
    }

    fn adder<const K: usize>(&self) -> impl FnMut([usize; K]) -> bool {
        |indices| {
            let guard = owned::pin();
            let entries = indices.iter().map(|&i| {
                let old = self.0[i].load(&guard);
                let new = old.map(|old| guard.node((old.get() + 1).into(), []));
                self.0[i].entry(old, new)
            });
            mcas(entries).expect("the entries are valid")
        }
    }
}

pub struct MwcasHeap(Box<[HeapPointer<u64>]>);

impl Counters for MwcasHeap {
    fn new(len: usize) -> Self {
        Self(zeros(len, || HeapPointer::new(0)))
    }

    #[inline]
    fn load(&self, index: usize) -> u64 {
        *self.0[index].read(&crossbeam_epoch::pin())
    }

    fn adder<const K: usize>(&self) -> impl FnMut([usize; K]) -> bool {
        |indices| {
            let guard = crossbeam_epoch::pin();
            let mut operation = MwCas::new();
            for i in indices {
                let old = self.0[i].read(&guard);
                operation.compare_exchange(&self.0[i], old, old + 1);
            }
            operation.exec(&guard)
        }
    }
}
