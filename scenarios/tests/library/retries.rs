//! The operations that the library builds from `load` and `mcas`, which no scenario can name.

use mcas_core::algorithm::Algorithm;
use mcas_core::{Words, snapshot, update};
use mcas_harness::{Search, Test};

#[derive(Clone, Copy, Debug)]
enum Op {
    /// An `update` that moves 1 from this word to the other, unless this one holds 0.
    MoveFrom(usize),
    Snapshot,
    /// Of the first word.
    CompareExchange(u8, u8),
}
use Op::{CompareExchange, MoveFrom, Snapshot};

const START: [u8; 2] = [1, 0];

fn moved(mut values: [u8; 2], from: usize) -> Option<[u8; 2]> {
    values[from] = values[from].checked_sub(1)?;
    values[1 - from] += 1;
    Some(values)
}

/// The values that the operation found, as far as it says.
fn perform<A: Algorithm>(words: &Words<u8, A>, op: &Op) -> Vec<u8> {
    let both = [&words[0], &words[1]];
    match *op {
        MoveFrom(from) => update(both, |values| moved(values, from))
            .unwrap()
            .map_or(vec![], Vec::from),
        Snapshot => snapshot(both).unwrap().into(),
        CompareExchange(old, new) => {
            let found = words[0].compare_exchange(old, new);
            vec![found.unwrap_or_else(|found| found), found.is_ok().into()]
        }
    }
}

fn model(values: &mut [u8; 2], op: &Op) -> Vec<u8> {
    match *op {
        MoveFrom(from) => {
            moved(*values, from).map_or(vec![], |new| std::mem::replace(values, new).into())
        }
        Snapshot => values.to_vec(),
        CompareExchange(old, new) if values[0] == old => {
            values[0] = new;
            vec![old, 1]
        }
        CompareExchange(..) => vec![values[0], 0],
    }
}

for_each_algorithm!(each_is_atomic);

fn each_is_atomic<A: Algorithm>() {
    let case = Test::new("retries", || Words::from_iter(START), perform::<A>)
        .thread([MoveFrom(0), MoveFrom(1)])
        .thread([Snapshot, MoveFrom(0)])
        .thread([CompareExchange(1, 2), Snapshot])
        .finally([Snapshot])
        .against(START, model);
    for search in [Search::explore(), Search::explore().stall()] {
        search.schedules(2000).assert(&case);
    }
}
