//! `check`: exhaustive search.

mod every;
mod pick;

use mcas_harness::internals::printable;
use mcas_harness::{Search, Verdict};

use crate::args::{Check, Engine};
use crate::console::{Fatal, refuse};
use crate::select;
use crate::session::{Session, configure};
use crate::table::count;
use pick::{Pick, pick};

/// The search that the flags ask for.
fn asked(args: &Check) -> Result<Search, Fatal> {
    let other_engine = args.engine.is_some_and(|engine| engine != Engine::States);
    if other_engine && (args.count || args.memory.is_some()) {
        return Err(refuse("`--count` and `--memory` are for `--engine states`"));
    }
    let mut search = match args.engine {
        Some(Engine::Loom) => Search::loom(),
        _ if args.merges() => Search::states(),
        _ => Search::check(),
    };
    if args.count {
        search = search.count();
    }
    if let Some(size) = args.memory {
        search = search.memory_cap(size.as_u64());
    }
    Ok(args
        .preemptions
        .into_iter()
        .fold(search, Search::preemptions))
}

pub fn run(args: &Check) -> Result<Verdict, Fatal> {
    let search = asked(args)?;
    if args.every {
        return every::run(args, &search);
    }
    let cases = select::cases(&args.common)?;
    for selected in &cases {
        configure(search.clone(), &args.common).admits(&selected.case)?;
    }
    let mut session = Session::of_cases(&args.common, &cases, None)?;
    let (mut bounded, mut merged) = (Vec::new(), Vec::new());
    for (done, selected) in (1..).zip(&cases) {
        let case = &selected.case;
        let picked = match pick(args, &search, selected, &session) {
            Pick::AsAsked => search.clone(),
            Pick::States => {
                merged.push(case.name());
                search.clone().merging()
            }
            Pick::Bound(bound) => {
                bounded.push(case.name());
                search.clone().preemptions(bound)
            }
        };
        let run = session.search(picked, case, session.time_left())?;
        session.show_totals(&cases[done..])?;
        session.keep(run);
    }
    if args.engine.is_none() && !args.merges() {
        session.mention(&match merged.len() {
            0 => "The engine was dpor.".to_owned(),
            all if all == cases.len() => "The engine was states.".to_owned(),
            _ => format!(
                "The engine was states for {}; and dpor for the rest.",
                runs_of(merged)
            ),
        });
    }
    if !bounded.is_empty() {
        session.note(format!(
            "A preemption bound left schedules out of {}.\nName a scenario to search it with no bound.",
            runs_of(bounded)
        ));
    }
    session.finish()
}

/// Counts the runs that have these scenarios, and names each scenario once.
fn runs_of(mut scenarios: Vec<&str>) -> String {
    let runs = count(scenarios.len() as u64, "run");
    scenarios.dedup();
    format!("{runs}, of: {}", printable(&scenarios.join(", ")))
}
