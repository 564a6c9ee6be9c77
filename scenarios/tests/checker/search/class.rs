//! The class of a schedule, read off its trace with no use of the search's notion of conflict.

use std::hash::{DefaultHasher, Hash, Hasher};

use mcas_harness::internals::{Action, Trace};
use mcas_harness::spans::Op;

/// Three ever finer views of a schedule. Each is a sum of hashes of facts, so it does not depend
/// on the order in which the facts were met. A tick is named by its thread and its place there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Class {
    /// The write that each load and each CAS reads from.
    pub reads_from: u64,
    /// That, and the returns-before order of the operations.
    pub history: u64,
    /// That, the write that each plain store replaces, and the order of pins against unpins.
    pub whole: u64,
}

impl Class {
    pub fn of(trace: &Trace) -> Self {
        *Self::of_prefixes(trace).last().expect("the empty prefix")
    }

    /// The class of the first `n` ticks that the engine chose, for each `n` from 0.
    pub fn of_prefixes(trace: &Trace) -> Vec<Self> {
        let mut last_write = vec![None; trace.cells.len()];
        let mut last_allocation = None;
        // For each thread so far: its ticks, its returns, and its returns and unpins.
        let [mut ticks, mut returns, mut ends] = [[0u8; 8]; 3];
        let (mut class, mut prefixes) = (Self::default(), vec![Self::default()]);
        for tick in trace.driven_ticks() {
            let t = tick.thread.index();
            ticks[t] += 1;
            let name = (t, ticks[t]);
            add(&mut class.whole, name);
            match tick.action {
                Action::Step(i) => {
                    let step = &trace.steps[i];
                    let last = &mut last_write[step.op.word().expect("an access").index()];
                    let fact = (name, *last);
                    add(&mut class.whole, fact);
                    if !matches!(step.op, Op::Write(..)) {
                        add(&mut class.reads_from, fact);
                        add(&mut class.history, fact);
                    }
                    if step.won() {
                        *last = Some(name);
                    }
                }
                Action::Invoke(_) => {
                    add(&mut class.history, (name, returns));
                    add(&mut class.whole, (name, ends));
                }
                Action::Pin => add(&mut class.whole, (name, ends)),
                Action::Return(_) => (returns[t], ends[t]) = (returns[t] + 1, ends[t] + 1),
                Action::Unpin => ends[t] += 1,
                Action::Allocate => {
                    add(
                        &mut class.whole,
                        (name, ends, last_allocation.replace(name)),
                    );
                }
                Action::Spin | Action::Use | Action::Join(_) | Action::Wake => {}
            }
            prefixes.push(class);
        }
        prefixes
    }
}

fn add(sum: &mut u64, fact: impl Hash) {
    let mut hasher = DefaultHasher::new();
    fact.hash(&mut hasher);
    *sum = sum.wrapping_add(hasher.finish());
}
