//! A word where it lies in memory, and the operations on one word.

use std::fmt;
use std::marker::PhantomData;

use crate::algorithm::{Algorithm, Keep, Operations, Swift};
use crate::facade::{Address, Facade, Site};
use crate::listing::Cell;
use crate::memory::Tenure;
use crate::value::{Value, encode_or_panic};
use crate::{Entry, mcas};

pub(crate) type Link<A> = <<A as Operations>::Tenure as Tenure>::Link;

/// A word without the type of its value.
pub(crate) struct Untyped<A: Algorithm> {
    pub(crate) cell: Cell<A::Facade>,
    pub(crate) link: Link<A>,
}

impl<A: Algorithm> Untyped<A> {
    /// `bits` must fit, and the result must go straight into a `Lingering`.
    pub(crate) fn new(bits: u64, link: Link<A>) -> Self {
        let cell = A::Facade::cell(bits, Site::ALLOC);
        Self { cell, link }
    }

    #[inline]
    pub(crate) fn address(&self) -> Address {
        A::Facade::address(&self.cell)
    }

    #[inline]
    pub(crate) fn load(&self) -> u64 {
        // SAFETY: the cell is `A`'s alone, and lingers after its owner is dropped.
        unsafe { A::load(&self.cell) }
    }
}

/// One word, borrowed from a [`Word`](crate::Word) or a [`Words`](crate::Words).
///
/// Both dereference to it, as `String` does to `str`, so a function that takes `&Place<T>` serves
/// both. Every operation is lock-free and sequentially consistent.
#[repr(transparent)]
pub struct Place<T, A: Algorithm = Swift> {
    word: Untyped<A>,
    value: PhantomData<fn(T) -> T>,
}

impl<T, A: Algorithm> Place<T, A> {
    #[inline]
    pub(crate) fn of(words: &[Untyped<A>]) -> &[Self] {
        // SAFETY: `Place` is a transparent wrapper of `Untyped`.
        unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), words.len()) }
    }

    #[inline]
    pub(crate) fn untyped(&self) -> &Untyped<A> {
        &self.word
    }
}

impl<T: Value, A: Algorithm> Place<T, A> {
    /// Reads the word.
    #[inline]
    pub fn load(&self) -> T {
        T::decode(self.load_bits())
    }

    #[inline]
    pub(crate) fn load_bits(&self) -> u64 {
        self.word.load()
    }

    /// Writes the word.
    ///
    /// # Panics
    /// If `value` does not fit; see [`Value`].
    #[inline]
    #[track_caller]
    pub fn store(&self, value: T) {
        let bits = encode_or_panic(value);
        let mut keep = Keep::<A>::default();
        A::Tenure::keep(&self.word.link, &mut keep);
        // SAFETY: as in `Untyped::load`; the value fits, and `keep` holds the cell.
        unsafe { A::store(&self.word.cell, bits, keep) }
    }

    /// Writes `new` if the word holds `expected`. Returns what it held: `Ok` if that was
    /// `expected`, and `Err` if not. It never fails spuriously.
    ///
    /// ```
    /// let word = mcas_core::Word::new(1u8);
    /// assert_eq!(word.compare_exchange(1, 2), Ok(1));
    /// assert_eq!(word.compare_exchange(1, 3), Err(2));
    /// ```
    ///
    /// # Panics
    /// If either value does not fit; see [`Value`].
    #[inline]
    #[track_caller]
    pub fn compare_exchange(&self, expected: T, new: T) -> Result<T, T> {
        let (old, new) = (encode_or_panic(expected), encode_or_panic(new));
        loop {
            let found = self.load_bits();
            if found != old {
                return Err(T::decode(found));
            }
            if mcas([self.entry_of_bits(old, new)]) == Ok(true) {
                return Ok(expected);
            }
        }
    }

    /// An entry for [`mcas`], which takes this word from `expected` to `new`.
    #[inline]
    pub fn entry(&self, expected: T, new: T) -> Entry<'_, A> {
        self.entry_of_bits(expected.encode(), new.encode())
    }

    #[inline]
    pub(crate) fn entry_of_bits(&self, expected: u64, new: u64) -> Entry<'_, A> {
        let word = &self.word;
        Entry {
            word,
            expected,
            new,
            recount: None,
        }
    }
}

impl<T: Value + fmt::Debug, A: Algorithm> fmt::Debug for Place<T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.load().fmt(f)
    }
}
