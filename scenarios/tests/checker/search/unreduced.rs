//! A search that tries every thread at every tick, straight on the machine.

use std::collections::{BTreeSet, HashSet};

use mcas_harness::Case;
use mcas_harness::internals::{Machine, Trace};
use mcas_harness::spans::ThreadId;

use super::Class;

#[derive(Clone, Copy, Debug)]
pub struct Unreduced {
    /// The most preemptions in a schedule.
    pub bound: Option<usize>,
    /// Whether to go on from only one of the prefixes that have the same class. That knows nothing
    /// of races or sleep sets, and reaches far larger cases.
    pub memo: bool,
    /// The runs after which it gives up.
    pub limit: usize,
}

impl Unreduced {
    /// Shows `visit` each schedule. `None` if there are too many.
    pub fn walk(self, case: &Case, mut visit: impl FnMut(&Trace)) -> Option<()> {
        let (mut machine, mut seen) = (Machine::default(), HashSet::new());
        let mut open: Vec<Vec<ThreadId>> = vec![Vec::new()];
        for _ in 0..self.limit {
            let Some(mut choices) = open.pop() else {
                return Some(());
            };
            machine.begin(case);
            choices.iter().for_each(|&thread| machine.run(thread));
            let mut forks = Vec::new();
            while let Some(first) = machine.enabled().first() {
                let (running, spent) = (machine.running(), machine.preemptions());
                forks.push((choices.len(), machine.enabled(), running, spent));
                choices.push(running.unwrap_or(first));
                machine.run(running.unwrap_or(first));
            }
            machine.end();
            visit(machine.trace());
            let classes = if self.memo {
                Class::of_prefixes(machine.trace())
            } else {
                Vec::new()
            };
            for (depth, enabled, running, spent) in forks {
                if self.memo && !seen.insert((classes[depth], self.bound.map(|_| (running, spent))))
                {
                    break;
                }
                if running.is_none() || self.bound.is_none_or(|bound| spent < bound) {
                    let others = enabled.iter().filter(|&thread| thread != choices[depth]);
                    open.extend(others.map(|thread| [&choices[..depth], &[thread]].concat()));
                }
            }
        }
        None
    }

    pub fn classes(self, case: &Case) -> Option<BTreeSet<Class>> {
        let mut classes = BTreeSet::new();
        self.walk(case, |trace| classes.extend([Class::of(trace)]))?;
        Some(classes)
    }
}
