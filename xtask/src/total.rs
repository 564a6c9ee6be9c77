//! The runs of one algorithm, added up into one line of the table.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use mcas_harness::{Run, Verdict};

use crate::table::{Row, Table, count};

/// How many kinds of coverage a line names.
const COVERAGES: usize = 3;

/// The table for runs with these names of scenario and algorithm: a row each if `verbose`, and
/// otherwise a line for each algorithm.
pub fn table(names: &[(&str, &str)], verbose: bool) -> Table {
    let mut runs = BTreeMap::<_, u64>::new();
    for (_, algorithm) in names {
        *runs.entry(algorithm).or_default() += 1;
    }
    let labels: Vec<_> = names
        .iter()
        .map(|(scenario, algorithm)| {
            let runs = if verbose { 1 } else { runs[algorithm] };
            (label(scenario, runs), *algorithm)
        })
        .collect();
    Table::new(labels.iter().map(|(label, name)| (label.as_str(), *name)))
}

fn label(first_scenario: &str, scenarios: u64) -> String {
    match scenarios {
        1 => first_scenario.to_owned(),
        many => count(many, "scenario"),
    }
}

/// The lines that are not printed yet, in the order of their first runs.
#[derive(Default)]
pub struct Totals(Vec<(String, Total)>);

impl Totals {
    pub fn add(&mut self, run: &Run) {
        let known = self.0.iter().position(|(name, _)| name == run.algorithm());
        let place = known.unwrap_or_else(|| {
            self.0.push((run.algorithm().to_owned(), Total::default()));
            self.0.len() - 1
        });
        self.0[place].1.add(run);
    }

    /// Takes the lines, up to that of the first algorithm which is still `running`.
    pub fn take(&mut self, running: impl Fn(&str) -> bool) -> Vec<Row> {
        let done = self.0.iter().take_while(|(name, _)| !running(name)).count();
        let lines = self.0.drain(..done);
        lines.map(|(name, total)| total.row(name)).collect()
    }
}

#[derive(Default)]
struct Total {
    scenarios: u64,
    first_scenario: String,
    first_coverage: String,
    schedules: u64,
    outcomes: usize,
    outcomes_cut: bool,
    /// Each coverage, with its verdict and the number of runs that have both.
    coverages: Vec<(Verdict, String, u64)>,
}

impl Total {
    fn add(&mut self, run: &Run) {
        if self.scenarios == 0 {
            run.scenario().clone_into(&mut self.first_scenario);
            self.first_coverage = run.coverage();
        }
        self.scenarios += 1;
        self.schedules = self.schedules.saturating_add(run.schedules());
        self.outcomes += run.outcomes().len();
        self.outcomes_cut |= run.outcomes_cut();
        let (verdict, coverage) = (run.verdict(), run.kind_of_coverage());
        let mut known = self.coverages.iter_mut();
        match known.find(|(v, text, _)| *v == verdict && *text == coverage) {
            Some((.., runs)) => *runs += 1,
            None => self.coverages.push((verdict, coverage, 1)),
        }
    }

    fn row(mut self, algorithm: String) -> Row {
        self.coverages
            .sort_by_key(|&(verdict, _, runs)| Reverse((verdict, runs)));
        Row {
            coverage: self.coverage(),
            scenario: label(&self.first_scenario, self.scenarios),
            algorithm,
            schedules: self.schedules,
            outcomes: self.outcomes,
            outcomes_cut: self.outcomes_cut,
            verdict: self.coverages.first().map_or(Verdict::Incomplete, |c| c.0),
        }
    }

    fn coverage(&self) -> String {
        let Some((_, first, _)) = self.coverages.first() else {
            return String::new();
        };
        if self.scenarios == 1 {
            return self.first_coverage.clone();
        }
        if self.coverages.iter().all(|(_, text, _)| text == first) {
            return first.clone();
        }
        let (named, rest) = self.coverages.split_at(self.coverages.len().min(COVERAGES));
        let named = named.iter().map(|(_, text, runs)| (text.as_str(), *runs));
        let rest = ("other", rest.iter().map(|(.., runs)| runs).sum());
        let parts: Vec<_> = named
            .chain([rest])
            .filter(|&(_, runs)| runs > 0)
            .map(|(text, runs)| format!("{text} ({runs})"))
            .collect();
        parts.join("; ")
    }
}
