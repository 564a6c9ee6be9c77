//! Lock-free multi-word compare-and-swap (MCAS) and RDCSS.

mod error;
pub mod facade;
#[doc(hidden)]
pub mod listing;

pub use error::Error;

/// The most words that one MCAS may name.
pub const MAX_ENTRIES: usize = 64;
