//! The algorithms, one procedure to a method.
//!
//! Each is a trait whose provided methods are its listing, so that a seeded fault can replace one
//! procedure and keep the rest. This module serves the project's other crates and is not a stable
//! API.

pub mod feldman;
pub mod guerraoui;
pub mod harris;
pub mod layer;
pub mod rdcss;
pub mod reuse;
pub mod slot;
pub mod swift;

use crate::facade::{Address, Facade, Status, Update};
use crate::{Error, MAX_ENTRIES};

/// The cell type of a facade.
pub type Cell<F> = <F as Facade>::Cell;

/// The entries of one MCAS, on the stack.
pub type Entries = arrayvec::ArrayVec<Update, MAX_ENTRIES>;

/// One thread's visit to shared words, for the length of one operation.
///
/// ```compile_fail,E0200
/// use mcas_core::facade::{Facade, Std};
///
/// struct Mine;
/// impl mcas_core::listing::Visit for Mine {
///     type Facade = Std;
///     unsafe fn begin() -> Self { Mine }
///     fn guard(&self) -> &<Std as Facade>::Guard { unimplemented!() }
/// }
/// ```
///
/// # Safety
/// The listings' safe methods follow whatever address they are given. So [`Visit::begin`] must be
/// the only way to make the type, and it must be pinned for as long as its listing asks. A
/// procedure that it replaces keeps that listing's invariants, unless the facade frees nothing
/// while it runs.
pub unsafe trait Visit: Sized + 'static {
    /// The atomics that it runs on.
    type Facade: Facade;

    /// Starts a visit. Its methods are safe because this is not.
    ///
    /// # Safety
    /// Every cell given to the visit is used by this algorithm alone, and stays in place for a
    /// grace period after the visit ends. Every value given to it is at most `MAX_VALUE`, and every
    /// address and descriptor is one that its listing could have come by.
    unsafe fn begin() -> Self;

    /// The pin that protects this visit.
    fn guard(&self) -> &<Self::Facade as Facade>::Guard;
}

/// Sorts entries by word, which keeps helping from going round in a circle, and refuses a list
/// that has no meaning.
pub fn arrange(entries: &mut [Update]) -> Result<(), Error> {
    if entries.is_empty() {
        return Err(Error::Empty);
    }
    if entries.len() > MAX_ENTRIES {
        return Err(Error::TooManyEntries);
    }
    entries.sort_unstable_by_key(|entry| entry.word);
    if entries.windows(2).any(|pair| pair[0].word == pair[1].word) {
        return Err(Error::DuplicateWord);
    }
    Ok(())
}

/// The entry for `word`, of a descriptor that was found there.
fn entry_for(entries: &[Update], word: Address) -> Update {
    let entry = entries.iter().find(|entry| entry.word == word);
    *entry.expect("a descriptor is only put in its own words")
}

/// The value of a word that holds a descriptor with this status and entry.
#[inline]
fn value_under(status: Status, entry: Update) -> u64 {
    if status == Status::Succeeded {
        entry.new
    } else {
        entry.expected
    }
}

/// Runs `body` out of line, so that the common path around it stays short.
#[cold]
#[inline(never)]
fn rarely<R>(body: impl FnOnce() -> R) -> R {
    body()
}
