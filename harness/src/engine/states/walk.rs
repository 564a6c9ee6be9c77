//! One whole run through a given transition, and through as many untried ones as it meets.
//!
//! The graph stands still meanwhile, so walks need no locks, and what each finds does not depend
//! on the others. Where a walk follows transitions that other runs made, it checks that it comes to
//! the same states as they did. That is the test of every merge on its way.

use std::hash::BuildHasher;

use fastrand::Rng;
use rustc_hash::FxBuildHasher;

use super::Obstacle;
use super::graph::{Conflicts, Edge, Graph, Sighting, StateId};
use crate::engine::Host;
use crate::machine::Machine;
use crate::machine::observe::Observer;
use crate::record::ending::Ending;
use crate::record::ids::{ThreadId, ThreadSet};

/// A walk that is not an audit works out the key after one known transition in this many.
const CHECK_EVERY: u32 = 16;
/// A walk asks whether to go on after this many ticks, since a long one takes quadratic time.
const ASK_EVERY: usize = 256;

/// What a walk is to do.
#[derive(Clone, Copy, Debug)]
pub(super) struct Errand {
    pub from: StateId,
    pub thread: ThreadId,
    /// Its place among all the walks of the search, which seeds its choices.
    pub number: u64,
    /// Whether to check every state on the way.
    pub audit: bool,
}

/// A transition that the graph did not have.
pub(super) struct Transition {
    /// `None` for the state in which the walk's previous new transition ended.
    pub from: Option<StateId>,
    pub thread: ThreadId,
    pub to: Sighting,
    /// How many ticks the run had taken by then.
    pub depth: usize,
}

/// What a walk found.
#[derive(Default)]
pub(super) struct Findings {
    pub transitions: Vec<Transition>,
    /// The last state, as in [`Transition::from`], and a hash of the final reads.
    pub last: Option<StateId>,
    pub finals: u64,
}

/// How a walk ended.
pub(super) enum Walk {
    Finished(Findings),
    /// The run did not finish well, which its judge will have reported.
    Broken,
    /// The search was stopped first.
    Abandoned,
    Refused(Obstacle),
}

pub(super) struct Walker<'a> {
    graph: &'a Graph,
    observer: Observer<'a>,
    path: Vec<ThreadId>,
}

impl<'a> Walker<'a> {
    pub fn new(graph: &'a Graph, observer: Observer<'a>) -> Self {
        let path = Vec::new();
        Self {
            graph,
            observer,
            path,
        }
    }

    /// The state in which every run begins.
    pub fn first_state(&mut self, host: &mut dyn Host) -> Result<Option<Sighting>, Obstacle> {
        self.observer.begin(host.machine());
        let first = self.sight(host.machine());
        self.observer.leave();
        host.machine().finish(None);
        if host.machine().trace().ending != Ending::Finished {
            host.inspect();
            return Ok(None);
        }
        first.map(Some)
    }

    /// Makes the run, and has it judged if it is this shard's `own`, or if it ends badly.
    pub fn walk(&mut self, host: &mut dyn Host, errand: Errand, own: bool) -> Walk {
        self.observer.begin(host.machine());
        let found = self.drive(host, errand);
        self.observer.leave();
        let Some(found) = found.transpose() else {
            host.discard();
            return Walk::Abandoned;
        };
        host.machine().finish(None);
        let trace = host.machine().trace();
        let finished = trace.ending == Ending::Finished;
        let reads = trace.ops.iter().filter(|op| op.thread == ThreadId::MAIN);
        let finals = reads.fold(0, |hash, op| FxBuildHasher.hash_one((hash, op.output)));
        if own || !finished {
            host.inspect();
        }
        match found {
            _ if !finished => Walk::Broken,
            Ok(found) => Walk::Finished(Findings { finals, ..found }),
            Err(obstacle) => Walk::Refused(obstacle),
        }
    }

    /// Takes the ticks of the run. `None` if the search is stopped first.
    fn drive(&mut self, host: &mut dyn Host, errand: Errand) -> Result<Option<Findings>, Obstacle> {
        let graph = self.graph;
        graph.path_to(errand.from, &mut self.path);
        let machine = host.machine();
        for index in 0..self.path.len() {
            self.tick(machine, self.path[index])?;
        }
        if errand.audit {
            self.expect(machine, errand.from)?;
        }
        let mut rng = Rng::with_seed(errand.number);
        let mut found = Findings::default();
        let (mut at, mut thread) = (Some(errand.from), errand.thread);
        for depth in self.path.len() + 1.. {
            if depth.is_multiple_of(ASK_EVERY) && host.proceed().is_break() {
                return Ok(None);
            }
            let machine = host.machine();
            self.tick(machine, thread)?;
            let enabled = machine.enabled();
            if let Some(Edge::To(next)) = at.map(|state| graph.edge(state, thread)) {
                if errand.audit || enabled.is_empty() || rng.u32(..CHECK_EVERY) == 0 {
                    self.expect(machine, next)?;
                }
                at = Some(next);
            } else {
                let (from, to) = (at, self.sight(machine)?);
                at = graph.find(to.key);
                found.transitions.push(Transition {
                    from,
                    thread,
                    to,
                    depth,
                });
            }
            if at.is_some_and(|state| graph.enabled(state) != enabled) {
                return Err(Obstacle::Hidden);
            }
            let next = match at {
                Some(state) => promising(graph, state, &mut rng),
                // A thread that is left to run alone soon shows whether it waits for another.
                None if enabled.contains(thread) => Some(thread),
                None => any(enabled, &mut rng),
            };
            let Some(next) = next else { break };
            thread = next;
        }
        found.last = at;
        Ok(Some(found))
    }

    #[inline]
    fn tick(&mut self, machine: &mut Machine, thread: ThreadId) -> Result<(), Obstacle> {
        if !machine.enabled().contains(thread) {
            return Err(Obstacle::Hidden);
        }
        self.observer.run(machine, thread);
        Ok(())
    }

    /// Checks that the run is in `state`.
    fn expect(&mut self, machine: &Machine, state: StateId) -> Result<(), Obstacle> {
        let found = self.graph.find(self.observer.key(machine)?);
        (found == Some(state)).then_some(()).ok_or(Obstacle::Hidden)
    }

    fn sight(&mut self, machine: &Machine) -> Result<Sighting, Obstacle> {
        let (enabled, mut conflicts) = (machine.enabled(), Conflicts::default());
        for thread in enabled.iter().filter(|_| self.graph.counting()) {
            let rivals = enabled.iter().filter(|&other| other != thread);
            for other in rivals.filter(|&other| machine.conflict(thread, other)) {
                conflicts[thread.index() - 1] |= 1 << (other.index() - 1);
            }
        }
        Ok(Sighting {
            key: self.observer.key(machine)?,
            enabled,
            conflicts,
            has_picks: self.observer.may_reuse_a_handle(machine),
        })
    }
}

/// A thread whose transition is untried, or else leads to one that is, or else any.
fn promising(graph: &Graph, state: StateId, rng: &mut Rng) -> Option<ThreadId> {
    let near = |edge| matches!(edge, Edge::To(next) if !graph.untried(next).is_empty());
    any(graph.untried(state), rng)
        .or_else(|| any(graph.threads_with(state, near), rng))
        .or_else(|| any(graph.enabled(state), rng))
}

fn any(threads: ThreadSet, rng: &mut Rng) -> Option<ThreadId> {
    let count = Some(threads.iter().count() as u32).filter(|&count| count > 0)?;
    threads.iter().nth(rng.u32(..count) as usize)
}
