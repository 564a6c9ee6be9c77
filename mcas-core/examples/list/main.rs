//! Clerks queue orders and cancel some, while cooks take them from both ends of the list.
//!
//! `cargo run --release -p mcas-core --example list`
#![forbid(unsafe_code)]

mod list;

use std::thread;

use list::{End, List};

const ORDERS: usize = 10_000;

/// Returns the orders that it cancelled in time.
fn clerk(orders: &List<String>, end: End) -> Vec<String> {
    let order = |n| orders.push(end, format!("{end:?} {n}"));
    let pairs = (0..ORDERS).step_by(2).map(|n| (order(n), order(n + 1)));
    let cancelled = pairs.filter(|(first, _)| orders.remove(first));
    cancelled.map(|(first, _)| first.clone()).collect()
}

/// Returns the orders that it took, in so many tries.
fn cook(orders: &List<String>, end: End, tries: usize) -> Vec<String> {
    let taken = (0..tries).filter_map(|_| orders.pop(end));
    taken.map(|order| order.clone()).collect()
}

fn main() {
    let orders = &List::default();
    let mut done = thread::scope(|threads| {
        let ends = [End::Front, End::Back];
        let clerks = ends.map(|end| threads.spawn(move || clerk(orders, end)));
        let cooks = ends.map(|end| threads.spawn(move || cook(orders, end, ORDERS)));
        let staff = clerks.into_iter().chain(cooks);
        Vec::from_iter(staff.flat_map(|thread| thread.join().expect("a thread panicked")))
    });
    done.extend(cook(orders, End::Front, orders.len()));
    assert_eq!((done.len(), orders.len()), (2 * ORDERS, 0));
    done.sort_unstable();
    done.dedup();
    assert_eq!(done.len(), 2 * ORDERS);
    println!(
        "{} orders were cooked or cancelled, each exactly once",
        done.len()
    );
}

#[test]
fn each_order_comes_out_once() {
    main();
}
