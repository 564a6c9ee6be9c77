//! Turns the names on the command line into cases.

use std::path::Path;

use mcas_harness::internals::{printable, unknown};
use mcas_harness::{Algorithm, Case, Scenario};

use crate::args::Common;
use crate::console::{self, Fatal, refuse};

/// Why a case is being searched, which decides its default budget.
#[derive(Clone, Copy, PartialEq)]
pub enum Reason {
    /// It is one of all the built-in scenarios, which share a budget.
    BuiltIn,
    /// The user named its scenario, or a fault whose scenario it is.
    Named,
}

pub struct Selected {
    pub case: Case,
    pub algorithm: String,
    /// The words, operations and entries of its scenario.
    pub size: usize,
    pub reason: Reason,
}

impl Selected {
    fn new(scenario: &Scenario, algorithm: &Algorithm, reason: Reason) -> Result<Self, Fatal> {
        let (case, size) = (Case::new(scenario, algorithm)?, scenario.size());
        Ok(Self {
            case,
            algorithm: algorithm.name().to_owned(),
            size,
            reason,
        })
    }
}

pub fn algorithm(name: &str) -> Result<Algorithm, Fatal> {
    mcas_scenarios::algorithm(name).ok_or_else(|| {
        let (correct, faults) = (
            mcas_scenarios::algorithms(),
            [mcas_scenarios::faults(), mcas_scenarios::weak_faults()].concat(),
        );
        let known = correct
            .iter()
            .chain(faults.iter().map(|fault| fault.algorithm()));
        refuse(unknown("algorithm", name, known.map(Algorithm::name)))
    })
}

/// The algorithms that were asked for, each once; or every correct one.
pub fn algorithms(common: &Common) -> Result<Vec<Algorithm>, Fatal> {
    let names = &common.algorithms;
    if names.is_empty() {
        return Ok(mcas_scenarios::algorithms());
    }
    let distinct = names
        .iter()
        .enumerate()
        .filter(|&(i, name)| !names[..i].contains(name));
    distinct.map(|(_, name)| algorithm(name)).collect()
}

/// Every case that the command line asks for. All input is read before anything is searched.
pub fn cases(common: &Common) -> Result<Vec<Selected>, Fatal> {
    let algorithms = algorithms(common)?;
    if common.scenarios.is_empty() {
        return built_in(&algorithms);
    }
    let mut selected = Vec::new();
    let mut first = None;
    for path in &common.scenarios {
        let scenarios = load(path)?;
        let before = selected.len();
        let mut left_out = Vec::new();
        for scenario in &scenarios {
            let mut fitting = algorithms
                .iter()
                .filter(|a| a.shape() == scenario.shape())
                .peekable();
            if fitting.peek().is_none() {
                left_out.push(printable(scenario.name()));
            }
            for algorithm in fitting {
                selected.push(Selected::new(scenario, algorithm, Reason::Named)?);
            }
        }
        if selected.len() == before {
            Case::new(&scenarios[0], &algorithms[0])?;
        }
        if !left_out.is_empty() {
            console::remark(&format!(
                "left out, as no chosen algorithm fits: {}",
                left_out.join(", ")
            ));
        }
        first = first.or(scenarios.into_iter().next());
    }
    let unused = algorithms
        .iter()
        .find(|a| selected.iter().all(|s| s.algorithm != a.name()));
    if let Some((algorithm, scenario)) = unused.zip(first).filter(|_| !common.algorithms.is_empty())
    {
        Case::new(&scenario, algorithm)?;
    }
    Ok(selected)
}

fn built_in(algorithms: &[Algorithm]) -> Result<Vec<Selected>, Fatal> {
    let faults = [mcas_scenarios::faults(), mcas_scenarios::weak_faults()].concat();
    let own = |a: &Algorithm| {
        faults
            .iter()
            .find(|fault| fault.algorithm().name() == a.name())
    };
    let mut selected = Vec::new();
    for scenario in mcas_scenarios::scenarios() {
        for algorithm in algorithms {
            match own(algorithm) {
                Some(fault) if fault.scenario().name() == scenario.name() => {
                    selected.push(Selected::new(&scenario, algorithm, Reason::Named)?);
                }
                None if algorithm.shape() == scenario.shape() => {
                    selected.push(Selected::new(&scenario, algorithm, Reason::BuiltIn)?);
                }
                _ => {}
            }
        }
    }
    Ok(selected)
}

/// The scenarios of one argument: at least one. A file or folder hides a built-in name.
fn load(path: &Path) -> Result<Vec<Scenario>, Fatal> {
    if path.is_dir() {
        return Ok(Scenario::load_folder(path)?);
    }
    let bare_name = path
        .to_str()
        .filter(|name| !name.contains(['/', '\\', '.']) && !path.exists());
    let Some(name) = bare_name else {
        return Ok(vec![Scenario::load(path)?]);
    };
    mcas_scenarios::scenario(name)
        .map(|scenario| vec![scenario])
        .ok_or_else(|| {
            let known = mcas_scenarios::scenarios();
            refuse(unknown("scenario", name, known.iter().map(Scenario::name)))
        })
}
