//! Owned values live as long as they can be reached, and are then dropped exactly once.

#[path = "../../examples/list/list.rs"]
mod example;

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI64};
use std::time::{Duration, Instant};
use std::{ptr, thread};

use example::{End, List};
use mcas_core::algorithm::{Algorithm, Harris};
use mcas_core::owned::{self, Guard, Node, Root, Roots, Shared};
use mcas_core::{Error, Failure, Word, Words, mcas, try_mcas};

use crate::stress::hammer;

for_each_algorithm!(
    only_a_success_moves_ownership,
    a_long_chain_is_dropped_by_a_loop,
    transfers_between_owned_values,
    nodes_are_dropped_under_helpers,
    the_list_loses_nothing,
);

/// Counts the values that are alive.
#[derive(Clone, Default)]
struct Census(Arc<AtomicI64>);

struct Counted(Box<i64>, Census);

impl Census {
    fn value(&self, value: i64) -> Counted {
        self.0.fetch_add(1, SeqCst);
        Counted(Box::new(value), self.clone())
    }

    fn alive(&self) -> i64 {
        self.0.load(SeqCst)
    }

    /// Other tests share the collector, and may be pinned for a while.
    #[track_caller]
    fn falls_to(&self, alive: i64) {
        let start = Instant::now();
        while self.alive() > alive && start.elapsed() < Duration::from_secs(60) {
            owned::pin().flush();
            thread::yield_now();
        }
        assert_eq!(self.alive(), alive);
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.1.0.fetch_sub(1, SeqCst);
    }
}

fn only_a_success_moves_ownership<A: Algorithm>() {
    let census = Census::default();
    let ([left, right], plain) = ([(); 2].map(|()| Root::default()), Word::<u8, A>::default());
    let guard = Guard::<A>::default();
    let [one, two, three] = [1, 2, 3].map(|n| Some(guard.node(census.value(n), [])));
    let both = |old, new| [left.entry(old, new), right.entry(old, new)];
    assert_eq!(mcas(both(None, one)), Ok(true));
    assert_eq!(mcas(both(two, three)), Ok(false));
    assert_eq!(mcas([left.entry(one, three); 2]), Err(Error::DuplicateWord));
    let stale = try_mcas([plain.entry(0, 1), left.entry(None, three)]);
    assert!(matches!(stale, Err(Failure::Differed(mismatch)) if mismatch.index() == 1));
    assert_eq!(try_mcas([left.entry(one, two), plain.entry(0, 1)]), Ok(()));
    assert_eq!(census.alive(), 3);
    drop(guard);
    census.falls_to(2);

    let kept = right.into_inner().expect("it holds the first value");
    drop((left, kept.clone()));
    census.falls_to(1);
    assert_eq!(*kept.0, 1);
    drop(kept);
    census.falls_to(0);
}

fn a_long_chain_is_dropped_by_a_loop<A: Algorithm>() {
    let census = Census::default();
    let push = |next: Option<Shared<Counted, 1, A>>, n| {
        Some(
            Guard::default()
                .node(census.value(n), [next.as_deref()])
                .share(),
        )
    };
    let first = (0..20_000).fold(None, push);
    Guard::<A>::default().flush();
    assert_eq!(census.alive(), 20_000);
    let small = thread::Builder::new().stack_size(128 << 10);
    small.spawn(|| drop(first)).unwrap().join().unwrap();
    census.falls_to(0);
}

/// Half of the operations exchange two nodes, so that a node moves between words and comes back.
fn transfers_between_owned_values<A: Algorithm>() {
    let census = Census::default();
    let (accounts, moves) = (Roots::new(3), Word::<i64, A>::default());
    for account in accounts.iter() {
        let guard = Guard::default();
        account.swap(Some(guard.node(census.value(0), [])), &guard);
    }
    let [counted] = hammer(|_, random| {
        let guard = Guard::default();
        let first = random.usize(..3);
        let [from, to] = [first, (first + 1) % 3].map(|i| &accounts[i]);
        let [a, b] = [from, to].map(|account| account.load(&guard).unwrap());
        let [new_a, new_b] = match random.bool() {
            true => [*a.0 - 1, *b.0 + 1].map(|sum| guard.node(census.value(sum), [])),
            false => [b, a],
        };
        let count = moves.load();
        let moved = mcas([
            from.entry(Some(a), Some(new_a)),
            to.entry(Some(b), Some(new_b)),
            moves.entry(count, count + 1),
        ]);
        [moved.unwrap().into()]
    });
    assert_eq!(moves.load(), counted);
    census.falls_to(3);
    let balance = |i: usize| *accounts[i].load(&Guard::default()).unwrap().0;
    assert_eq!((0..3).map(balance).sum::<i64>(), 0);
    drop(accounts);
    census.falls_to(0);
}

