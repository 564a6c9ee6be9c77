//! The least strengthening of orderings under which a failing execution is no longer allowed, or
//! no longer has its race. Each guess is tried by running the schedule again.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::replay::Replay;
use crate::machine::{Machine, Reordering};
use crate::record::access::{Deed, acquires, releases};
use crate::record::ending::Ending;
use crate::record::history::Op;
use crate::record::schedule::Schedule;
use crate::record::trace::Trace;

/// The ticks that trying every pair of lines may take.
const PAIR_BUDGET: usize = 5_000_000;

/// What has an ordering.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Load,
    Store,
    Modify,
    /// A CAS that fails.
    Failure,
    Fence,
}

impl Role {
    /// The orderings that it can have, the weakest first. A `Relaxed` fence is none.
    pub fn orderings(self) -> &'static [Ordering] {
        match self {
            Self::Load | Self::Failure => &[Relaxed, Acquire, SeqCst],
            Self::Store => &[Relaxed, Release, SeqCst],
            Self::Modify | Self::Fence => &[Relaxed, Acquire, Release, AcqRel, SeqCst],
        }
    }
}

/// Whether `order` gives all that `other` does.
pub(crate) fn covers(order: Ordering, other: Ordering) -> bool {
    let parts = |order| [acquires(order), releases(order), order == SeqCst];
    parts(order)
        .into_iter()
        .zip(parts(other))
        .all(|(has, needs)| has || !needs)
}

/// Each ordering that the code names in `trace`, once, as a change to `SeqCst`.
pub(crate) fn orderings(trace: &Trace) -> Vec<(Role, Reordering)> {
    let accesses = trace.details.iter().filter_map(|detail| {
        let op = trace.steps[detail.step].op;
        let role = match op {
            _ if !trace.cells[op.word()?.index()].kind.is_atomic() => return None,
            Op::Read(_) => Role::Load,
            Op::Write(..) => Role::Store,
            _ if detail.wrote => Role::Modify,
            _ => Role::Failure,
        };
        Some((role, detail.source?, detail.order))
    });
    let fences = trace.notes.iter().filter_map(|note| match note.deed {
        Deed::Fence(order) => Some((Role::Fence, note.source?, order)),
        _ => None,
    });
    let mut all: Vec<(Role, Reordering)> = Vec::new();
    for (role, source, from) in accesses.chain(fences) {
        let change = Reordering {
            source,
            from,
            to: SeqCst,
        };
        match all.iter_mut().find(|(_, known)| *known == change) {
            Some((known, _)) if *known != role => *known = Role::Modify,
            Some(_) => {}
            None => all.push((role, change)),
        }
    }
    all
}

struct Trial<'a> {
    replay: &'a Replay,
    schedule: Schedule,
    machine: Machine,
}

impl Trial<'_> {
    fn cures(&mut self, changes: &[(Role, Reordering)]) -> bool {
        let mut conditions = self.replay.case.conditions();
        let changes = changes.iter().map(|&(_, change)| change);
        conditions.reorderings.splice(..0, changes);
        self.machine
            .follow(&self.replay.case.under(conditions), &self.schedule);
        let same = match (&self.replay.trace.ending, &self.machine.trace().ending) {
            (Ending::Clash(before), Ending::Clash(now)) => before.later == now.later,
            (Ending::Clash(_), _) | (Ending::UseAfterFree { .. }, Ending::Finished) => false,
            _ => true,
        };
        self.machine.strayed() || !same
    }
}

/// The fewest lines to strengthen, each by as little as will do. `None` if no orderings would help.
/// Past two lines it is a set from which none can be left out.
pub(super) fn cure(replay: &Replay) -> Option<Vec<(Role, Reordering)>> {
    let mut all = orderings(&replay.trace);
    all.retain(|(_, change)| change.from != SeqCst);
    let mut trial = Trial {
        replay,
        schedule: replay.trace.schedule(),
        machine: Machine::default(),
    };
    if all.is_empty() || !trial.cures(&all) {
        return None;
    }
    let singles = all.iter().map(|&one| vec![one]);
    let pairs = (0..all.len()).flat_map(|j| (0..j).map(move |i| [i, j]));
    let pairs = pairs.map(|pair| pair.map(|i| all[i]).to_vec());
    let mut few = singles.chain(pairs.take(PAIR_BUDGET / (replay.trace.ticks.len() + 1)));
    let mut cure = few
        .find(|changes| trial.cures(changes))
        .unwrap_or_else(|| all.clone());
    for i in (0..cure.len()).rev() {
        let (role, change) = cure[i];
        let mut weaker = role
            .orderings()
            .iter()
            .filter(|&&to| covers(to, change.from));
        weaker.find(|&&to| {
            cure[i].1.to = to;
            trial.cures(&cure)
        });
    }
    cure.retain(|(_, change)| change.to != change.from);
    Some(cure).filter(|cure| !cure.is_empty())
}

/// Each way to weaken by one step an ordering that is below `SeqCst` in `trace`, or to take out a fence.
pub fn weakenings(trace: &Trace) -> Vec<Reordering> {
    let weaker = |(role, change): (Role, Reordering)| {
        let below = move |order: Ordering, other: Ordering| order != other && covers(other, order);
        let all = role
            .orderings()
            .iter()
            .copied()
            .filter(move |&to| below(to, change.from));
        let nearest = all
            .clone()
            .filter(move |&to| !all.clone().any(|other| below(to, other)));
        let wanted = change.from != SeqCst || role == Role::Fence;
        nearest
            .filter(move |_| wanted)
            .map(move |to| Reordering { to, ..change })
    };
    orderings(trace).into_iter().flat_map(weaker).collect()
}
