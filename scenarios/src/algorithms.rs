//! The correct algorithms, by name.

use mcas_core::algorithm::{Feldman, Guerraoui, Harris, HarrisOpportunistic, Reuse, Swift};
use mcas_harness::spans::{McasSpans, RdcssSpans};
use mcas_harness::{Algorithm, Checked};

use crate::adapters::on_rdcss;
use crate::shipped::{Mcas, Rdcss};
use crate::spans::ChildSpans;

/// The first setback leads to an announcement, so that small scenarios have them.
pub(crate) const FELDMAN_TRIES: u32 = 1;

/// Every correct algorithm. Each runs through the public API of `mcas-core`.
pub fn algorithms() -> Vec<Algorithm> {
    let all = [
        Algorithm::rdcss::<Rdcss>("rdcss")
            .spans(RdcssSpans::new())
            .described("RDCSS of Harris, Fraser and Pratt"),
        on_rdcss::<Mcas<Harris<Checked>>>("harris")
            .described("their MCAS on RDCSS, with reads that help"),
        on_rdcss::<Mcas<HarrisOpportunistic<Checked>>>("harris-opportunistic")
            .described("the same, with reads that look through a descriptor"),
        on_rdcss::<Mcas<Reuse<Checked>>>("reuse")
            .described("two reused descriptors for each thread, after Arbel-Raviv and Brown"),
        Algorithm::mcas::<Mcas<Guerraoui<Checked>>>("guerraoui")
            .spans(McasSpans::new())
            .described("k+1 CASes, after Guerraoui, Kogan, Marathe and Zablotchi"),
        on_rdcss::<Mcas<Swift<Checked>>>("swift")
            .described("the library's default: one private attempt, and then reuse"),
        Algorithm::mcas::<Mcas<Feldman<Checked, FELDMAN_TRIES>>>("feldman")
            .spans(ChildSpans)
            .described("wait-free, after Feldman, LaBorde and Dechev"),
    ];
    all.map(Algorithm::opaque_handles).into()
}

/// The correct algorithm or the fault called `name`.
pub fn algorithm(name: &str) -> Option<Algorithm> {
    let faults = crate::faults()
        .into_iter()
        .chain(crate::weak_faults())
        .map(|fault| fault.algorithm().clone());
    algorithms()
        .into_iter()
        .chain(faults)
        .find(|algorithm| algorithm.name() == name)
}
