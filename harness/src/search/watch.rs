//! A view of a running search, from another thread.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

/// Shows how far a search has come, and can stop it. Clones watch the same search.
#[derive(Clone, Debug, Default)]
pub struct Watch(Arc<State>);

/// Each field stands alone, so no access needs more than `Relaxed`.
#[derive(Debug, Default)]
struct State {
    schedules: AtomicU64,
    /// 0 until known.
    expected: AtomicU64,
    states: AtomicU64,
    interrupted: AtomicBool,
}

impl Watch {
    /// A watch to give to [`Search::watch`](super::Search::watch).
    pub fn new() -> Self {
        Self::default()
    }

    /// About how many schedules of the current case have been judged.
    pub fn schedules(&self) -> u64 {
        self.0.schedules.load(Relaxed)
    }

    /// About how many there will be, if that is known yet.
    pub fn expected(&self) -> Option<u64> {
        Some(self.0.expected.load(Relaxed)).filter(|&expected| expected > 0)
    }

    /// How many states it has reached, if it merges states.
    pub fn states(&self) -> Option<u64> {
        Some(self.0.states.load(Relaxed)).filter(|&states| states > 0)
    }

    /// Makes this search, and any later one with this watch, stop and report what it covered.
    pub fn interrupt(&self) {
        self.0.interrupted.store(true, Relaxed);
    }

    /// Whether [`Watch::interrupt`] has been called.
    pub fn interrupted(&self) -> bool {
        self.0.interrupted.load(Relaxed)
    }

    pub(super) fn restart(&self) {
        self.0.schedules.store(0, Relaxed);
        self.expect(0);
        self.reach(0);
    }

    pub(super) fn reach(&self, states: u64) {
        self.0.states.store(states, Relaxed);
    }

    pub(super) fn advance(&self, schedules: u64) {
        self.0.schedules.fetch_add(schedules, Relaxed);
    }

    pub(super) fn expect(&self, schedules: u64) {
        self.0.expected.store(schedules, Relaxed);
    }
}
