//! The correct algorithms, by name.

use mcas_core::listing::rdcss::Paper;
use mcas_harness::{Algorithm, Checked};

use crate::adapters::{helping, opportunistic, rdcss};

/// Every correct algorithm.
pub fn algorithms() -> Vec<Algorithm> {
    vec![
        rdcss::<Paper<Checked>>("rdcss").described("RDCSS of Harris, Fraser and Pratt"),
        helping::<Paper<Checked>>("harris").described("their MCAS on RDCSS, with reads that help"),
        opportunistic::<Paper<Checked>>("harris-opportunistic")
            .described("the same, with reads that look through a descriptor"),
    ]
}

/// The correct algorithm or the fault called `name`.
pub fn algorithm(name: &str) -> Option<Algorithm> {
    let faults = crate::faults()
        .into_iter()
        .map(|fault| fault.algorithm().clone());
    algorithms()
        .into_iter()
        .chain(faults)
        .find(|algorithm| algorithm.name() == name)
}
