//! The operations on several words at once.

use std::mem::MaybeUninit;
use std::{array, fmt};

use crate::algorithm::{Algorithm, Keep, Swift};
use crate::facade::{Facade, Update};
use crate::memory::Tenure;
use crate::place::Untyped;
use crate::value::fit;
use crate::{Error, MAX_ENTRIES, Place, Value};

/// The shortest and the longest pause between two tries of [`update`], in turns of a spin loop.
const PAUSES: (u32, u32) = (16, 1024);

/// One word's part in an [`mcas`], made by [`Place::entry`]. Entries of words with different value
/// types have the same type.
#[must_use = "an entry does nothing until it is given to `mcas`"]
pub struct Entry<'w, A: Algorithm = Swift> {
    pub(crate) word: &'w Untyped<A>,
    pub(crate) expected: u64,
    pub(crate) new: u64,
}

impl<A: Algorithm> Clone for Entry<'_, A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<A: Algorithm> Copy for Entry<'_, A> {}

impl<A: Algorithm> fmt::Debug for Entry<'_, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entry")
            .field("expected", &self.expected)
            .field("new", &self.new)
            .finish_non_exhaustive()
    }
}

/// Gives every word its new value, in one atomic step, if every word holds its expected value.
/// Returns whether it did. It returns `false` only if a word really differed during the call.
///
/// Entries may come in any order.
///
/// ```
/// use mcas_core::{Word, mcas};
///
/// let (stock, sold_out) = (Word::new(1u32), Word::new(false));
/// assert!(mcas([stock.entry(1, 0), sold_out.entry(false, true)])?);
/// assert!(!mcas([stock.entry(1, 0), sold_out.entry(true, false)])?);
/// assert_eq!((stock.load(), sold_out.load()), (0, true));
/// # Ok::<(), mcas_core::Error>(())
/// ```
///
/// # Errors
/// If there are no entries or more than [`MAX_ENTRIES`], if two name the same
/// word, or if a value does not fit. Nothing has changed then.
#[inline]
pub fn mcas<'w, A: Algorithm>(
    entries: impl IntoIterator<Item = Entry<'w, A>>,
) -> Result<bool, Error> {
    // The caller's iterator runs to its end first, so it may panic, or call `mcas` itself.
    // Not an `ArrayVec`: with its length in memory, the compiler loses track of a constant one.
    let mut buffer = [MaybeUninit::uninit(); MAX_ENTRIES];
    let mut len = 0;
    let mut keep = Keep::<A>::default();
    let mut all_bits = 0;
    for entry in entries {
        let word = A::Facade::address(&entry.word.cell);
        let next = buffer.get_mut(len).ok_or(Error::TooManyEntries)?;
        next.write(Update::new(word, entry.expected, entry.new));
        len += 1;
        A::Tenure::keep(&entry.word.link, &mut keep);
        all_bits |= entry.expected | entry.new;
    }
    fit(all_bits)?;
    // SAFETY: the first `len` have just been written.
    let updates = unsafe { buffer[..len].assume_init_mut() };
    // SAFETY: the cells are `A`'s alone, are borrowed for `'w`, and linger after their owners are
    // dropped. The values fit, and `keep` holds the cells.
    unsafe { A::mcas(updates, keep) }
}

/// The values that the words held together, at one instant during the call.
///
/// It costs as much as an [`mcas`] of those words, and retries as [`update`] does.
///
/// ```
/// use mcas_core::{Word, snapshot};
///
/// let (low, high) = (Word::new(3u32), Word::new(8u32));
/// assert_eq!(snapshot([&low, &high]), Ok([3, 8]));
/// ```
///
/// # Errors
/// Those of [`mcas`].
pub fn snapshot<T: Value, A: Algorithm, const N: usize>(
    words: [&Place<T, A>; N],
) -> Result<[T; N], Error> {
    retry(words, |_| None).map(|(values, _)| values)
}

/// Replaces the words' values by what `change` makes of them, atomically, and tries again after a
/// growing pause if another thread got in between. Returns the values that it replaced, or `None`
/// if `change` declined by returning `None`.
///
/// `change` may run many times. The words are loaded one by one, so it may be shown values that
/// they never held together. Its answer to those, even `None`, is thrown away; but it should not
/// panic on them.
///
/// ```
/// use mcas_core::{Word, update};
///
/// let (from, to) = (Word::new(10u32), Word::new(0u32));
/// let pay = |[from, to]: [u32; 2]| Some([from.checked_sub(7)?, to.checked_add(7)?]);
/// assert_eq!(update([&from, &to], pay), Ok(Some([10, 0])));
/// assert_eq!(update([&from, &to], pay), Ok(None));
/// ```
///
/// # Errors
/// Those of [`mcas`].
#[inline]
pub fn update<T: Value, A: Algorithm, const N: usize>(
    words: [&Place<T, A>; N],
    change: impl FnMut([T; N]) -> Option<[T; N]>,
) -> Result<Option<[T; N]>, Error> {
    retry(words, change).map(|(values, changed)| changed.then_some(values))
}

/// The loop of [`update`]. Returns values that the words held together, and whether it changed them.
#[inline]
fn retry<T: Value, A: Algorithm, const N: usize>(
    words: [&Place<T, A>; N],
    mut change: impl FnMut([T; N]) -> Option<[T; N]>,
) -> Result<([T; N], bool), Error> {
    let (mut pause, longest) = PAUSES;
    loop {
        let old = words.map(Place::load_bits);
        let values = old.map(T::decode);
        let new = change(values).map(|new| new.map(T::encode));
        // An answer that does not fit is an error only if it was not made from torn values.
        let unfit = new.is_some_and(|new| new.iter().any(|&bits| fit(bits).is_err()));
        let written = new.filter(|_| !unfit).unwrap_or(old);
        let entries: [_; N] = array::from_fn(|i| words[i].entry_of_bits(old[i], written[i]));
        match mcas(entries)? {
            true if unfit => return Err(Error::ValueDoesNotFit),
            true => return Ok((values, new.is_some())),
            false => A::Facade::pause(pause),
        }
        pause = longest.min(2 * pause);
    }
}
