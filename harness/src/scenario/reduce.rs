//! The smaller scenarios that the shrinker tries, biggest cuts first.

use std::iter::successors;
use std::ops::Range;

use super::{Entry, Operation, Scenario};
use crate::record::ids::WordId;

/// For each operation of each thread, the thread and the position that it had before, from 0.
pub(crate) type Kept = Vec<Vec<(usize, usize)>>;

/// A scenario with something left out.
#[derive(Clone, Debug)]
pub(crate) struct Reduction {
    pub scenario: Scenario,
    /// `kept[t][i]` is where operation `i` of thread `t` came from.
    pub kept: Kept,
}

/// Ways to leave operations out of threads of these lengths: a whole thread, then halves, quarters
/// and so on down to single operations. No result is empty or has an empty thread.
pub(crate) fn cuts(lengths: &[usize]) -> impl Iterator<Item = Kept> + use<> {
    let whole: Vec<_> = lengths
        .iter()
        .map(|&length| 0..length)
        .enumerate()
        .collect();
    let lengths = lengths.to_vec();
    whole
        .into_iter()
        .chain(pieces(lengths.clone()))
        .map(move |(cut, piece)| keep(&lengths, |thread, op| thread != cut || !piece.contains(&op)))
        .filter(|kept| !kept.is_empty())
}

/// Proper pieces of lists of these lengths, longest first, each with the index of its list.
fn pieces(lengths: Vec<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
    let longest = lengths.iter().copied().max();
    let sizes = successors(longest, |&size| (size > 1).then(|| size.div_ceil(2)));
    sizes.skip(1).flat_map(move |size| {
        let lists = lengths.clone().into_iter().enumerate();
        lists
            .filter(move |&(_, length)| length > size)
            .flat_map(move |(list, length)| {
                (0..length)
                    .step_by(size)
                    .map(move |start| (list, start..length.min(start + size)))
            })
    })
}

/// The places that `wanted` accepts, without the threads that have none.
fn keep(lengths: &[usize], wanted: impl Fn(usize, usize) -> bool) -> Kept {
    let places = |(thread, &length)| {
        let all = (0..length).map(|op| (thread, op));
        all.filter(|&(thread, op)| wanted(thread, op))
            .collect::<Vec<_>>()
    };
    lengths
        .iter()
        .enumerate()
        .map(places)
        .filter(|kept| !kept.is_empty())
        .collect()
}

impl Scenario {
    /// Valid scenarios that are strictly smaller than this one, each built when it is asked for.
    pub(crate) fn smaller(&self) -> impl Iterator<Item = Reduction> {
        let fewer_operations = cuts(&self.lengths()).map(|kept| self.select(kept));
        fewer_operations
            .chain(self.fewer_entries())
            .chain(self.fewer_words())
            .chain((0..self.threads.len()).filter_map(|thread| self.head_start(thread)))
            .chain(self.shortcuts())
    }

    /// Drops an `mcas` that the next one of its thread goes on from, and lets that one start where
    /// the dropped one did: `a:1->2` then `a:2->0` become `a:1->0`.
    fn shortcuts(&self) -> impl Iterator<Item = Reduction> {
        let all = keep(&self.lengths(), |_, _| true).concat();
        all.into_iter().filter_map(|(thread, op)| {
            let [Operation::Mcas(first), Operation::Mcas(second), ..] = &self.threads[thread][op..]
            else {
                return None;
            };
            let from_further_back = |entry: &Entry| {
                let step = first
                    .iter()
                    .find(|e| (e.word, e.new) == (entry.word, entry.expected));
                Entry {
                    expected: step.unwrap_or(entry).expected,
                    ..*entry
                }
            };
            let joined: Vec<_> = second.iter().map(from_further_back).collect();
            let new = |t: usize, i: usize| {
                let is_second = (t, i) == (thread, op + 1);
                Some(if is_second {
                    Operation::Mcas(joined.clone())
                } else {
                    self.threads[t][i].clone()
                })
            };
            let kept = || keep(&self.lengths(), |t, i| (t, i) != (thread, op));
            (joined != *second).then(|| self.rebuild(kept(), new))
        })
    }

