//! The paths that an algorithm takes only past one of its limits, with the limit set low.

use mcas_core::facade::{Facade, Site, Update};
use mcas_core::listing::feldman::NOTICE;
use mcas_core::listing::guerraoui::Guerraoui;
use mcas_core::listing::harris::Harris;
use mcas_core::listing::rdcss::Paper;
use mcas_core::listing::{Cell, Visit};
use mcas_harness::internals::Machine;
use mcas_harness::spans::{McasSpans, RdcssSpans};
use mcas_harness::{Algorithm, Case, Checked, McasAdapter, Search};

/// Helps by the loop from the first level on.
type Flat = Paper<Checked, 0>;

#[derive(Default)]
struct Listing<const ON_RDCSS: bool>;

impl<const ON_RDCSS: bool> McasAdapter for Listing<ON_RDCSS> {
    type Word = Cell<Checked>;

    fn alloc(&self, value: u64) -> Self::Word {
        Checked::cell(value, Site::ALLOC)
    }

    fn read(&self, word: &Self::Word) -> u64 {
        match ON_RDCSS {
            true => flat().read_helping(word),
            false => Guerraoui::load(&flat(), word),
        }
    }

    fn write(&self, word: &Self::Word, value: u64) {
        match ON_RDCSS {
            true => Harris::store(&flat(), word, value),
            false => Guerraoui::store(&flat(), word, value, ()),
        }
    }

    fn mcas(&self, entries: &[(&Self::Word, u64, u64)]) -> bool {
        let update = |&(word, old, new)| Update::new(Checked::address(word), old, new);
        let mut entries = Vec::from_iter(entries.iter().map(update));
        match ON_RDCSS {
            true => Harris::mcas(&flat(), &mut entries).unwrap(),
            false => Guerraoui::mcas(&flat(), &mut entries, ()).unwrap(),
        }
    }
}

fn flat() -> Flat {
    // SAFETY: a run's words belong to one algorithm and outlive its threads and tasks.
    unsafe { Flat::begin() }
}

#[test]
fn helping_by_a_loop_meets_the_axioms() {
    let algorithms = [
        Algorithm::mcas::<Listing<true>>("harris")
            .layered_spans(RdcssSpans::new(), McasSpans::new()),
        Algorithm::mcas::<Listing<false>>("guerraoui").spans(McasSpans::new()),
    ];
    for algorithm in algorithms {
        for name in ["nested-helping", "ring", "doomed-in-the-way"] {
            let case = Case::new(&mcas_scenarios::scenario(name).unwrap(), &algorithm).unwrap();
            Search::check().preemptions(2).assert(&case);
            Search::explore().stall().schedules(1000).assert(&case);
        }
    }
}

/// The built-in `feldman` announces so soon that other threads really find announcements.
#[test]
fn built_in_scenarios_reach_announcements() {
    let feldman = mcas_scenarios::algorithm("feldman").unwrap();
    let (mut machine, mut random) = (Machine::default(), fastrand::Rng::with_seed(0));
    for name in ["early-detach", "ring", "three-mcas"] {
        let case = Case::new(&mcas_scenarios::scenario(name).unwrap(), &feldman).unwrap();
        let finds_one = |_| {
            machine.begin(&case);
            let mut running = None;
            while let Some(any) = random.choice(Vec::from_iter(machine.enabled().iter())) {
                running = running.filter(|&t| machine.enabled().contains(t) && random.u8(..4) > 0);
                machine.run(*running.get_or_insert(any));
            }
            machine.end();
            let mut steps = machine.trace().steps.iter();
            steps.any(|step| step.site == NOTICE && step.found() != Some(0))
        };
        assert!((0..2000).any(finds_one), "{name}");
    }
}
