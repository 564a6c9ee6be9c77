//! The doubly linked list of `mcas-core`'s examples, from the very same source.
//!
//! The harness reports a node that is leaked, retired twice, or used after it could be freed. An
//! item that is read after its destructor ran shows as a wrong output.

#[path = "../../../mcas-core/examples/list/list.rs"]
mod example;

use std::collections::VecDeque;

use example::End::{Back, Front};
use example::{End, Item, List};
use mcas_core::algorithm::{Algorithm, Feldman, Swift};
use mcas_harness::{Case, Checked, Search, Test};

use crate::owned::Number;

#[derive(Clone, Copy, Debug)]
enum Op {
    Push(End, u32),
    Pop(End),
    /// One of the first items, which are numbered from 0.
    Remove(u32),
    Len,
}
use Op::{Len, Pop, Push, Remove};

struct State<A: Algorithm> {
    list: List<Number, A>,
    first: Vec<Item<Number, A>>,
}

fn perform<A: Algorithm>(State { list, first }: &State<A>, op: &Op) -> Option<u32> {
    let number = |item: &Item<Number, A>| item.get();
    match *op {
        Push(end, n) => Some(number(&list.push(end, Number::new(n)))),
        Pop(end) => list.pop(end).as_ref().map(number),
        Remove(n) => first
            .get(n as usize)
            .filter(|item| list.remove(item))
            .map(number),
        Len => Some(list.len() as u32),
    }
}

fn model(items: &mut VecDeque<u32>, op: &Op) -> Option<u32> {
    match *op {
        Push(Front, n) => Some(*items.push_front_mut(n)),
        Push(Back, n) => Some(*items.push_back_mut(n)),
        Pop(Front) => items.pop_front(),
        Pop(Back) => items.pop_back(),
        Remove(n) => items.remove(items.iter().position(|&item| item == n)?),
        Len => Some(items.len() as u32),
    }
}

/// The list starts with `len` items. The final pops walk it from both ends.
fn case<A: Algorithm>(len: u32, threads: &[&[Op]]) -> Case {
    let make = move || {
        let list = List::<_, A>::default();
        let first = Vec::from_iter((0..len).map(|n| list.push(Back, Number::new(n))));
        State { list, first }
    };
    let test = Test::new("list", make, perform);
    let test = threads.iter().fold(test, |t, ops| t.thread(ops.to_vec()));
    test.finally([Len, Pop(Back), Pop(Front)])
        .against(VecDeque::from_iter(0..len), model)
}

/// The length at first, two threads, and how many outcomes they have.
const RACES: [(u32, [&[Op]; 2], usize); 5] = [
    (0, [&[Push(Front, 8)], &[Push(Back, 9)]], 1),
    (0, [&[Push(Back, 8)], &[Pop(Back)]], 2),
    (1, [&[Pop(Front)], &[Remove(0)]], 2),
    (1, [&[Push(Back, 8)], &[Remove(0)]], 1),
    (3, [&[Remove(1)], &[Remove(2)]], 1),
];

#[test]
fn each_race_within_two_preemptions() {
    for (len, threads, outcomes) in RACES {
        let run = Search::check()
            .preemptions(2)
            .assert(&case::<Swift<Checked>>(len, &threads));
        assert_eq!(run.outcomes().len(), outcomes, "{threads:?}");
    }
}

#[test]
fn each_race_under_weak_memory() {
    for (len, threads, outcomes) in RACES {
        let search = Search::check().weak().preemptions(1);
        let run = search.assert(&case::<Swift<Checked>>(len, &threads));
        assert_eq!(run.outcomes().len(), outcomes, "{threads:?}");
    }
}

#[test]
fn each_race_with_every_operation_announced() {
    for (len, threads, outcomes) in RACES {
        let case = case::<Feldman<Checked, 0>>(len, &threads);
        let run = Search::check().preemptions(1).assert(&case);
        assert_eq!(run.outcomes().len(), outcomes, "{threads:?}");
    }
}

for_each_algorithm!(three_threads_at_random);

fn three_threads_at_random<A: Algorithm>() {
    let threads: [&[Op]; 3] = [
        &[Push(Back, 7), Pop(Back), Remove(0)],
        &[Pop(Front), Push(Front, 8), Pop(Front)],
        &[Remove(1), Pop(Back), Len],
    ];
    for search in [Search::explore(), Search::explore().stall()] {
        search.schedules(400).assert(&case::<A>(2, &threads));
    }
}
