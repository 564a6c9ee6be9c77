//! The states that may still have untried transitions.

use std::collections::VecDeque;

use super::graph::StateId;

/// It gives out first the states that are fewest ticks from the start. A walk from one of those
/// has most of its run ahead of it, and takes many later transitions on its way.
#[derive(Default)]
pub(super) struct Frontier {
    by_depth: Vec<VecDeque<StateId>>,
    /// No state is less deep than this.
    lowest: usize,
}

impl Frontier {
    pub fn push(&mut self, state: StateId, depth: usize) {
        if depth >= self.by_depth.len() {
            self.by_depth.resize_with(depth + 1, VecDeque::new);
        }
        self.by_depth[depth].push_back(state);
        self.lowest = self.lowest.min(depth);
    }

    pub fn pop(&mut self) -> Option<StateId> {
        loop {
            let level = self.by_depth.get_mut(self.lowest)?;
            match level.pop_front() {
                Some(state) => return Some(state),
                None => *level = VecDeque::new(),
            }
            self.lowest += 1;
        }
    }
}
