//! Built-in scenarios, algorithms and seeded faults.

mod builtin;

pub use builtin::{scenario, scenarios};