    /// Drops the first operation of `thread`, and starts its words at the values that it writes.
    /// An operation that only sets the stage cannot be dropped in any other way.
    fn head_start(&self, thread: usize) -> Option<Reduction> {
        let writes = match self.threads[thread].first()? {
            Operation::Read(_) => return None,
            Operation::Write(word, value) => vec![(*word, *value)],
            Operation::Cas(entry) | Operation::Rdcss(_, _, entry) => vec![(entry.word, entry.new)],
            Operation::Mcas(entries) => entries.iter().map(|e| (e.word, e.new)).collect(),
        };
        let mut reduction = self.select(keep(&self.lengths(), |t, op| (t, op) != (thread, 0)));
        for (word, value) in writes {
            reduction.scenario.words[word.index()].initial = value;
        }
        (!reduction.kept.is_empty()).then_some(reduction)
    }

    fn fewer_entries(&self) -> impl Iterator<Item = Reduction> {
        let all = keep(&self.lengths(), |_, _| true);
        let mut places = Vec::new();
        let mut widths = Vec::new();
        for (thread, kept) in all.iter().enumerate() {
            for &(old_thread, op) in kept {
                if let Operation::Mcas(entries) = &self.threads[old_thread][op] {
                    places.push((thread, op));
                    widths.push(entries.len());
                }
            }
        }
        pieces(widths).map(move |(mcas, piece)| {
            let (thread, op) = places[mcas];
            let mut reduction = self.select(all.clone());
            if let Operation::Mcas(entries) = &mut reduction.scenario.threads[thread][op] {
                entries.drain(piece);
            }
            reduction
        })
    }

    fn fewer_words(&self) -> impl Iterator<Item = Reduction> {
        let count = self.words.len();
        let mut used = vec![false; count];
        for operation in self.threads.iter().flatten() {
            renamed(operation, |word| {
                used[word.index()] = true;
                Some(word)
            });
        }
        // A single unused word is dropped below, like any other.
        let only_used = (used.iter().filter(|&&used| !used).count() > 1).then_some(used);
        let all_but_one = (0..count).map(move |cut| (0..count).map(|word| word != cut).collect());
        only_used
            .into_iter()
            .chain(all_but_one)
            .filter_map(|stays| self.with_words(&stays))
    }

    /// Keeps the words marked in `stays`, and the operations and entries that need no others.
    fn with_words(&self, stays: &[bool]) -> Option<Reduction> {
        let mut words = Vec::new();
        let mut ids = vec![None; stays.len()];
        for (index, word) in self
            .words
            .iter()
            .enumerate()
            .filter(|&(index, _)| stays[index])
        {
            ids[index] = Some(WordId::new(words.len()));
            words.push(word.clone());
        }
        let new =
            |thread: usize, op: usize| renamed(&self.threads[thread][op], |word| ids[word.index()]);
        let kept = keep(&self.lengths(), |thread, op| new(thread, op).is_some());
        let mut reduction = self.rebuild(kept, new);
        reduction.scenario.words = words;
        (!reduction.kept.is_empty()).then_some(reduction)
    }

    fn select(&self, kept: Kept) -> Reduction {
        self.rebuild(kept, |thread, op| Some(self.threads[thread][op].clone()))
    }

    fn rebuild(&self, kept: Kept, new: impl Fn(usize, usize) -> Option<Operation>) -> Reduction {
        let thread = |places: &Vec<_>| places.iter().filter_map(|&(t, op)| new(t, op)).collect();
        let scenario = Self {
            name: self.name.clone(),
            about: self.about.clone(),
            shape: self.shape,
            words: self.words.clone(),
            threads: kept.iter().map(thread).collect(),
        };
        Reduction { scenario, kept }
    }

    fn lengths(&self) -> Vec<usize> {
        self.threads.iter().map(Vec::len).collect()
    }
}

/// `operation` on the words that `id` gives. Where it gives none, an `mcas` loses that entry and any
/// other operation is lost whole.
fn renamed(
    operation: &Operation,
    mut id: impl FnMut(WordId) -> Option<WordId>,
) -> Option<Operation> {
    let on = |word, entry: &Entry| Entry { word, ..*entry };
    Some(match operation {
        Operation::Read(word) => Operation::Read(id(*word)?),
        Operation::Write(word, value) => Operation::Write(id(*word)?, *value),
        Operation::Cas(entry) => Operation::Cas(on(id(entry.word)?, entry)),
        Operation::Rdcss(control, expected, entry) => {
            Operation::Rdcss(id(*control)?, *expected, on(id(entry.word)?, entry))
        }
        Operation::Mcas(entries) => {
            let left = entries
                .iter()
                .filter_map(|entry| Some(on(id(entry.word)?, entry)));
            Operation::Mcas(Some(left.collect::<Vec<_>>()).filter(|left| !left.is_empty())?)
        }
    })
}
