//! Checks the checker: the oracle and the searches, each against something slower and plainer.
//!
//! Everything is seeded. `CHECKER_SCALE=50` makes fifty times as many random cases, and
//! `--nocapture` shows how many were compared.

mod agreement;
mod coverage;
mod literal;
mod model;
mod orders;
mod outcomes;
mod release_spans;
mod rules;
mod runs;
mod search;
mod sketch;
mod tester;

/// How many random cases to make, where `usual` is enough for every build.
fn scaled(usual: u64) -> u64 {
    let parse = |text: String| text.parse().expect("CHECKER_SCALE is a whole number");
    usual * std::env::var("CHECKER_SCALE").map_or(1, parse)
}
