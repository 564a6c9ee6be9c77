//! The depth-first search under weak memory with no bound: each execution once, in constant memory.
//!
//! An execution is what each read reads from, and the order of each word's writes. The order of
//! ticks is no part of it, so each node takes just one thread, in every way that
//! its tick can go. That leaves only the executions in which the tick reads a write that is yet to
//! come. For those the thread is *postponed*: another goes on, and it may then read only what is
//! new. The branches share no execution, and between them they have all.
//!
//! A postponed read may wait in vain, so that branch is taken only if a *rival* has been seen: a
//! write of the word by another thread, that does not depend on the read. None is missed. Take an
//! execution in which the read takes a later write, and the first write of that word among all that
//! this one depends on. If the read takes the last write so far instead, no edge leaves it, so all
//! that leads to that first write is still consistent, and some run below this node has it. A
//! postponed thread that can no longer take the last write is postponed again without a rival.
//!
//! Steps on locks and the like have one order. Their rivals are their races, and one that is
//! postponed waits for a step that conflicts with it.

use super::races::{Order, blocked, gate};
use super::walk::{Leaf, Move, Passed, Regrowths, Subtree};
use crate::machine::{Executable, Machine, Pending, Turn, Way};
use crate::record::ids::{THREAD_SLOTS, ThreadId, ThreadSet, WordId};
use crate::record::schedule::{Choice, Pick};

/// How a tick depends on those of other threads.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Nature {
    /// Not at all.
    Free,
    /// It can take any place among the writes of its word.
    Stores,
    /// It reads one of them.
    Reads,
    /// It comes after all that conflicts with it so far.
    Sequenced,
}

impl Nature {
    fn of(pending: Pending) -> Self {
        match pending {
            Pending::Store(_) => Self::Stores,
            Pending::Load(_) | Pending::Modify(_) | Pending::Cas(..) => Self::Reads,
            Pending::Sync(..) | Pending::Allocate => Self::Sequenced,
            _ => Self::Free,
        }
    }

    fn can_wait(self) -> bool {
        matches!(self, Self::Reads | Self::Sequenced)
    }
}

/// What the postponed threads wait for.
#[derive(Clone, Copy, Default)]
struct Postponed {
    /// For a read, the first turn whose write it may take.
    since: [Turn; THREAD_SLOTS],
    /// The sequenced steps that nothing has conflicted with yet.
    asleep: ThreadSet,
}

struct Node {
    enabled: ThreadSet,
    /// As the threads that are `passed` here leave it.
    postponed: Postponed,
    passed: Passed,
    alone: bool,
    pattern: u64,
    thread: ThreadId,
    nature: Nature,
    word: Option<WordId>,
    /// The way that `thread` goes, and where the others start in the stack.
    way: Way,
    others: usize,
    /// Whether another thread is to be tried, and whether `thread` is then free to run at any time.
    rivalled: bool,
    loose: bool,
}

impl Node {
    fn choice(&self) -> Choice {
        let (thread, pick) = (self.thread, self.way.pick);
        Choice { thread, pick }
    }

    /// `passed`, once `thread` has been tried; or `None`, if no other thread need be.
    fn next_passed(&self) -> Option<Passed> {
        let Passed {
            mut all,
            mut postponed,
        } = self.passed;
        all.insert(self.thread);
        if !self.loose {
            postponed.insert(self.thread);
        }
        let possible = !self.enabled.minus(all).is_empty();
        (self.rivalled && possible).then_some(Passed { all, postponed })
    }
}

/// A search of one subtree, a run at a time.
pub(super) struct Tree {
    code: Executable,
    root: Subtree,
    nodes: Vec<Node>,
    /// Each tick after its causes, the write that it reads, and the sequenced steps before it.
    order: Order,
    races: Vec<usize>,
    /// The ways that are left to try, of each node in turn.
    ways: Vec<Way>,
    /// The state of the node that comes after `nodes`, if it has been there before.
    revisit: Option<(Postponed, Passed)>,
    regrowths: Regrowths,
    /// Branches of the prefix's nodes that have been found to be needed.
    outer: Vec<Subtree>,
    started: bool,
}

