//! The record of a run: ids, operations, outputs, the trace and its schedule. It knows nothing of
//! how a run is made or judged.

pub mod access;
pub mod ending;
pub mod history;
pub mod ids;
pub mod reads;
pub mod schedule;
pub mod trace;
