//! One schedule, mostly a failing one: how it is made small, saved, run again and shown. It knows
//! nothing of budgets or jobs.

pub(crate) mod cure;
pub(crate) mod death;
pub(crate) mod replay;
mod report;
pub(crate) mod shrink;
pub(crate) mod summary;
