//! The other returns-before orders that the accesses of one run allow.
//!
//! Loom reorders only accesses to one word. So if two operations share none, it never learns that
//! the second could have returned before the first began, and a stale read would pass.
//!
//! Here the accesses to each word keep their order, and so their values, while the operations start
//! in every order that this allows. Each starts as late and returns as early as it can, since a
//! history that passes so also passes with looser intervals.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::record::ids::{THREAD_SLOTS, ThreadId};
use crate::record::schedule::{Choice, Schedule};
use crate::record::trace::{Action, Trace};

/// A number for each thread.
type Counts = [usize; THREAD_SLOTS];

#[derive(Clone, Copy)]
struct Turn {
    action: Action,
    /// The thread and position of the previous turn on the same word.
    after: Option<(usize, usize)>,
}

/// A schedule in the making.
#[derive(Clone, Default)]
struct Partial {
    choices: Vec<Choice>,
    taken: Counts,
    returned: Counts,
    /// For each start, by thread and position, the returns before it.
    order: Vec<(usize, usize, Counts)>,
}

impl Partial {
    fn take(&mut self, thread: usize, action: Action) {
        match action {
            Action::Invoke(_) => self.order.push((thread, self.taken[thread], self.returned)),
            Action::Return(_) => self.returned[thread] += 1,
            _ => {}
        }
        self.taken[thread] += 1;
        self.choices.push(ThreadId::new(thread).into());
    }

    /// The action `ahead` turns past the next one of `thread`, unless it waits for another thread.
    fn ready(&self, turns: &[Vec<Turn>], thread: usize, ahead: usize) -> Option<Action> {
        let Turn { action, after } = *turns[thread].get(self.taken[thread] + ahead)?;
        let waits = after.is_some_and(|(other, position)| self.taken[other] <= position);
        (!waits).then_some(action)
    }

    /// Takes every turn that needs no further start.
    fn advance(&mut self, turns: &[Vec<Turn>]) {
        while let Some((thread, action)) = (0..turns.len()).find_map(|thread| {
            let action = self.ready(turns, thread, 0)?;
            (!matches!(action, Action::Invoke(_))).then_some((thread, action))
        }) {
            self.take(thread, action);
        }
    }
}

/// An item for each order of starts: its schedule, or `None` if that has the returns-before order
/// of `trace` or of an earlier item. Every thread of `trace` has finished.
pub(super) fn retimings(trace: &Trace) -> impl Iterator<Item = Option<Schedule>> + use<> {
    let (mut turns, mut last_on) = (Vec::<Vec<Turn>>::new(), FxHashMap::default());
    let mut original = Partial::default();
    for tick in trace.driven_ticks() {
        let (thread, action) = (tick.thread.index(), tick.action);
        turns.resize(turns.len().max(thread + 1), Vec::new());
        let here = (thread, turns[thread].len());
        let after = match action {
            Action::Invoke(_) | Action::Return(_) => None,
            Action::Step(i) => last_on.insert(trace.steps[i].op.word(), here),
            Action::Pin | Action::Unpin | Action::Spin | Action::Use => last_on.insert(None, here),
        };
        turns[thread].push(Turn { action, after });
        original.take(thread, action);
    }
    original.order.sort_unstable();
    let mut seen = FxHashSet::from_iter([original.order]);
    let mut open = vec![Partial::default()];
    std::iter::from_fn(move || {
        loop {
            let mut partial = open.pop()?;
            partial.advance(&turns);
            if partial.choices.len() == original.choices.len() {
                partial.order.sort_unstable();
                return Some(seen.insert(partial.order).then_some(Schedule {
                    choices: partial.choices,
                    stalled: None,
                }));
            }
            for thread in 0..turns.len() {
                if let [Some(start), Some(_)] = [0, 1].map(|n| partial.ready(&turns, thread, n)) {
                    let mut next = partial.clone();
                    next.take(thread, start);
                    open.push(next);
                }
            }
        }
    })
}