impl Tree {
    pub fn new(code: &Executable, root: Subtree) -> Self {
        Self {
            code: code.clone(),
            root,
            nodes: Vec::new(),
            order: Order::new(code.threads().len()),
            races: Vec::new(),
            ways: Vec::new(),
            revisit: None,
            regrowths: Regrowths::default(),
            outer: Vec::new(),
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
        (first || self.backtrack()).then(|| self.descend(machine).unwrap_or_else(|leaf| leaf))
    }

    /// The subtrees outside this one that it has shown to be needed, once it is over.
    pub fn outer(&mut self) -> Vec<Subtree> {
        std::mem::take(&mut self.outer)
    }

    /// After one run: the subtrees below the first node that has several ways or a rival, and those
    /// outside this one that the run has shown to be needed. `None` if there is no such node.
    pub fn split(&self) -> Option<[Vec<Subtree>; 2]> {
        let end = |depth: usize| {
            self.nodes
                .get(depth + 1)
                .map_or(self.ways.len(), |next| next.others)
        };
        let others = |depth: usize| &self.ways[self.nodes[depth].others..end(depth)];
        let forks = |&depth: &usize| !others(depth).is_empty() || self.sibling(depth).is_some();
        let depth = (self.root.prefix.len()..self.nodes.len()).find(forks)?;
        let below = |way: &Way| {
            let mut prefix = self.path(depth + 1);
            prefix[depth].choice.pick = way.pick;
            Subtree {
                prefix,
                ..Subtree::default()
            }
        };
        let ways = [&self.nodes[depth].way].into_iter().chain(others(depth));
        Some([
            ways.map(below).collect(),
            (0..=depth)
                .filter_map(|depth| self.sibling(depth))
                .collect(),
        ])
    }

    fn path(&self, length: usize) -> Vec<Move> {
        let step = |node: &Node| Move {
            choice: node.choice(),
            passed: node.passed,
        };
        self.nodes[..length].iter().map(step).collect()
    }

    /// The subtree in which another thread is tried at this depth, if that is needed.
    fn sibling(&self, depth: usize) -> Option<Subtree> {
        Some(Subtree {
            passed: self.nodes[depth].next_passed()?,
            prefix: self.path(depth),
            sleep: ThreadSet::EMPTY,
        })
    }

    /// Makes the ticks that this run shares with the last.
    fn replay(&mut self, machine: &mut Machine) -> Result<(), Leaf> {
        machine.begin(&self.code);
        for (depth, node) in self.nodes.iter().enumerate() {
            if machine.enabled() != node.enabled || machine.pending(node.thread).word() != node.word
            {
                let allowed = self.regrowths.allow(machine, node.pattern, node.choice());
                self.revisit = allowed.is_ok().then_some((node.postponed, node.passed));
                self.ways.truncate(node.others);
                self.nodes.truncate(depth);
                self.order.truncate(depth.min(self.order.len()));
                return allowed;
            }
            if depth < self.order.len() {
                machine.run(node.choice());
            }
        }
        Ok(())
    }

    fn descend(&mut self, machine: &mut Machine) -> Result<Leaf, Leaf> {
        self.replay(machine)?;
        let mut postponed = Postponed::default();
        loop {
            let depth = self.order.len();
            if depth == self.nodes.len() {
                let passed = match self.root.prefix.get(depth) {
                    Some(step) => step.passed,
                    None if depth == self.root.prefix.len() => self.root.passed,
                    None => Passed::default(),
                };
                let (before, passed) = self.revisit.take().unwrap_or((postponed, passed));
                let Some(node) = self.node(machine, before, passed)? else {
                    for thread in blocked(machine) {
                        self.find_rivals(machine, thread, Way::default());
                        self.order.truncate(depth);
                    }
                    return Ok(if machine.enabled().is_empty() {
                        Leaf::Complete
                    } else {
                        Leaf::Redundant
                    });
                };
                self.nodes.push(node);
            }
            let node = &self.nodes[depth];
            let (choice, way) = (node.choice(), node.way);
            postponed = node.postponed;
            postponed.since[choice.thread.index()] = 0;
            if node.nature == Nature::Sequenced {
                let sleepers = postponed.asleep.iter();
                postponed.asleep = sleepers
                    .filter(|&t| !machine.conflict(t, choice.thread))
                    .collect();
            }
            self.find_rivals(machine, choice.thread, way);
            machine.run(choice);
        }
    }

    /// The node that `machine` is at, with the first thread that can run there, if one can.
    fn node(
        &mut self,
        machine: &mut Machine,
        mut postponed: Postponed,
        passed: Passed,
    ) -> Result<Option<Node>, Leaf> {
        let (depth, others) = (self.nodes.len(), self.ways.len());
        let nature = |thread| Nature::of(machine.pending(thread));
        for thread in passed.postponed.iter() {
            match nature(thread) {
                Nature::Sequenced => postponed.asleep.insert(thread),
                _ => postponed.since[thread.index()] = depth as Turn + 1,
            }
        }
        let (enabled, running) = (machine.enabled(), machine.running());
        let mut left = enabled.minus(passed.all).minus(postponed.asleep);
        let forced = self.root.prefix.get(depth).map(|step| step.choice);
        if let Some(Choice { thread, .. }) = forced {
            if !enabled.contains(thread) {
                return Err(self.regrowths.lose_prefix(machine));
            }
            left = ThreadSet::of(thread);
        }
        let thread = loop {
            // What need not wait goes first, so that fewer reads have to.
            let eager: ThreadSet = left.iter().filter(|&t| !nature(t).can_wait()).collect();
            let first = |set: ThreadSet| running.map_or(set.first(), |thread| set.prefer(thread));
            let Some(thread) = first(eager).or(first(left)) else {
                return Ok(None);
            };
            machine.ways(
                thread,
                postponed.since[thread.index()],
                None,
                &mut self.ways,
            );
            if self.ways.len() > others {
                break thread;
            }
            left.remove(thread);
        };
        let mut way = self.ways[others];
        let rivalled = way.pick != Pick::USUAL;
        self.ways[others..].reverse();
        self.ways.pop();
        if let Some(Choice { pick, .. }) = forced {
            way = self
                .ways
                .drain(others..)
                .find(|way| way.pick == pick)
                .unwrap_or(way);
        }
        Ok(Some(Node {
            enabled,
            postponed,
            passed,
            alone: machine.is_unwinding(),
            pattern: machine.address_pattern(),
            thread,
            nature: nature(thread),
            word: machine.pending(thread).word(),
            way,
            others,
            rivalled,
            loose: false,
        }))
    }

    /// Adds the next tick of `thread` to the order, and marks the ticks that it is a rival of.
    #[inline]
    fn find_rivals(&mut self, machine: &Machine, thread: ThreadId, way: Way) {
        let pending = machine.pending(thread);
        self.order.push(machine, thread);
        self.races.clear();
        match Nature::of(pending) {
            Nature::Free => {}
            Nature::Sequenced => {
                self.order
                    .find_races(gate(machine, thread), false, &mut self.races)
            }
            nature => {
                if !matches!(pending, Pending::Load(_)) {
                    let mut races = std::mem::take(&mut self.races);
                    let reads = self
                        .order
                        .unordered()
                        .filter(|&i| self.nodes[i].nature == Nature::Reads);
                    races.extend(
                        reads.filter(|&read| self.writes_without(machine, thread, way, read)),
                    );
                    self.races = races;
                }
                if nature == Nature::Reads && way.source > 0 {
                    self.order.follow(way.source as usize - 1);
                }
            }
        }
        for &earlier in &self.races {
            let start = self.nodes[..=earlier].iter().rposition(|node| !node.alone);
            let node = &mut self.nodes[start.unwrap_or(earlier)];
            node.loose |= start != Some(earlier);
            node.rivalled = true;
        }
    }

    /// Whether the next tick of `thread`, which goes this `way` after the tick `read`, could write
    /// if that had not run.
    fn writes_without(&self, machine: &Machine, thread: ThreadId, way: Way, read: usize) -> bool {
        let (pending, node) = (machine.pending(thread), &self.nodes[read]);
        let source = (way.source as usize).checked_sub(1);
        let depends = source.is_some_and(|source| self.order.happens_before(read, source));
        if way.writes && (!depends || matches!(pending, Pending::Store(_))) {
            return true;
        }
        // It may be that it needs the very write which that tick has modified.
        let was_next = machine.causes(thread).all(|turn| turn as usize <= read);
        let too_old = was_next && node.way.source < node.postponed.since[thread.index()];
        let fits = match pending {
            Pending::Cas(word, expected) => {
                machine.written(word, node.way.source) == Some(expected)
            }
            _ => true,
        };
        node.way.writes && !too_old && fits
    }

    /// Moves on to the next branch, and says whether there is one.
    fn backtrack(&mut self) -> bool {
        while let Some(depth) = self.nodes.len().checked_sub(1) {
            let node = &mut self.nodes[depth];
            if self.ways.len() > node.others {
                node.way = self.ways.pop().expect("there is one");
                self.order.truncate(depth);
                return true;
            }
            if depth < self.root.prefix.len() {
                self.outer.extend(self.sibling(depth));
            } else if let Some(passed) = node.next_passed() {
                self.revisit = Some((node.postponed, passed));
                self.nodes.pop();
                self.order.truncate(depth);
                return true;
            }
            self.nodes.pop();
        }
        false
    }
}
