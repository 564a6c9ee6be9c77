//! The depth-first search of one subtree of schedules.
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

use super::races::Order;
use crate::machine::{Executable, Machine};
use crate::record::ids::{ThreadId, ThreadSet};
use crate::record::schedule::{Choice, Schedule};
use crate::record::trace::Trace;

/// The schedules that start with `prefix`, and in which no thread of `sleep` runs before something
/// conflicts with it. No race is followed into the prefix: its siblings are searched anyway.
#[derive(Clone, Debug, Default)]
pub(crate) struct Subtree {
    pub prefix: Vec<ThreadId>,
    pub sleep: ThreadSet,
}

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
}

impl Node {
    /// The choice that `machine` is at.
    pub fn new(machine: &Machine, sleep: ThreadSet, bound: Option<usize>) -> Self {
        let (enabled, running) = (machine.enabled(), machine.running());
        let mut allowed = enabled.minus(sleep);
        if let Some(thread) = running
            && bound.is_some_and(|bound| machine.preemptions() >= bound)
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
        }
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
        let sleepers = self.sleep.union(tried);
        if sleepers.is_empty() {
            return sleepers;
        }
        let effect = machine.effect(thread);
        sleepers
            .iter()
            .filter(|&sleeper| !machine.effect(sleeper).conflicts(effect))
            .collect()
    }
}

/// How a run of the search stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Leaf {
    /// No thread is enabled: the run is a schedule to judge.
    Complete,
    /// Every enabled thread is asleep: however it went on, its class is found elsewhere.
    Redundant,
    /// The code did something else under a prefix that it had run before.
    Diverged,
}

/// A search of one subtree, a run at a time.
pub(crate) struct Tree {
    code: Executable,
    root: Subtree,
    bound: Option<usize>,
    nodes: Vec<Node>,
    order: Order,
    races: Vec<usize>,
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

    fn descend(&mut self, machine: &mut Machine) -> Leaf {
        machine.begin(&self.code);
        for (depth, node) in self.nodes[..self.order.len()].iter().enumerate() {
            let Some(thread) = node.thread.filter(|_| machine.enabled() == node.enabled) else {
                return Leaf::Diverged;
            };
            if machine.effect(thread) != self.order.effect(depth) {
                return Leaf::Diverged;
            }
            machine.run(thread);
        }
        let mut sleep = ThreadSet::EMPTY;
        loop {
            let depth = self.order.len();
            if depth == self.nodes.len() {
                let mut node = match depth.cmp(&self.root.prefix.len()) {
                    std::cmp::Ordering::Less => Node::new(machine, ThreadSet::EMPTY, None),
                    std::cmp::Ordering::Equal => Node::new(machine, self.root.sleep, self.bound),
                    std::cmp::Ordering::Greater => Node::new(machine, sleep, self.bound),
                };
                if let Some(&thread) = self.root.prefix.get(depth) {
                    (node.thread, node.backtrack) = (Some(thread), ThreadSet::EMPTY);
                    node.allowed = ThreadSet::EMPTY;
                } else if node.thread.is_none() {
                    return if node.enabled.is_empty() {
                        Leaf::Complete
                    } else {
                        Leaf::Redundant
                    };
                }
                self.nodes.push(node);
            }
            let node = self.nodes[depth];
            let Some(thread) = node
                .thread
                .filter(|&thread| machine.enabled().contains(thread))
            else {
                return Leaf::Diverged;
            };
            sleep = node.sleep_after(machine, thread, self.bound.is_some());
            self.order
                .push(thread, machine.effect(thread), &mut self.races);
            self.reverse_races();
            machine.run(thread);
        }
    }

    /// Plans a run that reverses each race of the last tick.
    fn reverse_races(&mut self) {
        for &earlier in &self.races {
            let node = &mut self.nodes[earlier];
            if node.allowed.minus(node.backtrack).is_empty() {
                continue;
            }
            if self.bound.is_some() {
                node.backtrack = node.allowed;
                continue;
            }
            let initials = self.order.initials(earlier);
            if !initials.meets(node.backtrack.union(node.sleep)) {
                node.backtrack
                    .insert(initials.first().expect("a sequence has a first tick"));
            }
        }
    }

    /// Moves on to the next branch, and says whether there is one.
    fn backtrack(&mut self) -> bool {
        while let Some(node) = self.nodes.last_mut() {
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
                .filter_map(|tick| self.nodes[tick].thread.map(Choice::from));
            Schedule {
                choices: choices.collect(),
                stalled: None,
            }
        };
        unordered.map(postpone).collect()
    }
}
