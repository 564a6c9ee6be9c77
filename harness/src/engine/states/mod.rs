//! Exhaustive search that merges states: every transition once, where `dpor` runs every class once.
//!
//! A coroutine cannot be copied, so a state is reached by running to it from the start. The search
//! goes in rounds. Each [walks](walk) through the earliest transitions that are still untried, and
//! then adds what the walks found to the [graph], in their order. So the graph, the runs that are
//! judged and the first failure are the same with any number of jobs. Each shard builds the whole
//! graph, and judges its share of the runs.
//!
//! When no transition is left, a last round audits a sample of the merges.

mod count;
mod cycle;
mod frontier;
mod graph;
mod walk;

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::{Brief, Engine, Host, Parts, Reach, Refusal, Share};
use crate::machine::observe::{Observer, Unseen};
use crate::record::ending::Ending;
use crate::record::ids::ThreadId;
use frontier::Frontier;
use graph::{Edge, Graph, StateId};
use walk::{Errand, Findings, Walk, Walker};

/// Walks of one round repeat each other's work, so a round has one for this many states,
const STATES_PER_WALK: usize = 128;
/// and between these many in all.
const WALKS: (usize, usize) = (4, 8_192);
const WALKS_PER_PART: usize = 16;
/// The audit takes this many merges, if there are as many, and one in [`AUDIT_EVERY`] besides.
const AUDITS: usize = 256;
const AUDIT_EVERY: usize = 256;

/// Why states cannot be merged.
#[derive(Clone, Copy, Debug, thiserror::Error)]
enum Obstacle {
    #[error(transparent)]
    Unseen(#[from] Unseen),
    #[error(
        "it has hidden state: two runs came to what looked like one state, and then went on \
         differently. A `procedure` or `forget` label drops something that still matters, or \
         threads share memory outside the facade, or the code is not deterministic"
    )]
    Hidden,
    #[error(
        "it may compare a handle that has been freed, and reuse of that is not searched \
         (`opaque_handles` may help)"
    )]
    Reuse,
}

impl From<Obstacle> for Refusal {
    fn from(obstacle: Obstacle) -> Self {
        Self(format!(
            "the states of this algorithm cannot be merged, because {obstacle}. \
             The dpor engine merges none"
        ))
    }
}

pub(crate) struct States;

impl Engine for States {
    fn admit(&self, brief: &Brief, name: &str) -> Result<(), Refusal> {
        if brief.stall {
            return Err("only a random search stalls threads".into());
        }
        if brief.preemptions.is_some() {
            return Err("a search that merges states takes no preemption bound".into());
        }
        if brief.code.is_weak() {
            return Err(
                "states are merged only under sequential consistency, not weak memory".into(),
            );
        }
        if brief.code.outline.waits {
            return Err(
                "states are merged only for lock-free code, not where threads may wait".into(),
            );
        }
        if brief.code.outline.words == 0 {
            return Err(Refusal(format!(
                "the states of `{name}` cannot be merged, because only a scenario on an algorithm \
                 that is written on the `Checked` facade keeps all its shared memory in sight. \
                 The dpor engine merges none"
            )));
        }
        Ok(())
    }

    fn plan<'a>(&self, brief: &'a Brief, _: &mut dyn Host) -> Box<dyn Parts + 'a> {
        let threads = brief.code.threads().len();
        Box::new(Rounds {
            brief,
            graph: Graph::new(threads, brief.count, brief.memory_cap),
            finals: FxHashMap::default(),
            frontier: Frontier::default(),
            acyclic: 0,
            has_picks: false,
            walks: 0,
            errands: Vec::new(),
            results: Vec::new(),
            reach: Reach::default(),
        })
    }
}

struct Rounds<'a> {
    brief: &'a Brief,
    graph: Graph,
    /// For each state in which runs end, a hash of the final reads.
    finals: FxHashMap<StateId, u64>,
    frontier: Frontier,
    /// How many states there were when the graph was last seen to have no cycle.
    acyclic: usize,
    /// Whether some tick had ways that were left out. A failure is still worth looking for.
    has_picks: bool,
    /// How many walks have been handed out.
    walks: u64,
    /// The walks of this round, and by part, how they ended.
    errands: Vec<Errand>,
    results: Vec<OnceLock<Vec<Walk>>>,
    reach: Reach,
}

impl Parts for Rounds<'_> {
    fn count(&self) -> u64 {
        self.results.len() as u64
    }

    fn search(&self, part: u64, host: &mut (dyn Host + 'static)) -> Result<(), Refusal> {
        let share = self.brief.share.unwrap_or(Share::WHOLE);
        let mut walker = Walker::new(&self.graph, Observer::new(&self.brief.code));
        let errands = self.errands.chunks(WALKS_PER_PART).nth(part as usize);
        let walk = |&errand: &Errand| match host.proceed().is_continue() {
            true => walker.walk(host, errand, share.owns(errand.number)),
            false => Walk::Abandoned,
        };
        let walks = errands.unwrap_or_default().iter().map(walk).collect();
        self.results[part as usize].get_or_init(|| walks);
        Ok(())
    }

    fn next_round(&mut self, host: &mut dyn Host) -> Result<bool, Refusal> {
        let audited = self.errands.first().is_some_and(|errand| errand.audit);
        let whole = match self.graph.len() {
            0 => self.start(host)?,
            _ => self.absorb_round()?,
        };
        self.reach.states = self.graph.len() as u64;
        host.reached(self.reach.states);
        self.errands.clear();
        if !whole {
            return Ok(false);
        }
        if !audited {
            self.plan_walks();
            let explored = self.errands.is_empty();
            if (explored || self.graph.len() >= 4 * self.acyclic) && self.report_cycle(host)? {
                return Ok(false);
            }
            if explored && self.has_picks {
                return Err(Obstacle::Reuse.into());
            }
            if explored {
                self.plan_audit();
            }
        }
        let parts = self.errands.len().div_ceil(WALKS_PER_PART);
        self.results.resize_with(parts, OnceLock::new);
        if parts == 0 {
            self.reach.lock_free = true;
            if self.brief.count {
                let classes = count::classes(&self.graph, || host.proceed().is_continue());
                self.reach.classes = classes.map(|classes| classes.to_string());
            }
        }
        Ok(parts > 0)
    }

    fn reach(&self) -> Option<Reach> {
        Some(self.reach.clone())
    }
}

