//! A second oracle, with a loop for every quantifier and no index, however slow that is.

mod axioms;
mod relations;
mod tables;

pub use relations::Layer;
pub use tables::{mcas_spans, rdcss_spans};
