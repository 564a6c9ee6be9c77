//! Connects the public API of `mcas-core` to the harness, so that what is checked is what ships.

use std::marker::PhantomData;

use mcas_core::algorithm::Algorithm;
use mcas_core::rdcss::{Control, Data};
use mcas_core::{Word, mcas};
use mcas_harness::{Checked, McasAdapter, RdcssAdapter};

/// `Word` and `mcas` on the algorithm `A`.
pub(crate) struct Mcas<A>(PhantomData<A>);

impl<A> Default for Mcas<A> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<A: Algorithm> McasAdapter for Mcas<A> {
    type Word = Word<u64, A>;

    fn alloc(&self, value: u64) -> Self::Word {
        Word::with_algorithm(value)
    }

    fn read(&self, word: &Self::Word) -> u64 {
        word.load()
    }

    fn write(&self, word: &Self::Word, value: u64) {
        word.store(value);
    }

    fn mcas(&self, entries: &[(&Self::Word, u64, u64)]) -> bool {
        let entries = entries.iter().map(|&(word, old, new)| word.entry(old, new));
        mcas(entries).expect("a scenario's entries are valid")
    }
}

/// The module `mcas_core::rdcss`.
#[derive(Default)]
pub(crate) struct Rdcss;

pub(crate) enum RdcssWord {
    Control(Control<u64, Checked>),
    Data(Data<u64, Checked>),
}

impl RdcssAdapter for Rdcss {
    type Word = RdcssWord;

    fn alloc(&self, value: u64) -> RdcssWord {
        RdcssWord::Data(Data::with_facade(value))
    }

    fn alloc_control(&self, value: u64) -> RdcssWord {
        RdcssWord::Control(Control::with_facade(value))
    }

    fn read(&self, word: &RdcssWord) -> u64 {
        match word {
            RdcssWord::Control(word) => word.load(),
            RdcssWord::Data(word) => word.load(),
        }
    }

    fn write(&self, word: &RdcssWord, value: u64) {
        match word {
            RdcssWord::Control(word) => word.store(value),
            RdcssWord::Data(word) => word.store(value),
        }
    }

    fn cas(&self, word: &RdcssWord, expected: u64, new: u64) -> u64 {
        let (Ok(found) | Err(found)) = match word {
            RdcssWord::Control(word) => word.compare_exchange(expected, new),
            RdcssWord::Data(word) => word.compare_exchange(expected, new),
        };
        found
    }

    fn rdcss(&self, control: &RdcssWord, guard: u64, word: &RdcssWord, old: u64, new: u64) -> u64 {
        let (RdcssWord::Control(control), RdcssWord::Data(word)) = (control, word) else {
            unreachable!("a scenario's rdcss names a control word and then a data word")
        };
        word.rdcss(control, guard, old, new)
    }
}
