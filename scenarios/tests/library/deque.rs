//! The bounded deque of `mcas-core`'s examples, from the very same source.

#[path = "../../../mcas-core/examples/deque/deque.rs"]
mod example;

use std::collections::VecDeque;

use example::End::{Back, Front};
use example::{Deque, End};
use mcas_core::algorithm::{Algorithm, Swift};
use mcas_harness::{Case, Checked, Search, Test};

#[derive(Clone, Copy, Debug)]
enum Op {
    Push(End, u32),
    Pop(End),
}
use Op::{Pop, Push};

/// Each operation returns the item that it moved, if any.
fn case<A: Algorithm>(capacity: usize, threads: &[&[Op]]) -> Case {
    let make = move || Deque::<A>::with_capacity(capacity);
    let test = Test::new("deque", make, |deque, op| match *op {
        Push(end, item) => deque.push(end, item).then_some(item),
        Pop(end) => deque.pop(end),
    });
    let test = threads.iter().fold(test, |t, ops| t.thread(ops.to_vec()));
    let drain = vec![Pop(Front); capacity + 1];
    test.finally(drain)
        .against(VecDeque::new(), move |items, op| match *op {
            Push(..) if items.len() == capacity => None,
            Push(Front, item) => Some(*items.push_front_mut(item)),
            Push(Back, item) => Some(*items.push_back_mut(item)),
            Pop(Front) => items.pop_front(),
            Pop(Back) => items.pop_back(),
        })
}

/// With one slot, every two operations meet.
#[test]
fn races_for_the_last_slot_and_the_last_item() {
    let races: [(&[Op], &[Op]); 4] = [
        (&[Push(Front, 1)], &[Push(Back, 2)]),
        (&[Push(Back, 1)], &[Push(Back, 2)]),
        (&[Push(Front, 1)], &[Pop(Back)]),
        (&[Push(Back, 1), Pop(Back)], &[Pop(Front)]),
    ];
    for (one, other) in races {
        let case = case::<Swift<Checked>>(1, &[one, other]);
        let run = Search::check().preemptions(3).assert(&case);
        assert_eq!(run.outcomes().len(), 2, "{one:?} | {other:?}");
    }
}

#[test]
fn the_two_ends_in_every_schedule() {
    let threads: [&[Op]; 2] = [&[Push(Front, 1), Pop(Front)], &[Push(Back, 2), Pop(Back)]];
    let run = Search::check().assert(&case::<Swift<Checked>>(2, &threads));
    assert!(run.exhaustive());
}

for_each_algorithm!(goes_round_the_ring);

fn goes_round_the_ring<A: Algorithm>() {
    let threads: [&[Op]; 3] = [
        &[Push(Back, 1), Push(Back, 2), Pop(Back)],
        &[Pop(Front), Push(Front, 3), Pop(Front)],
        &[Push(Back, 4), Pop(Front)],
    ];
    for search in [Search::explore(), Search::explore().stall()] {
        search.schedules(2000).assert(&case::<A>(2, &threads));
    }
}
