//! Which write each step of a trace reads, and the order of each word's writes.

use super::access::{MemoryModel, WordKind};
use super::history::Op;
use super::trace::{Action, Trace};

/// What one step has to do with the writes of its word. Each is named by its step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Link {
    /// The write that it reads, or that its own comes after. `None` is the word's first value.
    pub source: Option<usize>,
    /// The newest write so far, if that is not its source.
    pub newer: Option<usize>,
    /// How many of the writes of the whole run come up to its source in the word's order.
    pub rank: usize,
}

impl Trace {
    /// A link for each step.
    pub(crate) fn links(&self) -> Vec<Link> {
        let mut links = vec![Link::default(); self.steps.len()];
        let mut orders = vec![Vec::new(); self.cells.len()];
        for tick in &self.ticks {
            let Action::Step(i) = tick.action else {
                continue;
            };
            let Some(word) = self.steps[i].op.word() else {
                continue;
            };
            let order: &mut Vec<usize> = &mut orders[word.index()];
            let weak =
                self.memory == MemoryModel::Weak && self.cells[word.index()].kind != WordKind::Sync;
            let place = order
                .len()
                .saturating_sub(if weak { tick.pick.index() } else { 0 });
            links[i].source = place.checked_sub(1).map(|before| order[before]);
            links[i].newer = order[place..].last().copied();
            if self.wrote(i) {
                order.insert(place, i);
            }
        }
        let mut ranks = vec![0; self.steps.len()];
        for (place, &write) in orders.iter().flat_map(|order| order.iter().enumerate()) {
            ranks[write] = place + 1;
        }
        for (i, link) in links.iter_mut().enumerate() {
            link.rank = match ranks[i] {
                0 => link.source.map_or(0, |source| ranks[source]),
                own => own - 1,
            };
        }
        links
    }

    /// Each step that reads a write when there is a newer one.
    pub(crate) fn stale_reads(&self) -> Vec<(usize, Link)> {
        let stale = |&(i, link): &(usize, Link)| {
            let op = self.steps[i].op;
            let is_epoch =
                |word: super::ids::WordId| self.cells[word.index()].kind == WordKind::Epoch;
            link.newer.is_some() && !matches!(op, Op::Write(..)) && !op.word().is_some_and(is_epoch)
        };
        match self.memory {
            MemoryModel::Sc => Vec::new(),
            MemoryModel::Weak => self.links().into_iter().enumerate().filter(stale).collect(),
        }
    }
}
