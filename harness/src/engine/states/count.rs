//! Counts the classes of schedules in a whole graph, without running them.
//!
//! A search with sleep sets finishes each class once. What it does below a node depends only on the
//! state and the sleep set, so it is enough to know in how many ways it comes to each such pair.

use std::collections::VecDeque;
use std::fmt;

use rustc_hash::FxHashMap;

use super::graph::{Graph, StateId};
use crate::record::ids::ThreadSet;

/// States between two calls of `proceed`.
const ASK_EVERY: usize = 4_096;

/// A number of any size, in digits of this base, the lowest first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Natural(Vec<u64>);

const DIGITS: usize = 18;
const BASE: u64 = 10u64.pow(DIGITS as u32);

impl Natural {
    fn add(&mut self, other: &Self) {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        let mut carry = 0;
        for (index, digit) in self.0.iter_mut().enumerate() {
            let sum = *digit + other.0.get(index).unwrap_or(&0) + carry;
            (*digit, carry) = (sum % BASE, sum / BASE);
        }
        self.0.extend((carry > 0).then_some(carry));
    }
}

impl fmt::Display for Natural {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (top, rest) = self.0.split_last().unwrap_or((&0, &[]));
        write!(f, "{top}")?;
        let mut rest = rest.iter().rev();
        rest.try_for_each(|digit| write!(f, "{digit:0DIGITS$}"))
    }
}

/// The classes of a whole graph that has no cycle. `None` if `proceed` says to stop.
pub(super) fn classes(graph: &Graph, mut proceed: impl FnMut() -> bool) -> Option<Natural> {
    let mut uncounted_edges_into = vec![0u32; graph.len()];
    for (_, to) in graph.states().flat_map(|state| graph.successors(state)) {
        uncounted_edges_into[to.index()] += 1;
    }
    // Only states that some edge has reached, and that have not had their turn, are in `ways`.
    let mut ways = FxHashMap::default();
    ways.insert(StateId::FIRST, vec![(ThreadSet::EMPTY, Natural(vec![1]))]);
    let (mut ready, mut total) = (VecDeque::from([StateId::FIRST]), Natural::default());
    while let Some(state) = ready.pop_front() {
        if state.index().is_multiple_of(ASK_EVERY) && !proceed() {
            return None;
        }
        let here = ways.remove(&state).unwrap_or_default();
        let mut tried = ThreadSet::EMPTY;
        for (thread, to) in graph.successors(state) {
            let woken = graph.conflicts(state, thread);
            for (sleep, count) in here.iter().filter(|(sleep, _)| !sleep.contains(thread)) {
                let sleep = sleep.union(tried).minus(woken);
                let there = ways.entry(to).or_default();
                match there.iter_mut().find(|(other, _)| *other == sleep) {
                    Some((_, sum)) => sum.add(count),
                    None => there.push((sleep, count.clone())),
                }
            }
            tried.insert(thread);
            uncounted_edges_into[to.index()] -= 1;
            if uncounted_edges_into[to.index()] == 0 {
                ready.push_back(to);
            }
        }
        if tried.is_empty() {
            here.iter().for_each(|(_, count)| total.add(count));
        }
    }
    Some(total)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_outgrows_every_integer_type() {
        let mut power = Natural(vec![1]);
        for exponent in 1..=200 {
            power.add(&power.clone());
            if exponent < 128 {
                assert_eq!(power.to_string(), (1u128 << exponent).to_string());
            }
        }
        let expected = "1606938044258990275541962092341162602522202993782792835301376";
        assert_eq!(power.to_string(), expected);
    }
}
