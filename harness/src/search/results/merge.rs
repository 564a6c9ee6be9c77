//! Joins the runs of shards into the run of the whole search.

use std::collections::{BTreeMap, BTreeSet};

use super::{Run, Verdict, add_capped};
use crate::case::Error;
use crate::failure::summary::Failure;
use crate::input::text::printable;
use crate::search::{EngineKind, Shard};

/// The most shard numbers that a note lists.
const LISTED: usize = 10;

fn shard(run: &Run) -> Shard {
    run.shard.unwrap_or(Shard::WHOLE)
}

/// Joins the runs of each scenario and algorithm, in the order of their first appearance.
pub(super) fn merge(reports: Vec<Vec<Run>>) -> Result<Vec<Run>, Error> {
    let mut groups: Vec<Vec<Run>> = Vec::new();
    let mut places = BTreeMap::new();
    for runs in reports {
        // Two scenarios may share a name; they are then told apart by their order.
        let mut repeats = BTreeMap::new();
        for run in runs {
            let name = (run.scenario.clone(), run.algorithm.clone());
            let nth = *repeats
                .entry(name.clone())
                .and_modify(|n| *n += 1)
                .or_insert(0);
            let place = *places.entry((name, nth)).or_insert(groups.len());
            groups.resize_with(groups.len().max(place + 1), Vec::new);
            groups[place].push(run);
        }
    }
    groups.into_iter().map(join).collect()
}

fn never_began(run: &Run) -> bool {
    run.schedules == 0 && run.stopped.is_some() && run.preemption_bound.is_none()
}

fn join(mut runs: Vec<Run>) -> Result<Run, Error> {
    let search = |run: &Run| {
        (
            run.inputs.clone(),
            shard(run).count(),
            run.engine,
            run.preemption_bound,
        )
    };
    // The command line picks some bounds and engines as it goes, so a run that it never began
    // lacks its own.
    let picked =
        |run: &&Run| run.preemption_bound.is_some() || run.engine == Some(EngineKind::States);
    let mut begun = runs.iter().filter(|run| !never_began(run));
    let known = begun.find(picked).or(runs.iter().find(picked));
    if let Some((inputs, _, engine, bound)) = known.map(search) {
        for run in runs.iter_mut().filter(|run| never_began(run)) {
            (run.inputs, run.engine, run.preemption_bound) = (inputs.clone(), engine, bound);
        }
    }
    if runs.iter().any(|run| search(run) != search(&runs[0])) {
        return Err(Error::Unmergeable(format!(
            "the reports of `{}` on `{}` are not shards of one search: their scenario, settings, \
             seed, number of shards or program differ",
            printable(&runs[0].algorithm),
            printable(&runs[0].scenario),
        )));
    }
    if let [run] = &runs[..]
        && run.shard.is_none()
    {
        return Ok(runs.remove(0));
    }
    // Of two copies of a shard, the one with the worse verdict is kept.
    runs.sort_by_key(|run| (shard(run).index(), std::cmp::Reverse(run.verdict)));
    let present: Vec<_> = runs.iter().map(|run| shard(run).index()).collect();
    let count = shard(&runs[0]).count();
    let repeated: BTreeSet<_> = present
        .windows(2)
        .filter(|p| p[0] == p[1])
        .map(|p| p[0])
        .collect();
    let missing = (1..=count).filter(|index| present.binary_search(index).is_err());
    let notes = [
        note(missing, count, "missing"),
        note(repeated.into_iter(), count, "repeated"),
    ];
    runs.dedup_by_key(|run| shard(run).index());

    // A shard with no schedule shows nothing by itself, but it leaves nothing out of the whole.
    let shown = runs.iter().filter(|run| !run.is_idle_shard());
    let verdict = shown.map(Run::verdict).max();
    let mut whole = Run {
        verdict: verdict.unwrap_or(Verdict::Incomplete),
        shard: None,
        estimated_schedules: None,
        ..runs.remove(0)
    };
    let mut outcomes: BTreeSet<_> = std::mem::take(&mut whole.outcomes).into_iter().collect();
    for run in runs {
        whole.schedules = whole.schedules.saturating_add(run.schedules);
        whole.undecided = whole.undecided.saturating_add(run.undecided);
        whole.seconds += run.seconds;
        whole.shortcuts.extend(run.shortcuts);
        // Each shard of a search that merges states builds the same graph.
        whole.states = whole.states.max(run.states);
        whole.classes = whole.classes.or(run.classes);
        whole.lock_free |= run.lock_free;
        whole.axioms_by_transition |= run.axioms_by_transition;
        whole.stopped = whole.stopped.or(run.stopped);
        whole.outcomes_cut |= run.outcomes_cut;
        for outcome in run.outcomes {
            let width = outcome.width();
            whole.outcomes_cut |= add_capped(&mut outcomes, outcome, width);
        }
        let rank =
            |failure: &Option<Failure>| failure.as_ref().map(|f| f.linearizable() != Some(true));
        if rank(&run.failure) > rank(&whole.failure) {
            whole.failure = run.failure;
        }
    }
    whole.outcomes = outcomes.into_iter().collect();
    whole.notes.extend(notes.into_iter().flatten());
    if !whole.notes.is_empty() {
        whole.verdict = whole.verdict.max(Verdict::Incomplete);
    }
    whole.exhaustive = whole.verdict == Verdict::Pass
        && matches!(
            whole.engine,
            Some(EngineKind::Dpor | EngineKind::States | EngineKind::Loom)
        )
        && whole.preemption_bound.is_none()
        && whole.shortcuts.is_empty()
        && whole.stopped.is_none();
    Ok(whole)
}

fn note(indices: impl Iterator<Item = u64>, count: u64, state: &str) -> Option<String> {
    let mut names: Vec<_> = indices
        .take(LISTED + 1)
        .map(|index| format!("{index}/{count}"))
        .collect();
    if let Some(last) = names.get_mut(LISTED) {
        "more".clone_into(last);
    }
    match &names[..] {
        [] => None,
        [one] => Some(format!("shard {one} is {state}")),
        _ => Some(format!("shards {} are {state}", names.join(", "))),
    }
}
