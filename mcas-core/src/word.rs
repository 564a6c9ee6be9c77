//! The owners of words: one word, or an array of them.

use std::marker::PhantomData;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::{fmt, slice};

use crate::algorithm::{Algorithm, Swift};
use crate::memory::{Array, Lingering, Prompt};
use crate::place::{Place, Untyped};
use crate::value::{Value, encode_or_panic};

/// A shared word that can take part in an [`mcas`](crate::mcas). Its operations are those of
/// [`Place`].
///
/// The word itself is on the heap, and is freed some time after this is dropped, when no other
/// thread can be helping an operation on it. For many words, [`Words`] takes less memory.
///
/// ```
/// let ready = mcas_core::Word::new(false);
/// std::thread::scope(|threads| {
///     threads.spawn(|| ready.store(true));
/// });
/// assert!(ready.load());
/// ```
pub struct Word<T, A: Algorithm = Swift> {
    word: Lingering<A::Facade, A::Tenure, Untyped<A>>,
    value: PhantomData<fn(T) -> T>,
}

impl<T: Value> Word<T> {
    /// A word that holds `value`.
    ///
    /// # Panics
    /// If `value` does not fit; see [`Value`].
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::with_algorithm(value)
    }
}

impl<T: Value, A: Algorithm> Word<T, A> {
    /// [`Word::new`] for any [algorithm](crate::algorithm).
    #[track_caller]
    pub fn with_algorithm(value: T) -> Self {
        let bits = encode_or_panic(value);
        Self {
            word: Lingering::new(|link| Untyped::new(bits, link())),
            value: PhantomData,
        }
    }

    /// The word's last value.
    pub fn into_inner(self) -> T {
        self.load()
    }
}

impl<T, A: Algorithm> Deref for Word<T, A> {
    type Target = Place<T, A>;

    #[inline]
    fn deref(&self) -> &Place<T, A> {
        &Place::of(slice::from_ref(self.word.get()))[0]
    }
}

impl<T: Value + Default, A: Algorithm> Default for Word<T, A> {
    fn default() -> Self {
        Self::with_algorithm(T::default())
    }
}

/// A fixed number of words, side by side in one allocation. It dereferences to a slice of
/// [`Place`]s.
///
/// ```
/// use mcas_core::{Words, mcas};
///
/// let seats = Words::new([false; 100]);
/// let row = seats[10..14].iter().map(|seat| seat.entry(false, true));
/// assert_eq!(mcas(row), Ok(true));
/// assert!(seats[12].load());
/// ```
pub struct Words<T, A: Algorithm = Swift> {
    words: Array<A::Facade, A::Tenure, Untyped<A>>,
    _prompt: Prompt<A::Facade>,
    value: PhantomData<fn(T) -> T>,
}

impl<T: Value> Words<T> {
    /// A word for each of `values`. For another [algorithm](crate::algorithm), `collect` them.
    ///
    /// # Panics
    /// If a value does not fit; see [`Value`].
    pub fn new(values: impl IntoIterator<Item = T>) -> Self {
        values.into_iter().collect()
    }
}

impl<T: Value, A: Algorithm> Words<T, A> {
    /// The words' last values.
    pub fn into_inner(self) -> Vec<T> {
        self.iter().map(Place::load).collect()
    }
}

impl<T: Value, A: Algorithm> FromIterator<T> for Words<T, A> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        // The caller's code has all run before the facade starts on the allocation.
        let values: Vec<u64> = values.into_iter().map(encode_or_panic).collect();
        let _prompt = Prompt::for_bytes(values.len() * size_of::<Untyped<A>>());
        let words = Lingering::new(|link| {
            let word = |bits| Untyped::new(bits, link());
            values.into_iter().map(word).collect()
        });
        let value = PhantomData;
        Self {
            words,
            _prompt,
            value,
        }
    }
}

impl<T, A: Algorithm> Deref for Words<T, A> {
    type Target = [Place<T, A>];

    #[inline]
    fn deref(&self) -> &[Place<T, A>] {
        Place::of(self.words.get())
    }
}

impl<'w, T, A: Algorithm> IntoIterator for &'w Words<T, A> {
    type Item = &'w Place<T, A>;
    type IntoIter = slice::Iter<'w, Place<T, A>>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

macro_rules! owners {
    ($($owner:ident)*) => {$(
        impl<T: Value + fmt::Debug, A: Algorithm> fmt::Debug for $owner<T, A> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                (**self).fmt(f)
            }
        }

        // No code of the caller's runs in the middle of an operation, so no panic tears one.
        impl<T, A: Algorithm> UnwindSafe for $owner<T, A> {}
        impl<T, A: Algorithm> RefUnwindSafe for $owner<T, A> {}
    )*};
}

owners!(Word Words);

impl<T, A: Algorithm> RefUnwindSafe for Place<T, A> {}
