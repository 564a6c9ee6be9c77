//! The built-in scenarios, the algorithms of `mcas-core`, and seeded faults, ready for
//! `mcas-harness`.
//!
//! Everything here goes through the harness's public interface, as your own algorithm would.
//!
//! ```
//! use mcas_harness::{Case, Search};
//!
//! let scenario = mcas_scenarios::scenario("duel").unwrap();
//! let algorithm = mcas_scenarios::algorithm("harris").unwrap();
//! let run = Search::check().assert(&Case::new(&scenario, &algorithm)?);
//! assert!(run.exhaustive());
//! # Ok::<(), mcas_harness::Error>(())
//! ```

mod adapters;
mod algorithms;
mod builtin;
mod faults;
mod shipped;
mod spans;

pub use algorithms::{algorithm, algorithms};
pub use builtin::{scenario, scenarios};
pub use faults::{Fault, faults, weak_faults};
