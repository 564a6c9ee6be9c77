//! Picks the search of a case that will finish. No clock has a say, so shards agree.

use mcas_harness::Search;

use crate::args::{Check, Engine};
use crate::select::{Reason, Selected};
use crate::session::{Session, configure};

/// `dpor` checks the axioms on every class, so it is the choice for up to this many.
const DPOR_CLASSES: u64 = 1_000_000;

/// With no scenario named, the whole command should take about a minute. So `dpor` gets at most
/// this many runs of each built-in one. A larger one has its states merged if they are few, and
/// otherwise gets the highest preemption bound that is as quick.
const BUILT_IN_RUNS: usize = 20_000;
/// Loom's bound when no scenario is named.
const BUILT_IN_LOOM_BOUND: usize = 2;

/// What to change in the search that the flags ask for.
#[derive(Clone, Copy)]
pub enum Pick {
    AsAsked,
    States,
    Bound(usize),
}

pub fn pick(args: &Check, search: &Search, selected: &Selected, session: &Session<'_>) -> Pick {
    let (case, free) = (&selected.case, args.engine.is_none());
    let trial = session.timed(configure(search.clone(), &args.common));
    let pick = match (selected.reason, args.engine) {
        _ if args.preemptions.is_some() || args.merges() => Pick::AsAsked,
        (Reason::BuiltIn, Some(Engine::Loom)) => return Pick::Bound(BUILT_IN_LOOM_BOUND),
        _ if session.over() => Pick::AsAsked,
        (Reason::Named, _) if free && trial.is_better_merged(case, DPOR_CLASSES) => Pick::States,
        (Reason::Named, _) => Pick::AsAsked,
        (Reason::BuiltIn, _) if trial.is_affordable(case, BUILT_IN_RUNS) => Pick::AsAsked,
        (Reason::BuiltIn, _) if free && trial.has_few_states(case) => Pick::States,
        (Reason::BuiltIn, _) => trial
            .bound_for(case, BUILT_IN_RUNS)
            .map_or(Pick::AsAsked, Pick::Bound),
    };
    // A trial that was cut short says nothing, and the search will not begin anyway.
    if session.over() { Pick::AsAsked } else { pick }
}
