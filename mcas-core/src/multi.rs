//! The multi-word compare-and-swap, and its entries.

use std::fmt;
use std::mem::MaybeUninit;

use crate::algorithm::{Algorithm, Keep, Pin, Swift};
use crate::facade::{Facade, Update};
use crate::memory::Tenure;
use crate::place::Untyped;
use crate::value::fit;
use crate::{Error, MAX_ENTRIES};

/// One word's part in an [`mcas`], made by [`Place::entry`](crate::Place::entry) or
/// [`Link::entry`](crate::owned::Link::entry). Entries of words with different value types have the
/// same type.
#[must_use = "an entry does nothing until it is given to `mcas`"]
pub struct Entry<'w, A: Algorithm = Swift> {
    pub(crate) word: &'w Untyped<A>,
    pub(crate) expected: u64,
    pub(crate) new: u64,
    pub(crate) recount: Option<Recount<A>>,
}

/// For a word that owns what it holds, what to do with its old and its new value after a success,
/// under a pin that began before the operation.
type Recount<A> = unsafe fn(&Pin<A>, u64, u64);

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
/// Entries may come in any order. A failure is `Ok(false)`, which is easy to overlook:
/// [`try_mcas`](crate::try_mcas) makes it an error, and says which word differed.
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
    let mut owning = [MaybeUninit::uninit(); MAX_ENTRIES];
    let mut owners = 0;
    let mut keep = Keep::<A>::default();
    let mut all_bits = 0;
    for entry in entries {
        let word = entry.word.address();
        let next = buffer.get_mut(len).ok_or(Error::TooManyEntries)?;
        next.write(Update::new(word, entry.expected, entry.new));
        len += 1;
        A::Tenure::keep(&entry.word.link, &mut keep);
        all_bits |= entry.expected | entry.new;
        if let Some(recount) = entry.recount {
            std::hint::cold_path();
            owning[owners].write((recount, entry.expected, entry.new));
            owners += 1;
        }
    }
    fit(all_bits)?;
    // SAFETY: the first `len` have just been written.
    let updates = unsafe { buffer[..len].assume_init_mut() };
    // SAFETY: the cells are `A`'s alone, are borrowed for `'w`, and linger after their owners are
    // dropped. The values fit, and `keep` holds the cells. The first `owners` have been written.
    unsafe {
        match owners {
            0 => A::mcas(updates, keep),
            _ => mcas_owning::<A>(updates, keep, owning[..owners].assume_init_ref()),
        }
    }
}

/// An MCAS in which some words own what they hold. It is out of line, so that others pay nothing.
///
/// # Safety
/// That of `A::mcas`; and `owning` has those words' changes.
#[inline(never)]
unsafe fn mcas_owning<A: Algorithm>(
    updates: &mut [Update],
    keep: Keep<A>,
    owning: &[(Recount<A>, u64, u64)],
) -> Result<bool, Error> {
    let pin = A::Facade::pin();
    // SAFETY: the caller's promise.
    let changed = unsafe { A::mcas(updates, keep) }?;
    for &(recount, old, new) in owning.iter().filter(|_| changed) {
        // SAFETY: that change has been made, under this pin.
        unsafe { recount(&pin, old, new) };
    }
    Ok(changed)
}
