//! What a preemption bound counts.
//!
//! A stale access that would be fresh if it had run sooner stands for a switch to its thread and one
//! back. If it were free, no bound would keep a search small. One that no schedule could make fresh
//! is *weak*: it is what the memory model adds, so it is cheap.

use super::pending::Pending;
use crate::record::schedule::Pick;

/// The ticks of a run that are not as in the plainest one, by kind.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Toll {
    pub preemptions: usize,
    pub spurious: usize,
    /// Stale accesses that another schedule could make fresh.
    overtaking: usize,
    weak_loads: usize,
    other_weak: usize,
}

impl Toll {
    /// Counts `pending`, which goes this way. For an access to weak memory, `overtakable` is how
    /// many writes it could pass over by running sooner.
    #[inline]
    pub fn add(&mut self, pending: Pending, pick: Pick, overtakable: Option<usize>) {
        self.spurious += usize::from(pick.is_spurious());
        match (overtakable.filter(|_| pick.index() > 0), pending) {
            (None, _) => {}
            (Some(most), _) if pick.index() <= most => self.overtaking += 1,
            (_, Pending::Load(_)) => self.weak_loads += 1,
            _ => self.other_weak += 1,
        }
    }

    /// All of it, in preemptions. The first weak access is free, as is each load after the second.
    #[inline]
    pub fn total(self) -> usize {
        let weak = (self.weak_loads.min(2) + self.other_weak).saturating_sub(1);
        self.preemptions + self.spurious + 2 * self.overtaking + weak
    }
}
