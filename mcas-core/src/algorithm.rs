//! The algorithms that a [`Word`](crate::Word) can run on.
//!
//! All are lock-free and linearizable, and differ in speed. A word's algorithm is part of its type,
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
use crate::listing::guerraoui::Guerraoui as GuerraouiListing;
use crate::listing::harris::Harris as HarrisListing;
use crate::listing::rdcss::Paper;
use crate::listing::reuse::{Reuse as ReuseListing, Reusing};
use crate::listing::swift::{Private, Swift as SwiftListing};
use crate::listing::{Cell, Visit};
use crate::memory::{Counted, Sole, Tenure};

/// An MCAS algorithm: one of the types in this module.
pub trait Algorithm: Operations {}

impl<A: Operations> Algorithm for A {}

/// What an operation on `A` keeps in place.
pub(crate) type Keep<A> = <<A as Operations>::Tenure as Tenure>::Keep;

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
        $name:ident on $visit:ty, $tenure:ty $(, $keep:ident)? { $load:path, $store:path, $mcas:path }
    )*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug)]
        pub struct $name<F = Std>(PhantomData<F>);

        impl<F> sealed::Sealed for $name<F> {}

        #[allow(unused_variables)]
        impl<F: Facade> Operations for $name<F> {
            type Facade = F;
            type Tenure = $tenure;

            #[inline]
            unsafe fn load(p: &F::Cell) -> u64 {
                // SAFETY: the caller's promise.
                $load(&unsafe { <$visit>::begin() }, p)
            }

            #[inline]
            unsafe fn store(p: &F::Cell, value: u64, keep: Keep<Self>) {
                $(let $keep = keep;)?
                // SAFETY: the caller's promise.
                $store(&unsafe { <$visit>::begin() }, p, value $(, $keep)?)
            }

            #[inline(always)]
            unsafe fn mcas(entries: &mut [Update], keep: Keep<Self>) -> Result<bool, Error> {
                $(let $keep = keep;)?
                // SAFETY: the caller's promise.
                $mcas(&unsafe { <$visit>::begin() }, entries $(, $keep)?)
            }
        }
    )*};
}

algorithms! {
    /// The default, and the fastest. It makes one attempt that others may cancel, in `2k + 1` CASes
    /// for `k` words, and falls back on [`Reuse`] if that meets contention.
    Swift on Reusing<F, Private>, Sole {
        ReuseListing::load, ReuseListing::store, SwiftListing::mcas_swiftly
    }

    /// Harris's protocol on two descriptors for each thread, after Arbel-Raviv and Brown:
    /// `3k + 1` CASes, and no allocation.
    Reuse on Reusing<F>, Sole {
        ReuseListing::load, ReuseListing::store, ReuseListing::mcas
    }

    /// `k + 1` CASes, after Guerraoui, Kogan, Marathe and Zablotchi. Descriptors stay in the words,
    /// and `k` more CASes take them out later.
    Guerraoui on Paper<F>, Counted, keep {
        GuerraouiListing::load, GuerraouiListing::store, GuerraouiListing::mcas
    }

    /// The algorithm of Harris, Fraser and Pratt as published: `3k + 1` CASes and `k + 1`
    /// descriptors. A load helps the operation that it meets.
    Harris on Paper<F>, Sole {
        HarrisListing::read_helping, HarrisListing::store, HarrisListing::mcas
    }

    /// [`Harris`], but a load looks through the operation that it meets.
    HarrisOpportunistic on Paper<F>, Sole {
        HarrisListing::read_opportunistic, HarrisListing::store, HarrisListing::mcas
    }
}
