//! `check`: exhaustive search.

use mcas_harness::{Search, Verdict};

use crate::args::{Check, Engine};
use crate::console::Fatal;
use crate::select::{self, Reason};
use crate::session::{Session, configure};
use crate::table::count;

/// With no scenario named, each built-in one gets the highest bound that costs at most this many
/// runs, which keeps the whole command within a minute.
const BUILT_IN_RUNS: usize = 20_000;
/// Loom's bound when no scenario is named.
const BUILT_IN_LOOM_BOUND: usize = 2;

pub fn run(args: &Check) -> Result<Verdict, Fatal> {
    let cases = select::cases(&args.common)?;
    let base = if args.engine == Engine::Loom {
        Search::loom()
    } else {
        Search::check()
    };
    for selected in &cases {
        configure(base.clone(), &args.common).admits(&selected.case)?;
    }
    let mut session = Session::of_cases(&args.common, &cases, None)?;
    let mut bounded = Vec::new();
    for (done, selected) in (1..).zip(&cases) {
        let chosen = match (selected.reason, args.engine) {
            _ if args.preemptions.is_some() => None,
            (Reason::Named, _) => None,
            (Reason::BuiltIn, Engine::Loom) => Some(BUILT_IN_LOOM_BOUND),
            (Reason::BuiltIn, Engine::Dpor) if session.over() => None,
            (Reason::BuiltIn, Engine::Dpor) => {
                configure(base.clone(), &args.common).bound_for(&selected.case, BUILT_IN_RUNS)
            }
        };
        bounded.extend(chosen.map(|_| selected.case.name()));
        let search = args
            .preemptions
            .or(chosen)
            .into_iter()
            .fold(base.clone(), Search::preemptions);
        let run = session.search(search, &selected.case, session.time_left())?;
        session.show_totals(&cases[done..])?;
        session.keep(run);
    }
    if !bounded.is_empty() {
        let runs = count(bounded.len() as u64, "run");
        bounded.dedup();
        session.note(format!(
            "A preemption bound left schedules out of {runs}, of: {}.\nName a scenario to search it with no bound.",
            bounded.join(", ")
        ));
    }
    session.finish()
}
