//! The operations that repeat loads and an [`mcas`] until they agree.

use std::array;

use arrayvec::ArrayVec;

use crate::algorithm::Algorithm;
use crate::facade::Facade;
use crate::value::fit;
use crate::{Entry, Error, Failure, MAX_ENTRIES, Mismatch, Place, Value, mcas};

/// The shortest and the longest pause between two tries, in turns of a spin loop.
const PAUSES: (u32, u32) = (16, 1024);

/// [`mcas`], with a result that is `Ok` only if the words were changed.
///
/// If a word differed, the error names an entry and a value other than the expected one, which that
/// entry's word held at an instant during the call. To find it, a failed `mcas` is followed by a
/// load of each word, and by another try if they all match again.
///
/// ```
/// use mcas_core::{Failure, Word, try_mcas};
///
/// let (stock, sold_out) = (Word::new(5u32), Word::new(true));
/// let Err(Failure::Differed(mismatch)) = try_mcas([stock.entry(5, 4), sold_out.entry(false, false)])
/// else {
///     panic!("the second word differs");
/// };
/// assert_eq!((mismatch.index(), mismatch.found(&sold_out)), (1, Some(true)));
/// ```
///
/// # Errors
/// [`Failure::Differed`], or [`Failure::Refused`] with an error of [`mcas`]. Nothing has changed.
#[inline]
pub fn try_mcas<'w, A: Algorithm>(
    entries: impl IntoIterator<Item = Entry<'w, A>>,
) -> Result<(), Failure> {
    let entries = at_most_max(entries)?;
    while !mcas(entries.iter().copied())? {
        for (index, entry) in entries.iter().enumerate() {
            let found = entry.word.load();
            if found != entry.expected {
                return Err(Failure::Differed(Mismatch::new(index, entry.word, found)));
            }
        }
    }
    Ok(())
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

/// [`snapshot`] of a number of words that is known only at run time: a slice of
/// [`Words`](crate::Words), say, or any iterator of places.
///
/// ```
/// let words = mcas_core::Words::new([1u8, 2, 3]);
/// assert_eq!(mcas_core::snapshot_slice(&words[1..]), Ok(vec![2, 3]));
/// ```
///
/// # Errors
/// Those of [`mcas`].
pub fn snapshot_slice<'w, T: Value + 'w, A: Algorithm>(
    words: impl IntoIterator<Item = &'w Place<T, A>>,
) -> Result<Vec<T>, Error> {
    retry_slice(words, |_| false).map(|(values, _)| values)
}

/// [`update`] of a number of words that is known only at run time. `change` edits the values in
/// place, and declines by returning `false`.
///
/// ```
/// let words = mcas_core::Words::new([3u8, 1, 2]);
/// let sort = |values: &mut [u8]| {
///     values.sort();
///     true
/// };
/// assert_eq!(mcas_core::update_slice(&words, sort), Ok(Some(vec![3, 1, 2])));
/// assert_eq!(words.into_inner(), [1, 2, 3]);
/// ```
///
/// # Errors
/// Those of [`mcas`].
pub fn update_slice<'w, T: Value + 'w, A: Algorithm>(
    words: impl IntoIterator<Item = &'w Place<T, A>>,
    change: impl FnMut(&mut [T]) -> bool,
) -> Result<Option<Vec<T>>, Error> {
    retry_slice(words, change).map(|(values, changed)| changed.then_some(values))
}

/// The loop of [`update`]. Returns values that the words held together, and whether it changed them.
#[inline]
fn retry<T: Value, A: Algorithm, const N: usize>(
    words: [&Place<T, A>; N],
    mut change: impl FnMut([T; N]) -> Option<[T; N]>,
) -> Result<([T; N], bool), Error> {
    let mut pause = PAUSES.0;
    loop {
        let old = words.map(Place::load_bits);
        let values = old.map(T::decode);
        let new = change(values).map(|new| new.map(T::encode));
        let written = new.unwrap_or(old);
        let entries: [_; N] = array::from_fn(|i| words[i].entry_of_bits(old[i], written[i]));
        if commit(&entries, &mut pause)? {
            return Ok((values, new.is_some()));
        }
    }
}

/// The same for [`update_slice`].
fn retry_slice<'w, T: Value + 'w, A: Algorithm>(
    words: impl IntoIterator<Item = &'w Place<T, A>>,
    mut change: impl FnMut(&mut [T]) -> bool,
) -> Result<(Vec<T>, bool), Error> {
    let mut entries = at_most_max(words.into_iter().map(|word| word.entry_of_bits(0, 0)))?;
    let old = |entry: &Entry<A>| T::decode(entry.expected);
    let mut values = Vec::with_capacity(entries.len());
    let mut pause = PAUSES.0;
    loop {
        for entry in &mut entries {
            entry.expected = entry.word.load();
        }
        values.splice(.., entries.iter().map(old));
        let changed = change(&mut values);
        for (entry, value) in entries.iter_mut().zip(&values) {
            entry.new = if changed {
                value.encode()
            } else {
                entry.expected
            };
        }
        if commit(&entries, &mut pause)? {
            values.splice(.., entries.iter().map(old));
            return Ok((values, changed));
        }
    }
}

/// One try at writing an answer. If another thread got in between, it pauses, longer each time.
#[inline]
fn commit<A: Algorithm>(entries: &[Entry<A>], pause: &mut u32) -> Result<bool, Error> {
    // An answer that does not fit is an error only if it was not made from torn values.
    let unfit = entries.iter().any(|entry| fit(entry.new).is_err());
    let written = entries.iter().map(|&entry| Entry {
        new: if unfit { entry.expected } else { entry.new },
        ..entry
    });
    match mcas(written)? {
        true if unfit => Err(Error::ValueDoesNotFit),
        true => Ok(true),
        false => {
            A::Facade::pause(*pause);
            *pause = PAUSES.1.min(2 * *pause);
            Ok(false)
        }
    }
}

#[inline]
fn at_most_max<E>(entries: impl IntoIterator<Item = E>) -> Result<ArrayVec<E, MAX_ENTRIES>, Error> {
    let mut list = ArrayVec::new();
    for entry in entries {
        list.try_push(entry).map_err(|_| Error::TooManyEntries)?;
    }
    Ok(list)
}
