//! The search of one subtree, over orders of ticks or over reads-from.

use super::walk::{Leaf, Subtree};
use super::{orders, reads};
use crate::machine::{Executable, Machine};
use crate::record::access::MemoryModel;
use crate::record::schedule::Schedule;
use crate::record::trace::Trace;

/// Whether the search is over reads-from. A bound gives the order of ticks a meaning again.
pub(super) fn follows_reads(code: &Executable, bound: Option<usize>) -> bool {
    code.is_weak() && bound.is_none()
}

/// A search of one subtree, a run at a time.
pub(crate) struct Tree(Kind);

enum Kind {
    Orders(orders::Tree),
    Reads(reads::Tree),
}

impl Tree {
    pub fn new(code: &Executable, root: Subtree, bound: Option<usize>) -> Self {
        Self(if follows_reads(code, bound) {
            Kind::Reads(reads::Tree::new(code, root))
        } else {
            Kind::Orders(orders::Tree::new(code, root, bound))
        })
    }

    /// The length of the last run.
    pub fn depth(&self) -> usize {
        match &self.0 {
            Kind::Orders(tree) => tree.depth(),
            Kind::Reads(tree) => tree.depth(),
        }
    }

    /// Makes the next run, if there is one. The caller ends or discards it.
    pub fn next(&mut self, machine: &mut Machine) -> Option<Leaf> {
        match &mut self.0 {
            Kind::Orders(tree) => tree.next(machine),
            Kind::Reads(tree) => tree.next(machine),
        }
    }

    /// Schedules of the last run's class that may use a block after it is freed. Under weak memory
    /// the run itself shows that.
    pub fn late_pins(&self, trace: &Trace) -> Vec<Schedule> {
        match &self.0 {
            Kind::Orders(tree) if trace.memory != MemoryModel::Weak => tree.late_pins(trace),
            _ => Vec::new(),
        }
    }

    /// The subtrees outside this one that it has shown to be needed, once it is over.
    pub(super) fn outer(&mut self) -> Vec<Subtree> {
        match &mut self.0 {
            Kind::Orders(_) => Vec::new(),
            Kind::Reads(tree) => tree.outer(),
        }
    }
}
