//! Every scenario up to a size, over the values 0 and 1, with one for each symmetry class.
//!
//! Two scenarios are alike if they differ only in:
//!
//! - the order of the threads;
//! - which of a word's two values is called 0, so every word starts at 0;
//! - words that no operation names;
//! - the names of the words, if any two that share an `mcas` keep their order. An algorithm may
//!   sort its entries by address, so `mcas a:0->1 b:1->0` and `mcas b:0->1 a:1->0` are not alike.

use rustc_hash::FxHashMap;

use super::generate::declare;
use super::{Entry, Operation, Scenario, Shape};
use crate::input::InputError;
use crate::record::ids::{MAX_THREADS, WordId};

const VALUES: [u64; 2] = [0, 1];
/// The most data words. One more has 158,000 different operations.
const MAX_WORDS: usize = 4;
/// The most scenarios, before those that are alike are taken out.
const MAX_CANDIDATES: f64 = 2e7;

/// All scenarios with at most so many threads, operations in each, and data words.
#[derive(Clone, Copy, Debug)]
pub struct Sweep {
    shape: Shape,
    threads: usize,
    ops: usize,
    words: usize,
}

impl Sweep {
    /// The sweep of this size. An RDCSS scenario has one control word besides.
    ///
    /// # Errors
    /// If a size is 0, or the scenarios are too many ever to be searched.
    pub fn new(shape: Shape, threads: usize, ops: usize, words: usize) -> Result<Self, InputError> {
        let refuse = |cause: String| Err(InputError::about("every scenario up to a size", cause));
        if !(1..=MAX_THREADS).contains(&threads) {
            return refuse(format!(
                "cannot have {threads} threads: the range is 1 to {MAX_THREADS}"
            ));
        }
        if !(1..=MAX_WORDS).contains(&words) {
            return refuse(format!(
                "cannot have {words} data words: the range is 1 to {MAX_WORDS}"
            ));
        }
        if ops == 0 {
            return refuse("a thread needs at least 1 operation".to_owned());
        }
        let programs = (operations(shape, words).len() as f64).powf(ops as f64);
        let multisets = |all: f64, k| all * (programs + k as f64) / (k + 1) as f64;
        if (0..threads).fold(1.0, multisets) > MAX_CANDIDATES {
            return refuse(format!(
                "there are over {} million with {threads} threads, {ops} operations a thread and \
                 {words} words: make one of these smaller",
                MAX_CANDIDATES / 1e6
            ));
        }
        Ok(Self {
            shape,
            threads,
            ops,
            words,
        })
    }

    /// The scenarios, named `every-INDEX`: those with fewer words first, and then with fewer threads.
    pub fn scenarios(self) -> impl Iterator<Item = Scenario> {
        let all = (1..=self.words).flat_map(move |words| {
            let alphabet = Alphabet::new(self.shape, words);
            let mut choice = Vec::new();
            std::iter::from_fn(move || {
                loop {
                    alphabet.advance(&mut choice, self.ops);
                    if choice.len() > self.threads {
                        return None;
                    }
                    if alphabet.needs_every_word(&choice) && alphabet.is_least(&choice) {
                        return Some((words, alphabet.spell(&choice)));
                    }
                }
            })
        });
        all.enumerate()
            .map(move |(index, (words, threads))| Scenario {
                name: format!("every-{index}"),
                about: None,
                shape: self.shape,
                words: declare(self.shape, words),
                threads,
            })
    }
}

/// Each operation on this many data words.
fn operations(shape: Shape, data_words: usize) -> Vec<Operation> {
    let words = |count| (0..count).map(WordId::new);
    let changes = |word| VALUES.map(|old| VALUES.map(|new| Entry::new(word, old, new)));
    let entries = |count| words(count).flat_map(changes).flatten();
    let all_words = data_words + usize::from(shape == Shape::Rdcss);
    let mut all: Vec<_> = words(all_words).map(Operation::Read).collect();
    all.extend(words(all_words).flat_map(|word| VALUES.map(|value| Operation::Write(word, value))));
    if shape == Shape::Rdcss {
        let guarded = |e| VALUES.map(|guard| Operation::Rdcss(WordId::new(data_words), guard, e));
        all.extend(entries(all_words).map(Operation::Cas));
        all.extend(entries(data_words).flat_map(guarded));
        return all;
    }
    let mut lists = vec![Vec::<Entry>::new()];
    for _ in 0..data_words {
        let mut longer = Vec::new();
        for list in &lists {
            let fresh = entries(data_words).filter(|e| list.iter().all(|old| old.word != e.word));
            longer.extend(fresh.map(|e| [list, &[e][..]].concat()));
        }
        all.extend(longer.iter().cloned().map(Operation::Mcas));
        lists = longer;
    }
    all
}

