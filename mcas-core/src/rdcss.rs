//! RDCSS: a compare-and-swap of one word that also depends on a second.
//!
//! Words are of two kinds. [`Data::rdcss`] changes a data word only if, at the same instant, a
//! [`Control`] word holds a given value. It is the algorithm of Harris, Fraser and Pratt as
//! published. Neither kind can take part in an [`mcas`](crate::mcas).
//!
//! ```
//! use mcas_core::rdcss::{Control, Data};
//!
//! let (open, count) = (Control::new(true), Data::new(0u32));
//! count.rdcss(&open, true, 0, 1);
//! open.store(false);
//! count.rdcss(&open, true, 1, 2);
//! assert_eq!(count.load(), 1);
//! ```
//!
//! Every method panics if it is given a value that does not fit; see [`Value`].

use std::fmt;
use std::marker::PhantomData;

use crate::facade::{Facade, Site, Std, Update};
use crate::listing::Visit;
use crate::listing::rdcss::{Paper, Rdcss, Request};
use crate::memory::{Lingering, Sole};
use crate::value::{Value, encode_or_panic};

fn visit<F: Facade>() -> Paper<F> {
    // SAFETY: this module gives a visit only its own cells, which linger, and values that fit. A
    // helper finds a descriptor in a word, so it pinned before the descriptor's owner returned.
    unsafe { Paper::begin() }
}

macro_rules! words {
    ($($(#[$doc:meta])* $name:ident { $read:ident, $write:ident, $cas:ident })*) => {$(
        $(#[$doc])*
        pub struct $name<T, F: Facade = Std> {
            cell: Lingering<F, Sole, F::Cell>,
            value: PhantomData<fn(T) -> T>,
        }

        impl<T: Value> $name<T> {
            /// A word that holds `value`.
            #[track_caller]
            pub fn new(value: T) -> Self {
                Self::with_facade(value)
            }
        }

        impl<T: Value, F: Facade> $name<T, F> {
            /// `new` for any [`Facade`].
            #[track_caller]
            pub fn with_facade(value: T) -> Self {
                let bits = encode_or_panic(value);
                Self {
                    cell: Lingering::new(|_| F::cell(bits, Site::ALLOC)),
                    value: PhantomData,
                }
            }

            /// Reads the word.
            pub fn load(&self) -> T {
                let bits = visit::<F>().$read(self.cell.get());
                T::decode(bits)
            }

            /// The word's last value.
            pub fn into_inner(self) -> T {
                self.load()
            }

            /// Writes the word.
            #[track_caller]
            pub fn store(&self, value: T) {
                let bits = encode_or_panic(value);
                visit::<F>().$write(self.cell.get(), bits);
            }

            /// Writes `new` if the word holds `expected`. Returns what it held: `Ok` if that was
            /// `expected`, and `Err` if not.
            #[track_caller]
            pub fn compare_exchange(&self, expected: T, new: T) -> Result<T, T> {
                let (old, new) = (encode_or_panic(expected), encode_or_panic(new));
                let found = visit::<F>().$cas(self.cell.get(), old, new);
                if found == old { Ok(expected) } else { Err(T::decode(found)) }
            }
        }

        impl<T: Value + fmt::Debug, F: Facade> fmt::Debug for $name<T, F> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.load().fmt(f)
            }
        }
    )*};
}

words! {
    /// A word that an `rdcss` compares, and never changes.
    Control { read_control, write_control, cas_control }

    /// A word that an `rdcss` changes.
    Data { read, write, cas }
}

impl<T: Value, F: Facade> Data<T, F> {
    /// Writes `new` if this word holds `expected` and `control` holds `guard`, in one atomic step.
    ///
    /// Returns what this word held. As in the published algorithm, that does not say whether
    /// `control` matched: `expected` comes back either way.
    #[track_caller]
    pub fn rdcss<C: Value>(&self, control: &Control<C, F>, guard: C, expected: T, new: T) -> T {
        let word = F::address(self.cell.get());
        let request = Request {
            control: F::address(control.cell.get()),
            guard: encode_or_panic(guard),
            update: Update::new(word, encode_or_panic(expected), encode_or_panic(new)),
        };
        let found = visit::<F>().rdcss(request);
        T::decode(found)
    }
}
