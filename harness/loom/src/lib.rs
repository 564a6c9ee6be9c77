//! `mcas_harness` under loom's name.

pub use mcas_harness::*;
