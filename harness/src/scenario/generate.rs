//! Random scenarios over few words and values, where ABA is common.
//!
//! The operations are drawn along one random interleaving, and mostly expect what their words hold
//! at that point. So many succeed in some schedules and fail in others.

use fastrand::Rng;

use super::{Entry, MAX_THREADS, MAX_WORDS, Operation, Role, Scenario, Shape, WordDecl};
use crate::input::InputError;
use crate::record::ids::WordId;

/// The most operations in a generated thread.
const MAX_OPS: usize = 100_000;
/// The most entries in a generated `mcas`.
const WIDEST_MCAS: usize = 4;
/// The values in use. Repeats make a word more likely to go back to one that it held before.
const VALUES: [u64; 5] = [0, 0, 1, 1, 2];

/// Makes random scenarios.
///
/// Unless a size is set, it varies: 2 or 3 threads, 1 to 3 operations a thread, 1 to 3 words.
///
/// ```
/// use mcas_harness::{Generator, Shape};
///
/// let generator = Generator::new(Shape::Mcas).threads(2)?.ops(3)?;
/// assert_eq!(generator.generate(1, 7).name(), "generated-7");
/// # Ok::<(), mcas_harness::InputError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Generator {
    shape: Shape,
    threads: Option<usize>,
    ops: Option<usize>,
    words: Option<usize>,
}

impl Generator {
    /// A generator of scenarios of this shape.
    pub fn new(shape: Shape) -> Self {
        Self {
            shape,
            threads: None,
            ops: None,
            words: None,
        }
    }

    /// Sets the number of threads, from 1 to 16.
    pub fn threads(mut self, count: usize) -> Result<Self, InputError> {
        self.threads = Some(checked(count, MAX_THREADS, "threads")?);
        Ok(self)
    }

    /// Sets the number of operations in each thread, from 1 to 100,000.
    pub fn ops(mut self, count: usize) -> Result<Self, InputError> {
        self.ops = Some(checked(count, MAX_OPS, "operations a thread")?);
        Ok(self)
    }

    /// Sets the number of data words, from 1 to 4,096. An RDCSS scenario has a control word besides,
    /// so it takes one fewer.
    pub fn words(mut self, count: usize) -> Result<Self, InputError> {
        let most = MAX_WORDS - usize::from(self.shape == Shape::Rdcss);
        self.words = Some(checked(count, most, "data words")?);
        Ok(self)
    }

    /// Scenario number `index` of the series that `seed` picks, named `generated-INDEX`. It is the
    /// same on every machine.
    pub fn generate(&self, seed: u64, index: u64) -> Scenario {
        let mut rng = Rng::with_seed(Rng::with_seed(seed).u64(..) ^ index).fork();
        let threads = self.threads.unwrap_or_else(|| 2 + below(&mut rng, 2));
        let data_words = self.words.unwrap_or_else(|| 1 + below(&mut rng, 3));
        let mut turns = Vec::new();
        for thread in 0..threads {
            let ops = self.ops.unwrap_or_else(|| 1 + below(&mut rng, 3));
            turns.extend(std::iter::repeat_n(thread, ops));
        }

        let words = declare(self.shape, data_words);
        let mut run = Run {
            rng,
            data_words,
            memory: vec![0; words.len()],
        };
        let mut threads = vec![Vec::new(); threads];
        while !turns.is_empty() {
            let thread = turns.swap_remove(below(&mut run.rng, turns.len()));
            threads[thread].push(run.operation(self.shape));
        }
        Scenario {
            name: format!("generated-{index}"),
            about: Some(format!("Random scenario {index} of seed {seed}")),
            shape: self.shape,
            words,
            threads,
        }
    }
}

fn checked(count: usize, most: usize, what: &str) -> Result<usize, InputError> {
    if (1..=most).contains(&count) {
        return Ok(count);
    }
    let cause = format!("cannot have {count} {what}: the range is 1 to {most}");
    Err(InputError::about("generated scenarios", cause))
}

/// Drawn as a `u32`, because a `usize` draw depends on the machine's word size.
fn below(rng: &mut Rng, bound: usize) -> usize {
    rng.u32(..bound as u32) as usize
}

/// Words that start at 0. The name `c` is kept for the control word.
pub(super) fn declare(shape: Shape, data_words: usize) -> Vec<WordDecl> {
    let letters: &[&str] = match shape {
        Shape::Mcas => &["a", "b", "c", "d", "e", "f"],
        Shape::Rdcss => &["a", "b", "d", "e", "f"],
    };
    let data = (0..data_words).map(|index| match letters.get(..data_words) {
        Some(letters) => (letters[index].to_owned(), Role::Data),
        None => (format!("w{index}"), Role::Data),
    });
    let control = (shape == Shape::Rdcss).then(|| ("c".to_owned(), Role::Control));
    let declare = |(name, role)| WordDecl {
        name,
        initial: 0,
        role,
    };
    data.chain(control).map(declare).collect()
}

/// The interleaving along which operations are drawn.
struct Run {
    rng: Rng,
    data_words: usize,
    /// What each word holds after the operations so far.
    memory: Vec<u64>,
}

impl Run {
    fn operation(&mut self, shape: Shape) -> Operation {
        let word = self.word(self.memory.len());
        match (below(&mut self.rng, 10), shape) {
            (0..2, _) => Operation::Read(word),
            (2..4, _) => {
                let value = self.value();
                self.memory[word.index()] = value;
                Operation::Write(word, value)
            }
            (_, Shape::Mcas) => Operation::Mcas(self.mcas()),
            (4..6, Shape::Rdcss) => {
                let entry = self.entry(word);
                self.apply(&[entry]);
                Operation::Cas(entry)
            }
            (_, Shape::Rdcss) => {
                let control = WordId::new(self.data_words);
                let expected = self.expected(control);
                let word = self.word(self.data_words);
                let entry = self.entry(word);
                self.apply(&[Entry::new(control, expected, expected), entry]);
                Operation::Rdcss(control, expected, entry)
            }
        }
    }

    fn mcas(&mut self) -> Vec<Entry> {
        let width = 1 + below(&mut self.rng, self.data_words.min(WIDEST_MCAS));
        let mut entries: Vec<Entry> = Vec::with_capacity(width);
        while entries.len() < width {
            let word = self.word(self.data_words);
            if entries.iter().all(|entry| entry.word != word) {
                entries.push(self.entry(word));
            }
        }
        self.apply(&entries);
        entries
    }

    /// Makes all the changes, if every word holds what is expected.
    fn apply(&mut self, entries: &[Entry]) {
        if entries
            .iter()
            .all(|entry| self.memory[entry.word.index()] == entry.expected)
        {
            for entry in entries {
                self.memory[entry.word.index()] = entry.new;
            }
        }
    }

    /// Now and then it changes nothing.
    fn entry(&mut self, word: WordId) -> Entry {
        let expected = self.expected(word);
        let new = match self.value() {
            same if same == expected => self.value(),
            other => other,
        };
        Entry::new(word, expected, new)
    }

    fn expected(&mut self, word: WordId) -> u64 {
        match below(&mut self.rng, 4) {
            0 => self.value(),
            _ => self.memory[word.index()],
        }
    }

    fn word(&mut self, among: usize) -> WordId {
        WordId::new(below(&mut self.rng, among))
    }

    fn value(&mut self) -> u64 {
        VALUES[below(&mut self.rng, VALUES.len())]
    }
}
