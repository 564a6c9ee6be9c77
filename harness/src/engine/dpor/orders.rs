//! The depth-first search of one subtree of schedules, over the orders of ticks.
//!
//! **With no bound** this is source-set DPOR with sleep sets (Abdulla, Aronis, Jonsson and Sagonas,
//! 2014). For each race, one thread that can start its reversal is tried at the race's first tick.
//! A thread that has been tried at a node sleeps in that node's later branches, until something
//! conflicts with what it would do, so no class is finished twice.
//!
//! **With a preemption bound** both rules would lose schedules, since the member of a class that
//! they keep may be over the bound while another is within it. Weaker rules take their place:
//!
//! - Where the last thread has finished, a switch is free, and every thread is tried.
//! - Elsewhere the running thread goes on. If its tick is later found in a race, and the bound
//!   allows, every other thread is tried in its place.
//! - Only a thread that was preempted sleeps.
//!
//! These keep a member of every class that has one within the bound. If a schedule preempts a tick
//! `e` and nothing conflicts with `e` before it runs, moving `e` up to the preemption keeps the
//! class and adds no preemption. If some `d` does, then running `e` first and going on alike up to
//! `d` is within the bound too, and that run shows the race. A class may now be met more than once.
//!
//! A tick that can go several ways is tried in each. No race is followed into the subtree's prefix,
//! whose siblings are searched anyway.
//!
//! Under weak memory this is the bounded search. The argument stands, since ticks that do not
//! conflict commute with their ways and with what the bound charges for those, and since `e` can
//! always go first by taking the newest write.

use super::races::{Order, blocked, gate};
use super::walk::{Leaf, Regrowths, Subtree};
use crate::machine::{Executable, Machine, Pending, Way};
use crate::record::ids::{ThreadId, ThreadSet};
use crate::record::schedule::{Choice, Pick, Schedule};
use crate::record::trace::Trace;

/// The choice at one tick.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    enabled: ThreadSet,
    sleep: ThreadSet,
    running: Option<ThreadId>,
    /// The threads that may be chosen: awake, and within the bound.
    pub allowed: ThreadSet,
    /// The threads to try.
    backtrack: ThreadSet,
    /// Those tried before `thread`.
    pub done: ThreadSet,
    thread: Option<ThreadId>,
    /// The way that `thread` goes, once its ways are known, and where the others start in the stack.
    pick: Option<Pick>,
    others: usize,
    /// Whether `thread` is unwinding, so that it and its ticks before and after are as one.
    alone: bool,
    /// Threads that have begun to unwind here. Their next tick does not tell what they conflict with.
    restless: ThreadSet,
    pattern: u64,
}

impl Node {
    /// The choice that `machine` is at.
    pub fn new(machine: &Machine, sleep: ThreadSet, bound: Option<usize>) -> Self {
        let (enabled, running) = (machine.enabled(), machine.running());
        let mut allowed = enabled.minus(sleep);
        if let Some(thread) = running
            && bound.is_some_and(|bound| machine.spent() >= bound)
            && !enabled.is_empty()
        {
            allowed = ThreadSet::of(thread);
        }
        let thread = running.map_or(allowed.first(), |thread| allowed.prefer(thread));
        let free = bound.is_some() && running.is_none();
        let backtrack = if free {
            allowed
        } else {
            thread.into_iter().collect()
        };
        Self {
            enabled,
            sleep,
            running,
            allowed,
            backtrack,
            done: ThreadSet::EMPTY,
            thread,
            pick: None,
            others: 0,
            alone: machine.is_unwinding(),
            restless: ThreadSet::EMPTY,
            pattern: machine.address_pattern(),
        }
    }

    fn choice(&self) -> Option<Choice> {
        let (thread, pick) = (self.thread?, self.pick?);
        Some(Choice { thread, pick })
    }

    /// The allowed threads, the one to try first at the front.
    pub fn choices(&self) -> impl Iterator<Item = ThreadId> + use<> {
        let first = self.thread.into_iter();
        first
            .clone()
            .chain(self.allowed.minus(first.collect()).iter())
    }

