//! Connects the listings of `mcas-core`, and faults made from them, to the harness.

use std::marker::PhantomData;

use mcas_core::facade::{Facade, Update};
use mcas_core::listing::harris::Harris;
use mcas_core::listing::rdcss::{Rdcss, Request};
use mcas_core::listing::{Cell, Visit};
use mcas_harness::spans::{McasSpans, RdcssSpans};
use mcas_harness::{Algorithm, Checked, McasAdapter, RdcssAdapter};

type Word = Cell<Checked>;

/// The listing `L`, and for an MCAS whether its reads are opportunistic.
struct Listing<L, const OPPORTUNISTIC: bool = false>(PhantomData<L>);

impl<L, const OPPORTUNISTIC: bool> Default for Listing<L, OPPORTUNISTIC> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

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

impl<L: Harris<Facade = Checked>, const OPPORTUNISTIC: bool> McasAdapter
    for Listing<L, OPPORTUNISTIC>
{
    type Word = Word;

    fn alloc(&self, value: u64) -> Word {
        L::alloc(value)
    }

    fn read(&self, word: &Word) -> u64 {
        let read = if OPPORTUNISTIC {
            L::read_opportunistic
        } else {
            L::read_helping
        };
        read(&visit(), word)
    }

    fn write(&self, word: &Word, value: u64) {
        visit::<L>().store(word, value);
    }

    fn mcas(&self, entries: &[(&Word, u64, u64)]) -> bool {
        let mut entries: Vec<_> = entries
            .iter()
            .map(|&(word, e, new)| update(word, e, new))
            .collect();
        visit::<L>()
            .mcas(&mut entries)
            .expect("a scenario's entries are valid")
    }
}

/// An RDCSS with the paper's spans.
pub(crate) fn rdcss<L: Rdcss<Facade = Checked>>(name: &str) -> Algorithm {
    Algorithm::rdcss::<Listing<L>>(name).spans(RdcssSpans::new())
}

fn on_rdcss<A: McasAdapter>(name: &str) -> Algorithm {
    Algorithm::mcas::<A>(name).layered_spans(RdcssSpans::new(), McasSpans::new())
}

/// An MCAS on RDCSS whose reads help.
pub(crate) fn helping<L: Harris<Facade = Checked>>(name: &str) -> Algorithm {
    on_rdcss::<Listing<L>>(name)
}

/// An MCAS on RDCSS whose reads are opportunistic.
pub(crate) fn opportunistic<L: Harris<Facade = Checked>>(name: &str) -> Algorithm {
    on_rdcss::<Listing<L, true>>(name)
}