impl Rounds<'_> {
    /// Adds the first state. Says whether the search can go on.
    fn start(&mut self, host: &mut dyn Host) -> Result<bool, Obstacle> {
        let observer = Observer::new(&self.brief.code);
        let Some(first) = Walker::new(&self.graph, observer).first_state(host)? else {
            return Ok(false);
        };
        self.reach.full = self.graph.add(&first, StateId::FIRST).is_none();
        self.frontier.push(StateId::FIRST, 0);
        Ok(!self.reach.full)
    }

    /// Adds what the round's walks found. Says whether the search can go on.
    fn absorb_round(&mut self) -> Result<bool, Obstacle> {
        for part in std::mem::take(&mut self.results) {
            let Some(walks) = part.into_inner() else {
                return Ok(false);
            };
            for walk in walks {
                match walk {
                    Walk::Finished(found) => self.reach.full = !self.absorb(found)?,
                    Walk::Broken | Walk::Abandoned => return Ok(false),
                    Walk::Refused(obstacle) => return Err(obstacle),
                }
                if self.reach.full {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Adds what one walk found. Says whether there was room.
    fn absorb(&mut self, found: Findings) -> Result<bool, Obstacle> {
        let mut at = StateId::FIRST;
        for transition in found.transitions {
            let from = transition.from.unwrap_or(at);
            self.has_picks |= transition.to.has_picks;
            let known = self.graph.find(transition.to.key);
            at = match (self.graph.edge(from, transition.thread), known) {
                (Edge::To(to), Some(known)) if to == known => to,
                (Edge::Untried, _) => {
                    let Some(to) = known.or_else(|| self.graph.add(&transition.to, from)) else {
                        return Ok(false);
                    };
                    if known.is_none() {
                        self.frontier.push(to, transition.depth);
                    }
                    self.graph.connect(from, transition.thread, to);
                    to
                }
                _ => return Err(Obstacle::Hidden),
            };
        }
        let finals = self.finals.entry(found.last.unwrap_or(at));
        if *finals.or_insert(found.finals) != found.finals {
            return Err(Obstacle::Hidden);
        }
        Ok(true)
    }

    fn hand_out(&mut self, transitions: Vec<(StateId, ThreadId)>, audit: bool) {
        let numbered = transitions.into_iter().zip(self.walks..);
        self.errands
            .extend(numbered.map(|((from, thread), number)| Errand {
                from,
                thread,
                number,
                audit,
            }));
        self.walks += self.errands.len() as u64;
    }

    fn plan_walks(&mut self) {
        let wanted = (self.graph.len() / STATES_PER_WALK).clamp(WALKS.0, WALKS.1);
        let mut untried = Vec::new();
        while untried.len() < wanted
            && let Some(state) = self.frontier.pop()
        {
            let threads = self.graph.untried(state);
            untried.extend(threads.iter().map(|thread| (state, thread)));
        }
        self.hand_out(untried, false);
    }

    /// Takes transitions, evenly spread, that lead to a state which was first reached another way.
    fn plan_audit(&mut self) {
        let graph = &self.graph;
        let merges_from = |from| {
            let merges = move |&(_, to): &_| !graph.first_reached_from(to, from);
            let threads = graph.successors(from).filter(merges);
            threads.map(move |(thread, _)| (from, thread))
        };
        let merges = || graph.states().flat_map(merges_from);
        let all = merges().count();
        let stride = all.div_ceil(AUDITS + all / AUDIT_EVERY).max(1);
        let sample = merges().step_by(stride).collect();
        self.hand_out(sample, true);
    }

    /// Looks for a cycle, and has a run judged that goes round it up to the step bound.
    fn report_cycle(&mut self, host: &mut dyn Host) -> Result<bool, Obstacle> {
        let Some(lasso) = cycle::find(&self.graph) else {
            self.acyclic = self.graph.len();
            return Ok(false);
        };
        let machine = host.machine();
        machine.begin(&self.brief.code);
        // Real operations are finite, so this ends even if the cycle is not real.
        let endless = lasso.prefix.iter().chain(lasso.cycle.iter().cycle());
        endless.copied().all(|thread| machine.try_run(thread));
        machine.finish(None);
        if machine.trace().ending == Ending::Finished {
            return Err(Obstacle::Hidden);
        }
        host.inspect();
        Ok(true)
    }
}