    /// The sleep set after choosing `thread`, which `machine` has not run yet.
    #[inline]
    pub fn sleep_after(&self, machine: &Machine, thread: ThreadId, bounded: bool) -> ThreadSet {
        let preempted = self.running.filter(|&running| running != thread);
        let tried = if bounded {
            preempted.into_iter().collect()
        } else {
            self.done
        };
        let sleepers = self.sleep.union(tried.minus(self.restless));
        if sleepers.is_empty() {
            return sleepers;
        }
        sleepers
            .iter()
            .filter(|&sleeper| !machine.conflict(sleeper, thread))
            .collect()
    }
}

/// Adds the ways of `thread`, the usual one first. It leaves out a stale read by a thread that was
/// preempted, of a write from before that: the read could have come first, at no greater cost.
#[inline]
pub(super) fn new_ways(
    machine: &Machine,
    thread: ThreadId,
    bound: Option<usize>,
    ways: &mut Vec<Way>,
) {
    let others = ways.len() + 1;
    machine.ways(thread, 0, bound, ways);
    if let Some(since) = machine.preempted_at(thread).filter(|_| machine.is_weak()) {
        let reads = matches!(machine.pending(thread), Pending::Load(_) | Pending::Cas(..));
        let is_old = |way: &mut Way| reads && !way.writes && way.source < since;
        ways.extract_if(others.., is_old).for_each(drop);
    }
}

/// A search of one subtree, a run at a time.
pub(super) struct Tree {
    code: Executable,
    root: Subtree,
    bound: Option<usize>,
    nodes: Vec<Node>,
    order: Order,
    races: Vec<usize>,
    /// The ways that are left to try, of each node in turn.
    ways: Vec<Way>,
    regrowths: Regrowths,
    started: bool,
}

impl Tree {
    pub fn new(code: &Executable, root: Subtree, bound: Option<usize>) -> Self {
        let order = Order::new(code.threads().len());
        Self {
            code: code.clone(),
            root,
            bound,
            nodes: Vec::new(),
            order,
            races: Vec::new(),
            ways: Vec::new(),
            regrowths: Regrowths::default(),
            started: false,
        }
    }

    /// The length of the last run.
    pub fn depth(&self) -> usize {
        self.order.len()
    }

    /// Makes the next run, if there is one. The caller ends or discards it.
    pub fn next(&mut self, machine: &mut Machine) -> Option<Leaf> {
        let first = !std::mem::replace(&mut self.started, true);
        (first || self.backtrack()).then(|| self.descend(machine))
    }

    /// Makes the ticks that this run shares with the last. Returns the sleep set that comes next,
    /// if that needs a new node.
    fn replay(&mut self, machine: &mut Machine) -> Result<ThreadSet, Leaf> {
        machine.begin(&self.code);
        for (depth, node) in self.nodes.iter().enumerate() {
            let thread = node.thread.expect("a node on the path has a thread");
            let choice = node.choice().unwrap_or(thread.into());
            let known = depth < self.order.len();
            if machine.enabled() != node.enabled
                || known && machine.effect(thread) != self.order.effect(depth)
            {
                let (sleep, allowed) = (
                    node.sleep,
                    self.regrowths.allow(machine, node.pattern, choice),
                );
                self.ways.truncate(node.others);
                self.nodes.truncate(depth);
                self.order.truncate(depth.min(self.order.len()));
                return allowed.map(|()| sleep);
            }
            if known {
                machine.run(choice);
            }
        }
        Ok(ThreadSet::EMPTY)
    }

