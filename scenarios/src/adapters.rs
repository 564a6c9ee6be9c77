//! Connects faults, which are made from the listings of `mcas-core`, to the harness.

use std::marker::PhantomData;

use mcas_core::facade::{Facade, Site, Update};
use mcas_core::listing::feldman::Feldman;
use mcas_core::listing::guerraoui::Guerraoui;
use mcas_core::listing::harris::Harris;
use mcas_core::listing::rdcss::{Rdcss, Request};
use mcas_core::listing::reuse::Reuse;
use mcas_core::listing::swift::Swift;
use mcas_core::listing::{Cell, Visit};
use mcas_harness::spans::{McasSpans, RdcssSpans};
use mcas_harness::{Algorithm, Checked, McasAdapter, RdcssAdapter};

use crate::spans::ChildSpans;

type Word = Cell<Checked>;

/// The listing `L`, used in the way that `Family` names.
struct Listing<L, Family = ()>(PhantomData<(L, Family)>);

impl<L, Family> Default for Listing<L, Family> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

struct Helping;
struct Opportunistic;
struct Reusing;
struct Private;
struct Detaching;
struct Announcing;

fn visit<L: Visit<Facade = Checked>>() -> L {
    // SAFETY: a run's words belong to one algorithm and outlive its threads, and a scenario's
    // values are in range.
    unsafe { L::begin() }
}

fn update(word: &Word, expected: u64, new: u64) -> Update {
    Update::new(Checked::address(word), expected, new)
}

impl<L: Rdcss<Facade = Checked>> RdcssAdapter for Listing<L> {
    type Word = Word;

    fn alloc(&self, value: u64) -> Word {
        L::alloc(value)
    }

    fn read(&self, word: &Word) -> u64 {
        visit::<L>().read(word)
    }

    fn write(&self, word: &Word, value: u64) {
        visit::<L>().write(word, value);
    }

    fn cas(&self, word: &Word, expected: u64, new: u64) -> u64 {
        visit::<L>().cas(word, expected, new)
    }

    fn rdcss(&self, control: &Word, guard: u64, word: &Word, expected: u64, new: u64) -> u64 {
        let (control, update) = (Checked::address(control), update(word, expected, new));
        visit::<L>().rdcss(Request {
            control,
            guard,
            update,
        })
    }

    fn read_control(&self, word: &Word) -> u64 {
        visit::<L>().read_control(word)
    }

    fn write_control(&self, word: &Word, value: u64) {
        visit::<L>().write_control(word, value);
    }

    fn cas_control(&self, word: &Word, expected: u64, new: u64) -> u64 {
        visit::<L>().cas_control(word, expected, new)
    }
}

/// Lets the listings of one family run scenarios, given their three operations.
macro_rules! mcas_adapter {
    ($family:ident as $marker:ty, $read:expr, $write:expr, $mcas:expr) => {
        impl<L: $family<Facade = Checked>> McasAdapter for Listing<L, $marker> {
            type Word = Word;

            fn alloc(&self, value: u64) -> Word {
                Checked::cell(value, Site::ALLOC)
            }

            fn read(&self, word: &Word) -> u64 {
                $read(&visit::<L>(), word)
            }

            fn write(&self, word: &Word, value: u64) {
                $write(&visit::<L>(), word, value);
            }

            fn mcas(&self, entries: &[(&Word, u64, u64)]) -> bool {
                let entries = entries.iter().map(|&(word, e, new)| update(word, e, new));
                $mcas(&visit::<L>(), &mut entries.collect::<Vec<_>>())
                    .expect("a scenario's entries are valid")
            }
        }
    };
}

mcas_adapter!(Harris as Helping, L::read_helping, L::store, L::mcas);
mcas_adapter!(
    Harris as Opportunistic,
    L::read_opportunistic,
    L::store,
    L::mcas
);
mcas_adapter!(
    Reuse as Reusing,
    |v: &L, p| v.look_through(p, v.lower().read(p, Site::READ)),
    L::store,
    L::mcas
);
mcas_adapter!(
    Swift as Private,
    |v: &L, p| v.look_through(p, v.lower().read(p, Site::READ)),
    L::store,
    // SAFETY: as in `visit`.
    |_: &L, entries: &mut [Update]| unsafe { L::mcas_swiftly(entries) }
);
// A run's words outlive its tasks, so there is nothing to keep.
mcas_adapter!(
    Guerraoui as Detaching,
    L::load,
    |v: &L, p, value| v.store(p, value, ()),
    |v: &L, entries: &mut [Update]| v.mcas(entries, ())
);
mcas_adapter!(Feldman as Announcing, L::look_through, L::store, L::mcas);

/// An RDCSS with the paper's spans.
pub(crate) fn rdcss<L: Rdcss<Facade = Checked>>(name: &str) -> Algorithm {
    Algorithm::rdcss::<Listing<L>>(name).spans(RdcssSpans::new())
}

/// An MCAS on RDCSS, with the paper's spans for both layers.
pub(crate) fn on_rdcss<A: McasAdapter>(name: &str) -> Algorithm {
    Algorithm::mcas::<A>(name).layered_spans(RdcssSpans::new(), McasSpans::new())
}

/// An MCAS on RDCSS whose reads help.
pub(crate) fn helping<L: Harris<Facade = Checked>>(name: &str) -> Algorithm {
    on_rdcss::<Listing<L, Helping>>(name)
}

/// An MCAS on RDCSS whose reads are opportunistic.
pub(crate) fn opportunistic<L: Harris<Facade = Checked>>(name: &str) -> Algorithm {
    on_rdcss::<Listing<L, Opportunistic>>(name)
}

/// An MCAS on reused descriptors.
pub(crate) fn reusing<L: Reuse<Facade = Checked>>(name: &str) -> Algorithm {
    on_rdcss::<Listing<L, Reusing>>(name)
}

/// The same, after a private attempt.
pub(crate) fn swift<L: Swift<Facade = Checked>>(name: &str) -> Algorithm {
    on_rdcss::<Listing<L, Private>>(name)
}

/// An MCAS that leaves its descriptors in the words.
pub(crate) fn detaching<L: Guerraoui<Facade = Checked>>(name: &str) -> Algorithm {
    Algorithm::mcas::<Listing<L, Detaching>>(name).spans(McasSpans::new())
}

/// An MCAS whose words hold children of its descriptors.
pub(crate) fn announcing<L: Feldman<Facade = Checked>>(name: &str) -> Algorithm {
    Algorithm::mcas::<Listing<L, Announcing>>(name).spans(ChildSpans)
}
