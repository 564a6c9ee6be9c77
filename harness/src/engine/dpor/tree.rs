//! The search of one subtree, under whichever memory model its program has.

use super::walk::{Leaf, Subtree};
use super::{sc, weak};
use crate::machine::{Executable, Machine};
use crate::record::schedule::Schedule;
use crate::record::trace::Trace;

/// A search of one subtree, a run at a time.
pub(crate) struct Tree(Model);

#[expect(
    clippy::large_enum_variant,
    reason = "there is one for a whole subtree"
)]
enum Model {
    Sc(sc::Tree),
    Weak(weak::Tree),
}

impl Tree {
    pub fn new(code: &Executable, root: Subtree, bound: Option<usize>) -> Self {
        Self(if code.is_weak() {
            Model::Weak(weak::Tree::new(code, root, bound))
        } else {
            Model::Sc(sc::Tree::new(code, root, bound))
        })
    }

    /// The length of the last run.
    pub fn depth(&self) -> usize {
        match &self.0 {
            Model::Sc(tree) => tree.depth(),
            Model::Weak(tree) => tree.depth(),
        }
    }

    /// Makes the next run, if there is one. The caller ends or discards it.
    pub fn next(&mut self, machine: &mut Machine) -> Option<Leaf> {
        match &mut self.0 {
            Model::Sc(tree) => tree.next(machine),
            Model::Weak(tree) => tree.next(machine),
        }
    }

    /// Schedules of the last run's class that may use a block after it is freed. Under weak memory
    /// the run itself shows that.
    pub fn late_pins(&self, trace: &Trace) -> Vec<Schedule> {
        match &self.0 {
            Model::Sc(tree) => tree.late_pins(trace),
            Model::Weak(_) => Vec::new(),
        }
    }

    /// The subtrees outside this one that it has shown to be needed, once it is over.
    pub(super) fn outer(&mut self) -> Vec<Subtree> {
        match &mut self.0 {
            Model::Sc(_) => Vec::new(),
            Model::Weak(tree) => tree.outer(),
        }
    }
}