/// `operation` with word `i` renamed to `names[i]`, unless that reorders the words of an `mcas`.
fn renamed(operation: &Operation, names: &[usize]) -> Option<Operation> {
    let word = |p: WordId| names.get(p.index()).map_or(p, |&name| WordId::new(name));
    let entry = |e: &Entry| Entry::new(word(e.word), e.expected, e.new);
    Some(match operation {
        Operation::Read(p) => Operation::Read(word(*p)),
        Operation::Write(p, value) => Operation::Write(word(*p), *value),
        Operation::Cas(e) => Operation::Cas(entry(e)),
        Operation::Rdcss(c, guard, e) => Operation::Rdcss(*c, *guard, entry(e)),
        Operation::Mcas(list) => {
            let kept = |a: &Entry, b: &Entry| (a.word < b.word) == (word(a.word) < word(b.word));
            let in_order = list.iter().all(|a| list.iter().all(|b| kept(a, b)));
            Operation::Mcas(in_order.then(|| list.iter().map(entry).collect())?)
        }
    })
}

fn permutations(count: usize) -> Vec<Vec<usize>> {
    (0..count).fold(vec![Vec::new()], |shorter, item| {
        let insertions = |list: Vec<usize>| {
            (0..=list.len()).map(move |at| [&list[..at], &[item], &list[at..]].concat())
        };
        shorter.into_iter().flat_map(insertions).collect()
    })
}

/// A thread's operations, by their places in an [`Alphabet`].
type Program = Vec<usize>;

/// Shorter programs come first.
fn rank(program: &Program) -> (usize, &[usize]) {
    (program.len(), program)
}

/// The operations on some number of data words.
struct Alphabet {
    data_words: usize,
    operations: Vec<Operation>,
    /// For each way to rename the words, what becomes of each operation.
    renamings: Vec<Vec<Option<usize>>>,
}

impl Alphabet {
    fn new(shape: Shape, data_words: usize) -> Self {
        let operations = operations(shape, data_words);
        let places: FxHashMap<_, _> = operations.iter().zip(0..).collect();
        let renaming = |names: Vec<usize>| {
            let place = |operation| Some(places[&renamed(operation, &names)?]);
            operations.iter().map(place).collect()
        };
        let renamings = permutations(data_words).into_iter().map(renaming).collect();
        Self {
            data_words,
            operations,
            renamings,
        }
    }

    /// Moves on to the next program, and says whether there was one of at most `ops` operations.
    fn next_program(&self, program: &mut Program, ops: usize) -> bool {
        for letter in program.iter_mut().rev() {
            *letter = (*letter + 1) % self.operations.len();
            if *letter > 0 {
                return true;
            }
        }
        program.push(0);
        program.len() <= ops
    }

    /// Moves on to the next list of programs in order of [`rank`], or to the first longer list.
    fn advance(&self, choice: &mut Vec<Program>, ops: usize) {
        for thread in 0..choice.len() {
            let has_room = choice.get(thread + 1) != Some(&choice[thread]);
            if has_room && self.next_program(&mut choice[thread], ops) {
                return;
            }
            choice[thread] = vec![0];
        }
        choice.push(vec![0]);
    }

    /// Whether fewer data words would not do. A scenario has at least one.
    fn needs_every_word(&self, choice: &[Program]) -> bool {
        let names = |letter: usize, word| match &self.operations[letter] {
            Operation::Read(p) | Operation::Write(p, _) => *p == word,
            Operation::Cas(e) | Operation::Rdcss(_, _, e) => e.word == word,
            Operation::Mcas(list) => list.iter().any(|e| e.word == word),
        };
        let used = |word| choice.iter().flatten().any(|&letter| names(letter, word));
        self.data_words == 1 || (0..self.data_words).map(WordId::new).all(used)
    }

