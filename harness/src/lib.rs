//! Explores the schedules of lock-free code and judges each one.

mod ids;
mod scenario;

pub use ids::{ThreadId, WordId};
pub use scenario::{Entry, Scenario, Shape};
