//! The operations that the library builds from `load` and `mcas`, which no scenario can name.

use mcas_core::algorithm::Algorithm;
use mcas_core::{Failure, Words, snapshot, snapshot_slice, try_mcas, update, update_slice};
use mcas_harness::{Search, Test};

#[derive(Clone, Copy, Debug)]
enum Op {
    /// An `update` that moves 1 from this word to the other, unless this one holds 0.
    MoveFrom(usize),
    Snapshot,
    /// Of the first word.
    CompareExchange(u8, u8),
    /// An `update_slice` that exchanges the two values.
    Reverse,
    SnapshotSlice,
    /// A `try_mcas` of the first word.
    Try(u8, u8),
}
use Op::{CompareExchange, MoveFrom, Reverse, Snapshot, SnapshotSlice, Try};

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
        Reverse => {
            let reverse = |values: &mut [u8]| {
                values.reverse();
                true
            };
            update_slice(words, reverse).unwrap().unwrap()
        }
        SnapshotSlice => snapshot_slice(words).unwrap(),
        Try(old, new) => match try_mcas([words[0].entry(old, new)]) {
            Ok(()) => vec![old, 1],
            Err(Failure::Differed(mismatch)) => vec![mismatch.found(&words[0]).unwrap(), 0],
            Err(refused) => panic!("{refused}"),
        },
    }
}

fn model(values: &mut [u8; 2], op: &Op) -> Vec<u8> {
    match *op {
        MoveFrom(from) => {
            moved(*values, from).map_or(vec![], |new| std::mem::replace(values, new).into())
        }
        Snapshot | SnapshotSlice => values.to_vec(),
        Reverse => std::mem::replace(values, [values[1], values[0]]).into(),
        CompareExchange(old, new) | Try(old, new) if values[0] == old => {
            values[0] = new;
            vec![old, 1]
        }
        CompareExchange(..) | Try(..) => vec![values[0], 0],
    }
}

for_each_algorithm!(each_is_atomic);

fn each_is_atomic<A: Algorithm>() {
    let arrays = [
        [MoveFrom(0), MoveFrom(1)],
        [Snapshot, MoveFrom(0)],
        [CompareExchange(1, 2), Snapshot],
    ];
    // The first word leaves 1 and comes back, so a failed `mcas` may be followed by a load of 1.
    let slices = [
        [Reverse, Reverse],
        [SnapshotSlice, Reverse],
        [Try(1, 2), Try(0, 1)],
    ];
    for (threads, schedules) in [(arrays, 2000), (slices, 1000)] {
        let test = Test::new("retries", || Words::from_iter(START), perform::<A>);
        let test = threads.into_iter().fold(test, Test::thread);
        let case = test.finally([Snapshot]).against(START, model);
        for search in [Search::explore(), Search::explore().stall()] {
            search.schedules(schedules).assert(&case);
        }
    }
}
