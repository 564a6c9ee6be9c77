//! Lock-free multi-word compare-and-swap (MCAS), with a safe API.
//!
//! ```
//! use mcas_core::{Word, mcas};
//!
//! let (from, to) = (Word::new(10u32), Word::new(0u32));
//! let moved: bool = mcas([from.entry(10, 7), to.entry(0, 3)])?;
//! assert!(moved);
//! assert_eq!((from.load(), to.load()), (7, 3));
//! to.store(0);
//! # Ok::<(), mcas_core::Error>(())
//! ```
//!
//! | to | use |
//! |---|---|
//! | make words | [`Word`], [`Words`] |
//! | load, store or compare-and-swap one | [`Place`], which both dereference to |
//! | change several at once | [`mcas`], or [`try_mcas`] to learn which word differed |
//! | retry until it works | [`update`], [`update_slice`] |
//! | read several at once | [`snapshot`], [`snapshot_slice`] |
//! | keep your own type in a word | [`Value`] |
//! | keep heap values in words, and link them | [`owned`] |
//! | choose an algorithm | [`algorithm`] |
//! | change one word depending on another | [`rdcss`] |
//!
//! # Limits
//!
//! - A value has 62 bits, and an MCAS at most [`MAX_ENTRIES`] entries.
//! - At most 65,536 threads that have changed a word may be alive at once. One more panics.
//! - The default algorithm tells a thread's operations apart by a 46-bit sequence number. It goes
//!   wrong only if one thread stays paused inside an operation while another makes an exact
//!   multiple of 2<sup>46</sup> descriptors: eight days of doing nothing else, at 10 ns each.
//! - No operation waits for another thread, provided that the allocator does not.
//! - A signal handler or an allocator must not call an operation, nor make or drop a word.

pub mod algorithm;
mod error;
pub mod facade;
mod failure;
#[doc(hidden)]
pub mod listing;
mod memory;
mod multi;
pub mod owned;
mod place;
pub mod rdcss;
mod retry;
mod value;
mod word;

pub use error::Error;
pub use facade::MAX_VALUE;
pub use failure::{Failure, Mismatch};
pub use multi::{Entry, mcas};
pub use place::Place;
pub use retry::{snapshot, snapshot_slice, try_mcas, update, update_slice};
pub use value::Value;
pub use word::{Word, Words};

/// The most words that one MCAS may name.
pub const MAX_ENTRIES: usize = 64;
