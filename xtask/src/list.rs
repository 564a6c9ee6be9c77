//! `list`: what can be named on the command line.

use mcas_harness::internals::printable;
use mcas_harness::{Algorithm, Shape};

use crate::console::{self, Fatal};
use crate::table::pad;

pub fn run() -> Result<(), Fatal> {
    let (scenarios, algorithms) = (mcas_scenarios::scenarios(), mcas_scenarios::algorithms());
    let faults = [mcas_scenarios::faults(), mcas_scenarios::weak_faults()].concat();
    fn item(algorithm: &Algorithm) -> (&str, Shape, &str) {
        (algorithm.name(), algorithm.shape(), algorithm.about())
    }
    let sections: [(&str, Vec<_>); 3] = [
        (
            "Scenarios",
            scenarios
                .iter()
                .map(|s| (s.name(), s.shape(), s.about().unwrap_or("")))
                .collect(),
        ),
        ("Algorithms", algorithms.iter().map(item).collect()),
        (
            "Faults",
            faults.iter().map(|fault| item(fault.algorithm())).collect(),
        ),
    ];
    let names = sections
        .iter()
        .flat_map(|(_, items)| items.iter().map(|(name, ..)| name.len()));
    let width = names.max().unwrap_or(0);
    let section = |(title, items): &(&str, Vec<(&str, Shape, &str)>)| {
        let line = |&(name, shape, about): &(&str, Shape, &str)| {
            let shape = if shape == Shape::Rdcss {
                "rdcss"
            } else {
                "mcas "
            };
            format!("  {}  {shape}  {}\n", pad(name, width), printable(about))
        };
        format!("{title}\n{}", items.iter().map(line).collect::<String>())
    };
    console::print(&sections.each_ref().map(section).join("\n"))
}