/// Whoever helps on the shared word goes on to the link of a node whose last handle is dropped.
fn nodes_are_dropped_under_helpers<A: Algorithm>() {
    let (census, shared) = (Census::default(), Word::<i64, A>::default());
    let [counted] = hammer(|_, _| {
        let nodes = [(); 8].map(|()| Guard::default().node(census.value(0), [None]).share());
        Guard::<A>::default().flush();
        let mut nodes = nodes.into_iter();
        let child = nodes.next();
        let adopt = |parent: Shared<Counted, 1, A>| {
            let (old, [link]) = (shared.load(), parent.links());
            let entries = [
                shared.entry(old, old + 1),
                link.entry(None, child.as_deref()),
            ];
            i64::from(mcas(entries).unwrap())
        };
        [nodes.map(adopt).sum()]
    });
    assert_eq!(shared.load(), counted);
    census.falls_to(0);
}

fn the_list_loses_nothing<A: Algorithm>() {
    let (census, list) = (Census::default(), List::<Counted, A>::default());
    let [len, sum] = hammer(|_, random| {
        let mut end = || if random.bool() { End::Front } else { End::Back };
        let values = [1, 10, 100];
        let items = values.map(|value| list.push(end(), census.value(value)));
        let removed = list.remove(&items[1]).then(|| *items[1].0);
        let popped = [end(), end()].map(|end| list.pop(end).map(|item| *item.0));
        let gone = popped.into_iter().chain([removed]).flatten();
        gone.fold([3, 111], |[len, sum], value| [len - 1, sum - value])
    });
    assert_eq!(list.len() as i64, len);
    census.falls_to(len);
    let left = std::iter::from_fn(|| list.pop(End::Back));
    assert_eq!(left.map(|item| *item.0).sum::<i64>(), sum);
    list.push(End::Front, census.value(0));
    drop(list);
    census.falls_to(0);
}

#[test]
fn a_guard_keeps_a_value_that_another_thread_replaces() {
    let census = Census::default();
    let root = Root::new(Some(owned::pin().node(census.value(7), [])));
    owned::pin().flush();
    let guard = owned::pin();
    let seen = root.load(&guard).unwrap();
    let take = || {
        let guard = owned::pin();
        assert!(ptr::eq(root.swap(None, &guard).unwrap(), seen));
        guard.flush();
    };
    thread::scope(|threads| threads.spawn(take).join().unwrap());
    assert_eq!((census.alive(), *seen.0), (1, 7));
    drop(guard);
    census.falls_to(0);
}

struct OnDrop(Box<dyn Fn() + Send + Sync>);

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0();
    }
}

/// A destructor that runs anywhere else could deadlock or unwind an operation on plain words.
#[test]
fn destructors_stay_out_of_plain_operations_and_may_use_words() {
    let (census, trespassed) = (Census::default(), Arc::new(AtomicBool::new(false)));
    thread_local!(static PLAIN: AtomicBool = const { AtomicBool::new(false) });
    let (seen, inner) = (Arc::clone(&trespassed), census.clone());
    let destructor = OnDrop(Box::new(move || {
        seen.fetch_or(PLAIN.with(|plain| plain.load(SeqCst)), SeqCst);
        let guard = owned::pin();
        Root::default().swap(Some(guard.node(inner.value(0), [])), &guard);
        guard.flush();
    }));
    owned::pin().node((destructor, census.value(0)), []);
    PLAIN.with(|plain| plain.store(true, SeqCst));
    for _ in 0..200 {
        Words::<u8, Harris>::from_iter([0; 1000])[0].store(1);
    }
    PLAIN.with(|plain| plain.store(false, SeqCst));
    census.falls_to(0);
    assert!(!trespassed.load(SeqCst));
}

/// A value may hold roots of its own type.
#[test]
fn a_tree_of_values() {
    struct Tree(Counted, Vec<Root<Tree>>);
    fn sum(tree: &Node<Tree>, guard: &Guard) -> i64 {
        let children = tree.1.iter().filter_map(|child| child.load(guard));
        *tree.0.0 + children.map(|child| sum(child, guard)).sum::<i64>()
    }
    let (census, guard) = (Census::default(), owned::pin());
    let leaf = guard.node(Tree(census.value(1), vec![]), []);
    let twice = vec![Root::new(Some(leaf)), Root::new(Some(leaf))];
    assert_eq!(
        sum(guard.node(Tree(census.value(10), twice), []), &guard),
        12
    );
    drop(guard);
    census.falls_to(0);
}
