//! Two producers and two consumers, one of each at each end of a small deque.
//!
//! `cargo run --release -p mcas-core --example deque`

mod deque;

use std::thread;

use deque::{Deque, End};

const ITEMS: u32 = 20_000;

fn produce(deque: &Deque, end: End) {
    for item in (0..ITEMS).map(|i| 2 * i + end as u32) {
        while !deque.push(end, item) {
            thread::yield_now();
        }
    }
}

fn consume(deque: &Deque, end: End) -> Vec<u32> {
    let mut items = Vec::new();
    while items.len() < ITEMS as usize {
        match deque.pop(end) {
            Some(item) => items.push(item),
            None => thread::yield_now(),
        }
    }
    items
}

fn main() {
    let deque = &Deque::with_capacity(16);
    let mut items = thread::scope(|threads| {
        let consumers = [End::Front, End::Back].map(|end| {
            threads.spawn(move || produce(deque, end));
            threads.spawn(move || consume(deque, end))
        });
        consumers.map(|consumer| consumer.join().expect("a consumer panicked"))
    })
    .concat();
    items.sort_unstable();
    assert!(items.iter().copied().eq(0..2 * ITEMS));
    println!("{} items went through, each exactly once", items.len());
}

#[test]
fn each_item_comes_out_once() {
    main();
}
