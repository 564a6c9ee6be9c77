//! `check --every`: all scenarios up to a size.

use mcas_harness::internals::Sweep;
use mcas_harness::{Case, Search, Verdict};

use crate::args::Check;
use crate::console::Fatal;
use crate::select;
use crate::series::Series;
use crate::session::{Session, configure};
use crate::table::{Table, count};

pub fn run(args: &Check, search: &Search) -> Result<Verdict, Fatal> {
    let (threads, ops, words) = (args.threads, args.ops, args.words);
    let mut sweeps = Vec::new();
    for algorithm in select::algorithms(&args.common)? {
        let sweep = Sweep::new(algorithm.shape(), threads, ops, words)?;
        let (last, largest) = (0..)
            .zip(sweep.scenarios())
            .last()
            .expect("a sweep is not empty");
        let search = configure(search.clone(), &args.common).dealt(last);
        search.admits(&Case::new(&largest, &algorithm)?)?;
        sweeps.push((algorithm, sweep, last + 1));
    }
    let sizes = sweeps.iter().map(|&(.., scenarios)| scenarios);
    let widest = count(sizes.clone().max().unwrap_or(0), "scenario");
    let table = Table::new(sweeps.iter().map(|(a, ..)| (&*widest, a.name())));
    let intro = format!(
        "every scenario of at most {}, {} a thread and {}",
        count(threads as u64, "thread"),
        count(ops as u64, "operation"),
        count(words as u64, "word"),
    );
    let mut session = Session::start(&args.common, table, sizes.sum(), Some(intro))?;
    for (algorithm, sweep, scenarios) in sweeps {
        let mut series = Series::default();
        for (index, scenario) in (0..).zip(sweep.scenarios()) {
            let case = Case::new(&scenario, &algorithm)?;
            let run = session.search(search.clone().dealt(index), &case, session.time_left())?;
            // The run that was stopped stays in the results, so that they are never a pass.
            let stopped = session.over() && run.verdict() == Verdict::Incomplete;
            if stopped {
                session.note(format!(
                    "The sweep of {} stopped after {index} of {}.",
                    algorithm.name(),
                    count(scenarios, "scenario")
                ));
            }
            if series.add(run, &mut session) || stopped {
                session.skip(scenarios - index - 1);
                break;
            }
        }
        series.finish(&mut session)?;
    }
    session.finish()
}
