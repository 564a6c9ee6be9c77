//! Cuts the tree of schedules into disjoint subtrees.
//!
//! Near the root every allowed thread is tried, races or no races. Sleep sets alone keep the
//! branches apart, so each can be searched with no word from the others.

use std::collections::VecDeque;

use super::tree::{Node, Subtree};
use crate::engine::{Brief, Host};

const MAX_TICKS: usize = 5_000_000;

/// What is below a subtree's root, once the ticks that leave no choice have been taken.
pub(super) enum Below {
    /// One complete schedule.
    Leaf,
    /// Two or more subtrees; or none, if every thread is asleep.
    Branches(Vec<Subtree>),
}

pub(super) fn below(host: &mut dyn Host, brief: &Brief, tree: &Subtree) -> Below {
    let (machine, bound) = (host.machine(), brief.preemptions);
    machine.begin(&brief.code);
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
    host.discard();
    below
}

/// Cuts the whole tree, breadth first, into about `parts` subtrees: fewer if its runs are so long
/// that this takes too many ticks, or if the search is stopped.
pub(super) fn split(host: &mut dyn Host, brief: &Brief, parts: usize) -> Vec<Subtree> {
    let (mut leaves, mut open) = (Vec::new(), VecDeque::from([Subtree::default()]));
    let limit = host.machine().ticks() + MAX_TICKS;
    while leaves.len() + open.len() < parts
        && host.machine().ticks() < limit
        && host.proceed().is_continue()
    {
        let Some(tree) = open.pop_front() else { break };
        match below(host, brief, &tree) {
            Below::Leaf => leaves.push(tree),
            Below::Branches(branches) => open.extend(branches),
        }
    }
    leaves.extend(open);
    leaves
}
