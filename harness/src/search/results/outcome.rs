//! What a schedule shows to its user: each operation's output, and the final values.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::record::history::{Op, Output};
use crate::record::ids::{THREAD_SLOTS, ThreadId};
use crate::record::trace::{Custom, Trace};

/// The most outcomes that a run lists.
const MAX_OUTCOMES: usize = 10_000;
/// The most outputs in all of them, which keeps the memory of a long scenario's search in bounds.
const MAX_ANSWERS: usize = 5_000_000;

/// The output of one operation.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Answer {
    /// That of a `write`: `null` in JSON.
    Unit,
    /// That of an `mcas`.
    Bool(bool),
    /// A word's value.
    Value(u64),
    /// The `Debug` text of an output of your own; or `unfinished`, for an operation of a stalled
    /// thread that did not return.
    Text(Box<str>),
}

/// The outputs of one schedule.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Outcome {
    threads: Vec<Vec<Answer>>,
    #[serde(rename = "final")]
    last: BTreeMap<String, Answer>,
}

impl Outcome {
    /// The output of each operation of each thread.
    pub fn threads(&self) -> &[Vec<Answer>] {
        &self.threads
    }

    /// The final value of each word, by name; or the output of each final operation, by its text.
    pub fn final_values(&self) -> impl Iterator<Item = (&str, &Answer)> {
        self.last
            .iter()
            .map(|(name, answer)| (name.as_str(), answer))
    }

    pub(super) fn width(&self) -> usize {
        self.threads.iter().map(Vec::len).sum::<usize>() + self.last.len()
    }
}

/// Adds an outcome of `width` outputs to `set`, and says whether that pushed one out. The least
/// are kept, so the result does not depend on the order of adding.
pub(crate) fn add_capped<T: Ord>(set: &mut BTreeSet<T>, outcome: T, width: usize) -> bool {
    set.insert(outcome);
    set.len() > (MAX_ANSWERS / width.max(1)).clamp(1, MAX_OUTCOMES) && set.pop_last().is_some()
}

/// One text for each distinct output, since equal ones, such as two sets, may print differently.
#[derive(Default)]
struct Texts(Vec<(Arc<dyn Custom>, Box<str>)>);

impl Texts {
    /// How many outputs are remembered. The rest go by their own text.
    const MOST: usize = 256;

    fn of(&mut self, output: &Arc<dyn Custom>) -> Box<str> {
        if let Some((_, text)) = self.0.iter().find(|(known, _)| known.equals(&**output)) {
            return text.clone();
        }
        let text: Box<str> = format!("{output:?}").into();
        if self.0.len() < Self::MOST {
            self.0.push((output.clone(), text.clone()));
        }
        text
    }
}

/// Writes an outcome as one list that sorts as the [`Outcome`] does, and is cheaper to make.
pub(crate) struct Layout {
    lengths: Vec<usize>,
    /// The names of the final values, sorted.
    names: Vec<String>,
    /// For each thread, the place in the list of each of its operations.
    places: Vec<Vec<usize>>,
    texts: Mutex<Texts>,
}

impl Layout {
    pub fn new(case: &Case) -> Self {
        let lengths = case.outline().lengths.clone();
        let mut named = BTreeMap::new();
        for index in 0..lengths[0] {
            let name = match case.scenario() {
                Some(scenario) => scenario.words()[index].name.clone(),
                None => case.operation_text(ThreadId::MAIN, index),
            };
            let name = if named.contains_key(&name) {
                format!("{name} #{}", index + 1)
            } else {
                name
            };
            named.insert(name, index);
        }
        let mut next = 0..;
        let mut places = vec![vec![0; lengths[0]]];
        places.extend(
            lengths[1..]
                .iter()
                .map(|&length| next.by_ref().take(length).collect()),
        );
        named
            .values()
            .zip(next)
            .for_each(|(&index, place)| places[0][index] = place);
        Self {
            lengths,
            names: named.into_keys().collect(),
            places,
            texts: Mutex::default(),
        }
    }

    pub fn flatten(&self, trace: &Trace, flat: &mut Vec<Answer>) {
        flat.resize(self.lengths.iter().sum(), Answer::Unit);
        let mut done = [0; THREAD_SLOTS];
        for op in trace.ops.iter().filter(|op| !matches!(op.op, Op::Alloc(_))) {
            let (Some(output), thread) = (op.output, op.thread.index()) else {
                continue;
            };
            flat[self.places[thread][done[thread]]] = match output {
                Output::Unit | Output::Word(_) => Answer::Unit,
                Output::Bool(ok) => Answer::Bool(ok),
                Output::Value(value) => Answer::Value(value),
                Output::Custom(i) => {
                    let mut texts = self.texts.lock().unwrap_or_else(PoisonError::into_inner);
                    Answer::Text(texts.of(&trace.customs[i]))
                }
            };
            done[thread] += 1;
        }
        for (places, done) in self.places.iter().zip(done) {
            places[done..]
                .iter()
                .for_each(|&place| flat[place] = Answer::Text("unfinished".into()));
        }
    }

    pub fn outcome(&self, flat: Vec<Answer>) -> Outcome {
        let mut flat = flat.into_iter();
        let threads = self.lengths[1..]
            .iter()
            .map(|&n| flat.by_ref().take(n).collect())
            .collect();
        Outcome {
            threads,
            last: self.names.iter().cloned().zip(flat).collect(),
        }
    }
}
