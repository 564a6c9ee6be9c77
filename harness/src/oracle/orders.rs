//! Whether a history is linearizable at all: a search over the orders of its events.
//!
//! This is the search of Wing and Gong with Lowe's memo. A position is how many events of each
//! thread have been placed, with the model's state; none is searched twice.

use std::hash::Hash;

use rustc_hash::FxHashSet;

use crate::record::history::Event;
use crate::record::ids::THREAD_SLOTS;

/// Searches for an order of `events` that keeps returns-before and that `apply` accepts, event by
/// event, starting from `initial`. Unfinished events may be left out. `None` if `budget` positions
/// were not enough to tell.
pub(crate) fn linearizable<S: Clone + Eq + Hash>(
    events: &[Event],
    initial: S,
    apply: impl Fn(&mut S, &Event) -> bool,
    budget: usize,
) -> Option<bool> {
    let count = events
        .iter()
        .map(|event| event.thread.index() + 1)
        .max()
        .unwrap_or(0);
    let mut threads = vec![Vec::new(); count];
    for event in events {
        threads[event.thread.index()].push(event);
    }
    let mut seen = FxHashSet::default();
    let mut open = vec![([0u32; THREAD_SLOTS], initial)];
    while let Some((placed, state)) = open.pop() {
        let next = threads
            .iter()
            .zip(placed)
            .filter_map(|(all, n)| all.get(n as usize).copied());
        let Some(deadline) = next.clone().filter_map(|event| event.end).min() else {
            return Some(true);
        };
        let mut choices: Vec<_> = next.filter(|event| event.start <= deadline).collect();
        // The event that returned first is tried first, so it goes on the stack last.
        choices.sort_by_key(|event| std::cmp::Reverse((event.end.is_none(), event.end)));
        let branches = choices.len() > 1;
        for event in choices {
            let (mut placed, mut state) = (placed, state.clone());
            placed[event.thread.index()] += 1;
            // A forced move needs no memo: the next choice that follows it has one.
            if apply(&mut state, event) && (!branches || seen.insert((placed, state.clone()))) {
                open.push((placed, state));
            }
        }
        if seen.len() > budget {
            return None;
        }
    }
    Some(false)
}
