//! The ways of changing several words that are compared, behind one interface.

use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use mcas_core::algorithm::Algorithm;
use mcas_core::{Words, mcas};
use mwcas::{MwCas, U64Pointer};

/// An array of counters.
pub trait Counters: Sync {
    /// Whether it can be run on two threads.
    const SHARED: bool = true;

    /// `len` counters at zero.
    fn new(len: usize) -> Self;

    fn load(&self, index: usize) -> u64;

    /// One thread's way to make one try at adding 1 to each of `K` counters, given in ascending
    /// order. It returns whether the try worked.
    fn adder<const K: usize>(&self) -> impl FnMut([usize; K]) -> bool;
}

impl<A: Algorithm> Counters for Words<u64, A> {
    fn new(len: usize) -> Self {
        (0..len).map(|_| 0).collect()
    }

    #[inline]
    fn load(&self, index: usize) -> u64 {
        self[index].load()
    }

    fn adder<const K: usize>(&self) -> impl FnMut([usize; K]) -> bool {
        |indices| {
            let entries = indices.iter().map(|&i| {
                let old = self[i].load();
                self[i].entry(old, old + 1)
            });
            mcas(entries).expect("the entries are valid")
        }
    }
}

pub fn zeros<T>(len: usize, zero: impl Fn() -> T) -> Box<[T]> {
    (0..len).map(|_| zero()).collect()
}

/// A load and a CAS for each word. It is not atomic as a whole: it is the floor.
pub struct Bare(Box<[AtomicU64]>);

impl Counters for Bare {
    fn new(len: usize) -> Self {
        Self(zeros(len, AtomicU64::default))
    }

    #[inline]
    fn load(&self, index: usize) -> u64 {
        self.0[index].load(SeqCst)
    }

    fn adder<const K: usize>(&self) -> impl FnMut([usize; K]) -> bool {
        |indices| {
            for i in indices {
                let mut old = self.load(i);
                while let Err(found) = self.0[i].compare_exchange(old, old + 1, SeqCst, SeqCst) {
                    old = found;
                }
            }
            true
        }
    }
}

pub struct MutexPerWord(Box<[Mutex<u64>]>);

impl Counters for MutexPerWord {
    fn new(len: usize) -> Self {
        Self(zeros(len, Mutex::default))
    }

    #[inline]
    fn load(&self, index: usize) -> u64 {
        *self.0[index].lock().unwrap()
    }

    fn adder<const K: usize>(&self) -> impl FnMut([usize; K]) -> bool {
        |indices| {
            for mut word in indices.map(|i| self.0[i].lock().unwrap()) {
                *word += 1;
            }
            true
        }
    }
}

pub struct OneMutex(Mutex<Box<[u64]>>);

impl Counters for OneMutex {
    fn new(len: usize) -> Self {
        Self(Mutex::new(zeros(len, || 0)))
    }

    #[inline]
    fn load(&self, index: usize) -> u64 {
        self.0.lock().unwrap()[index]
    }

    fn adder<const K: usize>(&self) -> impl FnMut([usize; K]) -> bool {
        |indices| {
            let mut words = self.0.lock().unwrap();
            indices.into_iter().for_each(|i| words[i] += 1);
            true
        }
    }
}

pub struct Mwcas(Box<[U64Pointer]>);

impl Counters for Mwcas {
    fn new(len: usize) -> Self {
        Self(zeros(len, || U64Pointer::new(0)))
    }

    #[inline]
    fn load(&self, index: usize) -> u64 {
        self.0[index].read(&crossbeam_epoch::pin())
    }

    fn adder<const K: usize>(&self) -> impl FnMut([usize; K]) -> bool {
        |indices| {
            let guard = crossbeam_epoch::pin();
            let mut operation = MwCas::new();
            for i in indices {
                let old = self.0[i].read(&guard);
                operation.compare_exchange_u64(&self.0[i], old, old + 1);
            }
            operation.exec(&guard)
        }
    }
}

pub struct Kcas(Box<[AtomicUsize]>);

impl Counters for Kcas {
    /// It hangs under contention.
    const SHARED: bool = false;

    fn new(len: usize) -> Self {
        Self(zeros(len, AtomicUsize::default))
    }

    #[inline]
    fn load(&self, index: usize) -> u64 {
        self.0[index].load(SeqCst) as u64
    }

    fn adder<const K: usize>(&self) -> impl FnMut([usize; K]) -> bool {
        let state = kcas::State::<2, K>::new().into();
        let mut thread = kcas::ArcStateWrapper::construct(state).expect("a fresh state has room");
        move |indices| {
            let entries = indices.map(|i| {
                let old = self.0[i].load(SeqCst);
                kcas::KCasWord::new(&self.0[i], old, old + 1)
            });
            thread.kcas(entries).is_ok()
        }
    }
}
