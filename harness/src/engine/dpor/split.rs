//! Cuts the tree of schedules into disjoint subtrees.
//!
//! In a search over orders, every allowed thread is tried near the root, races or no races.
//! Sleep sets alone keep the branches apart, so each can be searched with no word from the others.
//!
//! Over reads-from, a branch that is not needed would be costly, so only those that are known to
//! be are cut off. One that is found later is searched by whoever first [claims](Claims) it.

use std::collections::VecDeque;
use std::sync::Mutex;

use rustc_hash::FxHashSet;

use super::orders::{Node, new_ways};
use super::reads;
use super::tree::follows_reads;
use super::walk::{Move, Passed, Subtree};
use crate::engine::{Brief, Host};
use crate::record::schedule::Choice;

const MAX_TICKS: usize = 5_000_000;

/// The subtrees that have been found to be needed, and that somebody is to search.
#[derive(Default)]
pub(super) struct Claims(Mutex<FxHashSet<Subtree>>);

impl Claims {
    /// Those of `trees` that nobody has claimed before.
    pub fn claim(&self, mut trees: Vec<Subtree>) -> Vec<Subtree> {
        trees.retain(|tree| self.0.lock().expect("no job panics").insert(tree.clone()));
        trees
    }
}

/// What is below a subtree's root, once the ticks that leave no choice have been taken.
pub(super) enum Below {
    /// One complete schedule.
    Leaf,
    /// Two or more subtrees; or none, if every thread is asleep.
    Branches(Vec<Subtree>),
}

/// Finds that out in a search over orders.
pub(super) fn below(host: &mut dyn Host, brief: &Brief, tree: &Subtree) -> Below {
    let (machine, bound) = (host.machine(), brief.preemptions);
    machine.begin(&brief.code);
    // Code that is not deterministic may not follow; the search of the subtree will report it.
    let followed = tree.prefix.iter().all(|step| machine.try_run(step.choice));
    let (mut prefix, mut sleep, mut ways) = (tree.prefix.clone(), tree.sleep, Vec::new());
    let below = loop {
        if !followed || machine.enabled().is_empty() {
            break Below::Leaf;
        }
        let (mut node, mut branches) = (Node::new(machine, sleep, bound), Vec::new());
        for thread in node.choices() {
            let sleep = node.sleep_after(machine, thread, bound.is_some());
            node.done.insert(thread);
            new_ways(machine, thread, bound, &mut ways);
            branches.extend(ways.drain(..).map(|way| {
                let (choice, passed) = (
                    Choice {
                        thread,
                        pick: way.pick,
                    },
                    Passed::default(),
                );
                (Move { choice, passed }, sleep)
            }));
        }
        let [(step, next)] = branches[..] else {
            let subtree = |(step, sleep)| Subtree {
                prefix: [&prefix[..], &[step]].concat(),
                sleep,
                passed: Passed::default(),
            };
            break Below::Branches(branches.into_iter().map(subtree).collect());
        };
        machine.run(step.choice);
        prefix.push(step);
        sleep = next;
    };
    host.discard();
    below
}

fn weakly_below(host: &mut dyn Host, brief: &Brief, tree: &Subtree, claims: &Claims) -> Below {
    let mut tree = reads::Tree::new(&brief.code, tree.clone());
    tree.next(host.machine());
    host.discard();
    tree.split().map_or(Below::Leaf, |[inner, outer]| {
        Below::Branches([inner, claims.claim(outer)].concat())
    })
}

/// Cuts the whole tree, breadth first, into about `parts` subtrees: fewer if its runs are so long
/// that this takes too many ticks, or if the search is stopped.
pub(super) fn split(
    host: &mut dyn Host,
    brief: &Brief,
    parts: usize,
    claims: &Claims,
) -> Vec<Subtree> {
    let (mut leaves, mut open) = (Vec::new(), VecDeque::from([Subtree::default()]));
    let limit = host.machine().ticks() + MAX_TICKS;
    while leaves.len() + open.len() < parts
        && host.machine().ticks() < limit
        && host.proceed().is_continue()
    {
        let Some(tree) = open.pop_front() else { break };
        let below = if follows_reads(&brief.code, brief.preemptions) {
            weakly_below(host, brief, &tree, claims)
        } else {
            below(host, brief, &tree)
        };
        match below {
            Below::Leaf => leaves.push(tree),
            Below::Branches(branches) => open.extend(branches),
        }
    }
    leaves.extend(open);
    leaves
}