    fn descend(&mut self, machine: &mut Machine) -> Leaf {
        let mut sleep = match self.replay(machine) {
            Ok(sleep) => sleep,
            Err(leaf) => return leaf,
        };
        loop {
            let depth = self.order.len();
            if depth == self.nodes.len() {
                let mut node = match depth.cmp(&self.root.prefix.len()) {
                    std::cmp::Ordering::Less => Node::new(machine, ThreadSet::EMPTY, None),
                    std::cmp::Ordering::Equal => Node::new(machine, self.root.sleep, self.bound),
                    std::cmp::Ordering::Greater => Node::new(machine, sleep, self.bound),
                };
                node.others = self.ways.len();
                if let Some(step) = self.root.prefix.get(depth) {
                    if !node.enabled.contains(step.choice.thread) {
                        return self.regrowths.lose_prefix(machine);
                    }
                    (node.thread, node.pick) = (Some(step.choice.thread), Some(step.choice.pick));
                    (node.allowed, node.backtrack) = (ThreadSet::EMPTY, ThreadSet::EMPTY);
                } else if node.thread.is_none() {
                    for thread in blocked(machine) {
                        self.reverse_races(machine, thread);
                        self.order.truncate(depth);
                    }
                    return if node.enabled.is_empty() {
                        Leaf::Complete
                    } else {
                        Leaf::Redundant
                    };
                }
                self.nodes.push(node);
            }
            let node = &mut self.nodes[depth];
            let thread = node.thread.expect("a node on the path has a thread");
            let pick = *node.pick.get_or_insert_with(|| {
                new_ways(machine, thread, self.bound, &mut self.ways);
                self.ways[node.others..].reverse();
                self.ways.pop().expect("the usual way is always there").pick
            });
            sleep = node.sleep_after(machine, thread, self.bound.is_some());
            self.reverse_races(machine, thread);
            machine.run(Choice { thread, pick });
            if machine.is_unwinding() {
                self.nodes[depth].restless.insert(thread);
                sleep = ThreadSet::EMPTY;
            }
        }
    }

    /// Adds the next tick of `thread` to the order, and plans a run that reverses each of its races.
    #[inline]
    fn reverse_races(&mut self, machine: &Machine, thread: ThreadId) {
        self.order.push(machine, thread);
        self.order
            .find_races(gate(machine, thread), self.bound.is_some(), &mut self.races);
        for &earlier in &self.races {
            let start = self.nodes[..=earlier].iter().rposition(|node| !node.alone);
            let node = &mut self.nodes[start.unwrap_or(earlier)];
            if node.allowed.minus(node.backtrack).is_empty() {
                continue;
            }
            if self.bound.is_some() || !node.restless.is_empty() {
                node.backtrack = node.allowed;
                continue;
            }
            let initials = self.order.initials(earlier);
            if !initials.meets(node.backtrack.union(node.sleep)) {
                // A thread that waits in a loop is not enabled until some other has run.
                let first = initials
                    .iter()
                    .find(|&thread| node.allowed.contains(thread));
                node.backtrack = node
                    .backtrack
                    .union(first.map_or(node.allowed, ThreadSet::of));
            }
        }
    }

    /// Moves on to the next branch, and says whether there is one.
    fn backtrack(&mut self) -> bool {
        while let Some(node) = self.nodes.last_mut() {
            node.pick = (self.ways.len() > node.others)
                .then(|| self.ways.pop())
                .flatten()
                .map(|way| way.pick);
            if node.pick.is_some() {
                self.order.truncate(self.nodes.len() - 1);
                return true;
            }
            node.done = node.done.union(node.thread.into_iter().collect());
            node.thread = node.backtrack.minus(node.done).first();
            if node.thread.is_some() {
                self.order.truncate(self.nodes.len() - 1);
                return true;
            }
            self.nodes.pop();
        }
        false
    }

    /// Schedules of the last run's class in which a block is retired before one of its users is
    /// pinned. The order of those two is no conflict, so the search would not try it by itself.
    pub fn late_pins(&self, trace: &Trace) -> Vec<Schedule> {
        let driven = |tick: usize| {
            trace
                .driven
                .contains(&tick)
                .then(|| tick - trace.driven.start)
                .filter(|&tick| tick < self.order.len())
        };
        let unordered = trace.uses.iter().filter_map(|used| {
            let (pin, retire) = (
                driven(used.since)?,
                driven(trace.blocks[used.block.index()].retired?)?,
            );
            (pin < retire && !self.order.happens_before(pin, retire)).then_some((pin, retire))
        });
        let postpone = |(pin, retire): (usize, usize)| {
            let late = |&tick: &usize| {
                tick > retire || (tick >= pin && self.order.happens_before(pin, tick))
            };
            let (back, front): (Vec<_>, Vec<_>) = (0..self.order.len()).partition(late);
            let choices = front
                .into_iter()
                .chain(back)
                .filter_map(|tick| self.nodes[tick].choice());
            Schedule {
                choices: choices.collect(),
                stalled: None,
            }
        };
        unordered.map(postpone).collect()
    }
}
