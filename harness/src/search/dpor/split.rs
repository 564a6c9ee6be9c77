//! Cuts the tree of schedules into disjoint subtrees, and estimates its size.
//!
//! Near the root every allowed thread is tried, races or no races. Sleep sets alone keep the
//! branches apart, so each can be searched with no word from the others.

use std::collections::VecDeque;

use super::tree::{Node, Subtree};
use crate::case::Case;
use crate::machine::Machine;

/// What is below a subtree's root, once the ticks that leave no choice have been taken.
enum Below {
    /// One complete schedule.
    Leaf,
    /// Two or more subtrees; or none, if every thread is asleep.
    Branches(Vec<Subtree>),
}

fn below(machine: &mut Machine, case: &Case, tree: &Subtree, bound: Option<usize>) -> Below {
    machine.begin(case);
    // Code that is not deterministic may not follow; the search of the subtree will report it.
    let followed = tree.prefix.iter().all(|&thread| machine.try_run(thread));
    let Subtree {
        mut prefix,
        mut sleep,
    } = tree.clone();
    let below = loop {
        if !followed || machine.enabled().is_empty() {
            break Below::Leaf;
        }
        let mut node = Node::new(machine, sleep, bound);
        let branch = |thread| {
            let sleep = node.sleep_after(machine, thread, bound.is_some());
            node.done.insert(thread);
            (thread, sleep)
        };
        let branches: Vec<_> = Node::new(machine, sleep, bound)
            .choices()
            .map(branch)
            .collect();
        let [(thread, next)] = branches[..] else {
            let subtree = |(thread, sleep)| Subtree {
                prefix: [&prefix[..], &[thread]].concat(),
                sleep,
            };
            break Below::Branches(branches.into_iter().map(subtree).collect());
        };
        machine.run(thread);
        prefix.push(thread);
        sleep = next;
    };
    machine.discard();
    below
}

/// Cuts the whole tree, breadth first, into about `parts` subtrees, or fewer if `stop` says so.
pub(super) fn split(
    machine: &mut Machine,
    case: &Case,
    bound: Option<usize>,
    parts: usize,
    stop: impl Fn() -> bool,
) -> Vec<Subtree> {
    let (mut leaves, mut open) = (Vec::new(), VecDeque::from([Subtree::default()]));
    while leaves.len() + open.len() < parts && !stop() {
        let Some(tree) = open.pop_front() else { break };
        match below(machine, case, &tree, bound) {
            Below::Leaf => leaves.push(tree),
            Below::Branches(branches) => open.extend(branches),
        }
    }
    leaves.extend(open);
    leaves
}

/// An unbiased estimate of the number of classes, by stochastic enumeration (Rubinstein, 2013):
/// walks down the tree a level at a time, keeps a random `population` of each level, and weighs
/// those by how many they stand for. `None` if `stop` says so first.
pub(crate) fn estimate(
    machine: &mut Machine,
    case: &Case,
    population: usize,
    stop: impl Fn() -> bool,
) -> Option<f64> {
    let mut rng = fastrand::Rng::with_seed(0);
    let (mut level, mut weight, mut classes) = (vec![Subtree::default()], 1.0, 0.0);
    while !level.is_empty() {
        let mut next = Vec::new();
        for tree in &level {
            if stop() {
                return None;
            }
            match below(machine, case, tree, None) {
                Below::Leaf => classes += weight,
                Below::Branches(branches) => next.extend(branches),
            }
        }
        if next.len() > population {
            weight *= next.len() as f64 / population as f64;
            rng.shuffle(&mut next);
            next.truncate(population);
        }
        level = next;
    }
    Some(classes)
}
