//! Explores the schedules of lock-free code and judges each one.

mod ids;
mod input;
mod scenario;
mod text;

pub use ids::{ThreadId, WordId};
pub use input::InputError;
pub use scenario::{Entry, Generator, Scenario, Shape};
