//! What the searches find, count and report, on the built-in algorithms and faults.

mod counts;
mod faults;
mod parts;
mod states;

use mcas_harness::{Case, Run, Search};

fn case(scenario: &str, algorithm: &str) -> Case {
    let scenario = mcas_scenarios::scenario(scenario).unwrap();
    Case::new(&scenario, &mcas_scenarios::algorithm(algorithm).unwrap()).unwrap()
}

fn run(search: &Search, case: &Case) -> Run {
    search.run(case).unwrap()
}
