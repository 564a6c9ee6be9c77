//! Whether two runs of one schedule did the same.

use std::mem::discriminant;

use rustc_hash::FxHashMap;

use crate::record::access::{Pointer, WordKind, may_be_address};
use crate::record::history::{Event, Op, Output};
use crate::record::trace::{Action, Tick, Trace};

/// How two ticks differ.
enum Mismatch {
    /// In which addresses are equal. That is the allocator's doing, and the code may see it.
    Addresses,
    Other,
}

struct Pair<'a> {
    traces: [&'a Trace; 2],
    /// For each run, the integers that may be addresses, numbered by first appearance.
    numbers: [FxHashMap<u64, usize>; 2],
}

/// The first tick in which two runs differ, unless the allocator's reuse of addresses differs first.
pub(super) fn first_difference(traces: [&Trace; 2]) -> Option<usize> {
    let numbers = Default::default();
    let mut pair = Pair { traces, numbers };
    let [one, other] = traces.map(|trace| &trace.ticks);
    for (i, (one, other)) in one.iter().zip(other).enumerate() {
        match pair.ticks([one, other]) {
            Ok(()) => {}
            Err(Mismatch::Addresses) => return None,
            Err(Mismatch::Other) => return Some(i),
        }
    }
    let [first, second] = traces.map(|trace| (trace.ticks.len(), discriminant(&trace.ending)));
    (first != second).then(|| one.len().min(other.len()))
}

fn same<T: PartialEq>(one: T, other: T) -> Result<(), Mismatch> {
    if one == other {
        Ok(())
    } else {
        Err(Mismatch::Other)
    }
}

/// The place among [`values`] of the one that it finds.
const FOUND: usize = 1;

/// The values that a step has to do with.
fn values(step: &Event) -> [Option<u64>; 3] {
    let entry = step.op.entry();
    let new = match step.op {
        Op::Write(_, new) => Some(new),
        _ => entry.map(|entry| entry.new),
    };
    [entry.map(|entry| entry.expected), step.found(), new]
}

impl Pair<'_> {
    fn ticks(&mut self, [one, other]: [&Tick; 2]) -> Result<(), Mismatch> {
        same(one.thread, other.thread)?;
        let [first, second] = self.traces;
        match (one.action, other.action) {
            (Action::Step(i), Action::Step(j)) => {
                let (one, other) = (&first.steps[i], &second.steps[j]);
                same((one.site, one.op.word()), (other.site, other.op.word()))?;
                same(first.source(i), second.source(j))?;
                let kind = one
                    .op
                    .word()
                    .map_or(WordKind::Facade, |word| first.cells[word.index()].kind);
                for (nth, both) in values(one).into_iter().zip(values(other)).enumerate() {
                    let (Some(one), Some(other)) = both else {
                        continue;
                    };
                    match self.values(kind, [one, other]) {
                        // A value matters once it is found.
                        Err(Mismatch::Other) if nth != FOUND => {}
                        result => result?,
                    }
                }
                same(one.won(), other.won())
            }
            (Action::Return(x), Action::Return(y)) => {
                match (first.ops[x.index()].output, second.ops[y.index()].output) {
                    (Some(one @ Output::Custom(i)), Some(other @ Output::Custom(j))) => {
                        // A value such as NaN is not equal to itself.
                        let equal = first.customs[i].equals(&*second.customs[j]);
                        same(
                            equal || first.output_text(one) == second.output_text(other),
                            true,
                        )
                    }
                    (one, other) => same(one, other),
                }
            }
            (one, other) => same(discriminant(&one), discriminant(&other)),
        }
    }

    fn values(&mut self, kind: WordKind, both: [u64; 2]) -> Result<(), Mismatch> {
        let [one, other] = match kind {
            WordKind::Pointer(_) if both.iter().all(|&bits| Pointer::of(bits).number > 0) => {
                both.map(|bits| Pointer::of(bits).number as usize)
            }
            WordKind::Scalar | WordKind::Facade if both.into_iter().all(may_be_address) => [0, 1]
                .map(|run| {
                    let next = self.numbers[run].len();
                    *self.numbers[run].entry(both[run] & !7).or_insert(next)
                }),
            _ => return same(both[0], both[1]),
        };
        same(one, other).map_err(|_| Mismatch::Addresses)
    }
}
