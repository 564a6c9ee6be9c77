//! How the harness calls an implementation of MCAS or RDCSS.
//!
//! One adapter is made for each run, with `Default`, and shared by its threads.

/// Connects an MCAS to the scenarios, the generator and the model of the harness.
pub trait McasAdapter: Default + 'static {
    /// A shared word.
    type Word: 'static;

    /// Makes a word.
    fn alloc(&self, value: u64) -> Self::Word;

    /// Reads a word.
    fn read(&self, word: &Self::Word) -> u64;

    /// Writes a word.
    fn write(&self, word: &Self::Word, value: u64);

    /// Runs an MCAS of `(word, expected, new)` entries: from 1 to 64 of them, on distinct words, in
    /// the scenario's order.
    fn mcas(&self, entries: &[(&Self::Word, u64, u64)]) -> bool;
}

/// Connects an RDCSS to the scenarios, the generator and the model of the harness.
///
/// The operations on control words default to those on data words.
pub trait RdcssAdapter: Default + 'static {
    /// A shared word of either kind.
    type Word: 'static;

    /// Makes a data word.
    fn alloc(&self, value: u64) -> Self::Word;

    /// Reads a data word.
    fn read(&self, word: &Self::Word) -> u64;

    /// Writes a data word.
    fn write(&self, word: &Self::Word, value: u64);

    /// Compares and swaps a data word, and returns the value found.
    fn cas(&self, word: &Self::Word, expected: u64, new: u64) -> u64;

    /// Like `cas`, but changes the word only if `control` also holds `guard`.
    fn rdcss(
        &self,
        control: &Self::Word,
        guard: u64,
        word: &Self::Word,
        expected: u64,
        new: u64,
    ) -> u64;

    /// Makes a control word.
    fn alloc_control(&self, value: u64) -> Self::Word {
        self.alloc(value)
    }

    /// Reads a control word.
    fn read_control(&self, word: &Self::Word) -> u64 {
        self.read(word)
    }

    /// Writes a control word.
    fn write_control(&self, word: &Self::Word, value: u64) {
        self.write(word, value);
    }

    /// Compares and swaps a control word, and returns the value found.
    fn cas_control(&self, word: &Self::Word, expected: u64, new: u64) -> u64 {
        self.cas(word, expected, new)
    }
}
