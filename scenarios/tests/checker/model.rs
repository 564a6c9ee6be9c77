//! The operations on a plain map. It shares no code with the oracle's replay.

use std::collections::BTreeMap;

use mcas_harness::Scenario;
use mcas_harness::internals::Operation;
use mcas_harness::spans::{Event, History, Op, Output, WordId};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Memory(BTreeMap<WordId, u64>);

impl Memory {
    pub fn of(scenario: &Scenario) -> Self {
        let words = scenario.words().iter().enumerate();
        Self(words.map(|(i, w)| (WordId::new(i), w.initial)).collect())
    }

    pub fn values(&self) -> impl Iterator<Item = u64> {
        self.0.values().copied()
    }

    pub fn apply(&mut self, operation: &Operation) -> Output {
        let (guard, entry) = match *operation {
            Operation::Read(p) => return Output::Value(self.0[&p]),
            Operation::Write(p, value) => {
                self.0.insert(p, value);
                return Output::Unit;
            }
            Operation::Mcas(ref entries) => {
                let ok = entries.iter().all(|e| self.0[&e.word] == e.expected);
                if ok {
                    self.0.extend(entries.iter().map(|e| (e.word, e.new)));
                }
                return Output::Bool(ok);
            }
            Operation::Cas(entry) => (true, entry),
            Operation::Rdcss(c, expected, entry) => (self.0[&c] == expected, entry),
        };
        let found = self.0[&entry.word];
        if guard && found == entry.expected {
            self.0.insert(entry.word, entry.new);
        }
        Output::Value(found)
    }

    /// Whether `events`, run one at a time from nothing, use only words that they have made and
    /// each return their output.
    pub fn explains<'a>(
        history: &History<'_>,
        mut events: impl Iterator<Item = &'a Event>,
    ) -> bool {
        let mut memory = Self::default();
        events.all(|event| {
            let (words, operation) = match (event.op, event.output) {
                (Op::Alloc(value), Some(Output::Word(p))) => {
                    return memory.0.insert(p, value).is_none();
                }
                (Op::Read(p), _) => (vec![p], Operation::Read(p)),
                (Op::Write(p, value), _) => (vec![p], Operation::Write(p, value)),
                (Op::Cas(e), _) => (vec![e.word], Operation::Cas(e)),
                (Op::Rdcss(c, guard, e), _) => (vec![c, e.word], Operation::Rdcss(c, guard, e)),
                (Op::Mcas(entries), _) => {
                    let entries = history.entries(entries).to_vec();
                    let words = entries.iter().map(|e| e.word).collect();
                    (words, Operation::Mcas(entries))
                }
                _ => return false,
            };
            words.iter().all(|p| memory.0.contains_key(p))
                && Some(memory.apply(&operation)) == event.output
        })
    }
}

/// `x ⊏ y`.
pub fn returns_before(x: &Event, y: &Event) -> bool {
    x.end.is_some_and(|end| end < y.start)
}
