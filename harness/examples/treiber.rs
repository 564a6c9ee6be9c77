//! A Treiber stack that reuses its nodes, with no labels. Without a version in the head it has the
//! ABA problem, and the search finds it.
//!
//! `cargo run --example treiber` prints the report.

use mcas_harness::sync::{AtomicU64, Ordering::SeqCst}; // in place of std::sync::atomic
use mcas_harness::{Case, Search, Test};

const NODES: usize = 4;
/// A head holds a node's index in its low byte, and a version above that.
const NIL: u64 = 0xff;

struct Stack {
    values: [AtomicU64; NODES],
    next: [AtomicU64; NODES],
    used: AtomicU64,
    free: AtomicU64,
    /// What each change adds to a head's version. 0 is the bug.
    bump: u64,
}

impl Stack {
    fn new(versioned: bool) -> Self {
        let (used, free, bump) = (NIL.into(), NIL.into(), u64::from(versioned) << 8);
        let stack = Self {
            values: Default::default(),
            next: Default::default(),
            used,
            free,
            bump,
        };
        (0..NODES).for_each(|node| stack.link(&stack.free, node));
        stack
    }

    fn swing(&self, head: &AtomicU64, old: u64, node: u64) -> bool {
        head.compare_exchange(old, ((old & !NIL) + self.bump) | node, SeqCst, SeqCst)
            .is_ok()
    }

    fn link(&self, head: &AtomicU64, node: usize) {
        loop {
            let old = head.load(SeqCst);
            self.next[node].store(old & NIL, SeqCst);
            if self.swing(head, old, node as u64) {
                return;
            }
        }
    }

    fn unlink(&self, head: &AtomicU64) -> Option<usize> {
        loop {
            let old = head.load(SeqCst);
            let node = (old & NIL) as usize;
            if self.swing(head, old, self.next.get(node)?.load(SeqCst)) {
                return Some(node);
            }
        }
    }

    fn push(&self, value: u64) {
        let node = self.unlink(&self.free).expect("the stack is full");
        self.values[node].store(value, SeqCst);
        self.link(&self.used, node);
    }

    fn pop(&self) -> Option<u64> {
        let node = self.unlink(&self.used)?;
        let value = self.values[node].load(SeqCst);
        self.link(&self.free, node);
        Some(value)
    }
}

#[derive(Clone, Debug)]
enum Op {
    Push(u64),
    Pop,
}

fn case(versioned: bool) -> Case {
    let perform = |stack: &Stack, op: &Op| match *op {
        Op::Push(value) => {
            stack.push(value);
            None
        }
        Op::Pop => stack.pop(),
    };
    let model = |stack: &mut Vec<u64>, op: &Op| match *op {
        Op::Push(value) => {
            stack.push(value);
            None
        }
        Op::Pop => stack.pop(),
    };
    Test::new("treiber", move || Stack::new(versioned), perform)
        .thread([Op::Push(1), Op::Pop, Op::Push(2)])
        .thread([Op::Push(3), Op::Pop])
        .finally([Op::Pop, Op::Pop])
        .against(Vec::new(), model)
}

fn main() -> Result<(), mcas_harness::Error> {
    for versioned in [false, true] {
        let run = Search::check().run(&case(versioned))?;
        match run.failure().and_then(|failure| failure.replay()) {
            Some(replay) => println!("{}", replay.report(None)),
            None => println!(
                "With versions: {} schedules pass, {}.",
                run.schedules(),
                run.coverage()
            ),
        }
    }
    Ok(())
}

#[test]
fn the_versioned_stack_passes() {
    assert!(Search::check().assert(&case(true)).exhaustive());
}

#[test]
fn the_aba_is_caught() {
    let run = Search::check().run(&case(false)).unwrap();
    assert_eq!(
        run.failure().unwrap().kind(),
        mcas_harness::FailureKind::NotLinearizable
    );
}
