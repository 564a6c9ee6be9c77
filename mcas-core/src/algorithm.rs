//! The algorithms that a [`Word`](crate::Word) can run on.
//!
//! All are lock-free and linearizable, and [`Feldman`] is wait-free. A word's algorithm is part of its type,
//! so one `mcas` cannot mix two.
//!
//! ```
//! use mcas_core::{Word, algorithm::Harris, mcas};
//!
//! let word: Word<u8, Harris> = Word::with_algorithm(1);
//! assert_eq!(mcas([word.entry(1, 2)]), Ok(true));
//! ```
//!
//! Each takes a [`Facade`]. The default is real threads; with `mcas_harness::Checked` in its place,
//! the same code runs under the checker.

use std::marker::PhantomData;

use crate::Error;
use crate::facade::{Facade, Std, Update};
use crate::listing::feldman::{Announcing, Feldman as _};
use crate::listing::guerraoui::Guerraoui as GuerraouiListing;
use crate::listing::harris::Harris as HarrisListing;
use crate::listing::rdcss::Paper;
use crate::listing::reuse::{Reuse as _, Reusing};
use crate::listing::swift::{Private, Swift as _};
use crate::listing::{Cell, Visit};
use crate::memory::{Counted, Sole, Tenure};

/// An MCAS algorithm: one of the types in this module.
pub trait Algorithm: Operations {}

impl<A: Operations> Algorithm for A {}

/// What an operation on `A` keeps in place.
pub(crate) type Keep<A> = <<A as Operations>::Tenure as Tenure>::Keep;

/// A pin of `A`'s facade.
pub(crate) type Pin<A> = <<A as Operations>::Facade as Facade>::Guard;

/// The operations of an algorithm, on bare cells.
///
/// # Safety
/// For each method, that of [`Visit::begin`]; and `keep` holds the cells that it is given.
#[doc(hidden)]
#[allow(clippy::missing_safety_doc)]
pub trait Operations: sealed::Sealed + 'static {
    type Facade: Facade;
    type Tenure: Tenure;

    unsafe fn load(p: &Cell<Self::Facade>) -> u64;
    unsafe fn store(p: &Cell<Self::Facade>, value: u64, keep: Keep<Self>);
    unsafe fn mcas(entries: &mut [Update], keep: Keep<Self>) -> Result<bool, Error>;
}

mod sealed {
    pub trait Sealed {}
}

macro_rules! algorithms {
    ($(
        $(#[$doc:meta])*
        $name:ident $(<$limit:ident = $default:literal>)?: $tenure:ty {
            load($p:ident) = $load:expr;
            store($($store_inputs:pat_param),*) = $store:expr;
            mcas($($mcas_inputs:pat_param),*) = $mcas:expr;
        }
    )*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug)]
        pub struct $name<F = Std $(, const $limit: u32 = $default)?>(PhantomData<F>);

        impl<F $(, const $limit: u32)?> sealed::Sealed for $name<F $(, $limit)?> {}

        impl<F: Facade $(, const $limit: u32)?> Operations for $name<F $(, $limit)?> {
            type Facade = F;
            type Tenure = $tenure;

            #[inline]
            unsafe fn load($p: &F::Cell) -> u64 {
                // SAFETY: the caller's promise.
                unsafe { $load }
            }

            #[inline]
            unsafe fn store(p: &F::Cell, value: u64, keep: Keep<Self>) {
                let ($($store_inputs),*) = (p, value, keep);
                // SAFETY: the caller's promise.
                unsafe { $store }
            }

            #[inline(always)]
            unsafe fn mcas(entries: &mut [Update], keep: Keep<Self>) -> Result<bool, Error> {
                let ($($mcas_inputs),*) = (entries, keep);
                // SAFETY: the caller's promise.
                unsafe { $mcas }
            }
        }
    )*};
}

algorithms! {
    /// The default, and the fastest. It makes one attempt that others may cancel, in `2k` CASes
    /// for `k` words, and falls back on [`Reuse`] if that meets contention.
    Swift: Sole {
        load(p) = Reusing::<F, Private>::load(p);
        store(p, value, ()) = Reusing::<F, Private>::begin().store(p, value);
        mcas(entries, ()) = Reusing::<F, Private>::mcas_swiftly(entries);
    }

    /// Harris's protocol on two descriptors for each thread, after Arbel-Raviv and Brown:
    /// `3k + 1` CASes, and no allocation.
    Reuse: Sole {
        load(p) = Reusing::<F>::load(p);
        store(p, value, ()) = Reusing::<F>::begin().store(p, value);
        mcas(entries, ()) = Reusing::<F>::begin().mcas(entries);
    }

    /// `k + 1` CASes, after Guerraoui, Kogan, Marathe and Zablotchi. Descriptors stay in the words,
    /// and `k` more CASes take them out later.
    Guerraoui: Counted {
        load(p) = GuerraouiListing::load(&Paper::<F>::begin(), p);
        store(p, value, keep) = GuerraouiListing::store(&Paper::<F>::begin(), p, value, keep);
        mcas(entries, keep) = GuerraouiListing::mcas(&Paper::<F>::begin(), entries, keep);
    }

    /// Wait-free, after Feldman, LaBorde and Dechev: `3k + 1` CASes and `k + 1` descriptors. An
    /// operation that has had `TRIES` tries announces itself, and the other threads finish it.
    ///
    /// `load`, `store` and [`mcas`](crate::mcas) end in a bounded number of accesses, whatever other
    /// threads do. What is built of them by a loop, such as `update`, is only lock-free, and so is
    /// the reclaiming of memory.
    Feldman<TRIES = 16>: Sole {
        load(p) = Announcing::<F, TRIES>::load(p);
        store(p, value, ()) = Announcing::<F, TRIES>::begin().store(p, value);
        mcas(entries, ()) = Announcing::<F, TRIES>::begin().mcas(entries);
    }

    /// The algorithm of Harris, Fraser and Pratt as published: `3k + 1` CASes and `k + 1`
    /// descriptors. A load helps the operation that it meets.
    Harris: Sole {
        load(p) = Paper::<F>::begin().read_helping(p);
        store(p, value, ()) = HarrisListing::store(&Paper::<F>::begin(), p, value);
        mcas(entries, ()) = HarrisListing::mcas(&Paper::<F>::begin(), entries);
    }

    /// [`Harris`], but a load looks through the operation that it meets.
    HarrisOpportunistic: Sole {
        load(p) = Paper::<F>::begin().read_opportunistic(p);
        store(p, value, ()) = HarrisListing::store(&Paper::<F>::begin(), p, value);
        mcas(entries, ()) = HarrisListing::mcas(&Paper::<F>::begin(), entries);
    }
}
