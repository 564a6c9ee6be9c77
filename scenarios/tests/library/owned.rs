//! One root, whose value is replaced while another thread reads it or moves it.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use mcas_core::algorithm::Swift;
use mcas_core::mcas;
use mcas_core::owned::{Guard, Root, Shared};
use mcas_harness::{Checked, Search, Test};

type A = Swift<Checked>;

/// A number that outlives its destructor, so that a late read is safe to make, and is wrong.
pub struct Number(Arc<AtomicU32>);

impl Number {
    const DROPPED: u32 = u32::MAX;

    pub fn new(n: u32) -> Self {
        Self(Arc::new(n.into()))
    }

    pub fn get(&self) -> u32 {
        self.0.load(Relaxed)
    }
}

impl Drop for Number {
    fn drop(&mut self) {
        assert_ne!(
            self.0.swap(Self::DROPPED, Relaxed),
            Self::DROPPED,
            "dropped twice"
        );
    }
}

#[derive(Clone, Copy, Debug)]
enum Op {
    /// Fills an empty root with 7, from a handle and under no guard.
    Publish,
    Swap(Option<u32>),
    /// Takes a handle, and reads through it once the guard has gone.
    Keep,
}
use Op::{Keep, Publish, Swap};

fn perform((root, seven): &(Root<Number, 0, A>, Shared<Number, 0, A>), op: &Op) -> Option<u32> {
    match *op {
        Publish => mcas([root.entry(None, Some(seven))])
            .unwrap()
            .then(|| seven.get()),
        Swap(new) => {
            let guard = Guard::default();
            let new = new.map(|n| guard.node(Number::new(n), []));
            root.swap(new, &guard).map(|old| old.get())
        }
        Keep => {
            let kept = root.load(&Guard::default()).map(|node| node.share());
            kept.map(|node| node.get())
        }
    }
}

#[test]
fn a_value_outlives_every_reader_in_every_schedule() {
    let races: [[&[Op]; 2]; 3] = [
        [&[Publish], &[Swap(None)]],
        [&[Swap(Some(1)), Swap(None)], &[Keep]],
        [&[Swap(Some(1))], &[Swap(Some(2))]],
    ];
    for [one, other] in races {
        let make = || {
            (
                Root::default(),
                Guard::default().node(Number::new(7), []).share(),
            )
        };
        let case = Test::new("root", make, perform)
            .thread(one.to_vec())
            .thread(other.to_vec())
            .finally([Publish, Keep])
            .against(None, |held: &mut Option<u32>, op| match *op {
                Publish => held.is_none().then(|| *held.insert(7)),
                Swap(new) => std::mem::replace(held, new),
                Keep => *held,
            });
        let run = Search::check().assert(&case);
        assert!(run.exhaustive());
        assert_eq!(run.outcomes().len(), 2, "{one:?} | {other:?}");
    }
}