    /// Whether no renaming of its words comes before `choice`.
    fn is_least(&self, choice: &[Program]) -> bool {
        self.renamings.iter().all(|renaming| {
            let rename = |program: &Program| program.iter().map(|&old| renaming[old]).collect();
            let other: Option<Vec<Program>> = choice.iter().map(rename).collect();
            other.is_none_or(|mut other| {
                other.sort_by(|a, b| rank(a).cmp(&rank(b)));
                choice.iter().map(rank).le(other.iter().map(rank))
            })
        })
    }

    fn spell(&self, choice: &[Program]) -> Vec<Vec<Operation>> {
        let operation = |&letter: &usize| self.operations[letter].clone();
        let thread = |program: &Program| program.iter().map(operation).collect();
        choice.iter().map(thread).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    type Threads = Vec<Vec<Operation>>;

    /// Every ordered list of 1 to `most` items.
    fn lists<T: Clone>(items: &[T], most: usize) -> Vec<Vec<T>> {
        let mut all: Vec<_> = items.iter().map(|item| vec![item.clone()]).collect();
        let mut next = 0;
        while let Some(list) = all.get(next).filter(|list| list.len() < most).cloned() {
            let longer = |item| [&list, std::slice::from_ref(item)].concat();
            all.extend(items.iter().map(longer));
            next += 1;
        }
        all
    }

    /// All that is alike to `threads`, among scenarios with `words` data words.
    fn class(threads: &Threads, from: usize, words: usize) -> HashSet<Threads> {
        let mut class = HashSet::new();
        for mut names in permutations(words) {
            // The control word comes last, however many data words there are.
            names.truncate(from);
            names.push(words);
            let rename = |operation: &Operation| match renamed(operation, &names)? {
                Operation::Rdcss(_, guard, e) => {
                    Some(Operation::Rdcss(WordId::new(words), guard, e))
                }
                other => Some(other),
            };
            for order in permutations(threads.len()) {
                let thread = |&t: &usize| threads[t].iter().map(rename).collect::<Option<_>>();
                class.extend(order.iter().map(thread).collect::<Option<Threads>>());
            }
        }
        class
    }

    #[test]
    fn every_scenario_is_alike_to_exactly_one_of_the_sweep() {
        for shape in [Shape::Mcas, Shape::Rdcss] {
            for (threads, ops, words) in [(2, 1, 2), (3, 1, 1), (2, 2, 1), (1, 2, 2), (1, 1, 3)] {
                let all = lists(&lists(&operations(shape, words), ops), threads);
                let mut left: HashSet<_> = all.into_iter().collect();
                for scenario in Sweep::new(shape, threads, ops, words).unwrap().scenarios() {
                    let from = scenario.words.len() - usize::from(shape == Shape::Rdcss);
                    for alike in class(&scenario.threads, from, words) {
                        assert!(left.remove(&alike), "{alike:?} is covered twice");
                    }
                }
                assert_eq!(left.iter().next(), None, "it is not covered");
            }
        }
    }

    #[test]
    fn two_words_have_these_operations() {
        // Two reads, four writes, eight MCASes of one word, and 16 of both in either order.
        assert_eq!(operations(Shape::Mcas, 2).len(), 2 + 4 + 8 + 2 * 16);
        // With the control word: reads, writes and CASes of three words, and RDCSSes of two.
        assert_eq!(operations(Shape::Rdcss, 2).len(), 3 + 6 + 12 + 16);
    }

    #[test]
    fn a_size_that_is_empty_or_vast_is_refused() {
        for (threads, ops, words) in [(0, 1, 1), (1, 0, 1), (1, 1, 0), (1, 1, 5), (3, 3, 3)] {
            assert!(Sweep::new(Shape::Mcas, threads, ops, words).is_err());
        }
        assert!(Sweep::new(Shape::Mcas, 1, usize::MAX, 1).is_err());
    }
}
