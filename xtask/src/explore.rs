//! `explore`: random search, of given scenarios or of generated ones.

use std::time::Duration;

use mcas_harness::{Algorithm, Case, Generator, Search, Strategy, Verdict};

use crate::args::{self, Explore};
use crate::console::Fatal;
use crate::select::{self, Reason};
use crate::series::Series;
use crate::session::Session;
use crate::table::{Table, count};

/// The default schedules of each built-in scenario, for about ten seconds in all.
const BUILT_IN_SCHEDULES: u64 = 3_000;
/// The default schedules of a named scenario: this over its size, within these limits.
const NAMED_WORK: u64 = 1_000_000;
const NAMED_SCHEDULES: (u64, u64) = (32, 50_000);
/// The default schedules of each generated scenario.
const GENERATED_SCHEDULES: u64 = 64;

pub fn run(args: &Explore) -> Result<Verdict, Fatal> {
    // Shards must agree on their seed. A fresh one is short, to be easy to type.
    let fresh = || {
        if args.common.shard.is_some() {
            0
        } else {
            fastrand::u32(..).into()
        }
    };
    let seed = args.seed.unwrap_or_else(fresh);
    let mut search = Search::explore().seed(seed).strategy(match args.strategy {
        Some(args::Strategy::Random) => Strategy::Random,
        Some(args::Strategy::Pct) => Strategy::Pct,
        None => Strategy::Mixed,
    });
    if args.stall {
        search = search.stall();
    }
    let intro = Some(format!("seed {seed}"));
    let mut session = match args.generate {
        Some(scenarios) => generated(args, &search, seed, scenarios, intro)?,
        None => given(args, &search, intro)?,
    };
    if session.runs_left() > 0 {
        session.note(format!(
            "Stopped early, with {} not started.",
            count(session.runs_left(), "run")
        ));
    }
    session.finish()
}

/// An even share of the time left, among `runs`.
fn share(session: &Session<'_>, runs: u64) -> Option<Duration> {
    let runs = u32::try_from(runs).unwrap_or(u32::MAX).max(1);
    session.time_left().map(|left| left / runs)
}

fn given<'a>(
    args: &'a Explore,
    search: &Search,
    intro: Option<String>,
) -> Result<Session<'a>, Fatal> {
    let cases = select::cases(&args.common)?;
    for selected in &cases {
        search.admits(&selected.case)?;
    }
    let mut session = Session::of_cases(&args.common, &cases, intro)?;
    for (done, selected) in (1..).zip(&cases) {
        let schedules = args.schedules.unwrap_or(match selected.reason {
            _ if args.common.time.is_some() => u64::MAX,
            Reason::BuiltIn => BUILT_IN_SCHEDULES,
            Reason::Named => {
                (NAMED_WORK / selected.size as u64).clamp(NAMED_SCHEDULES.0, NAMED_SCHEDULES.1)
            }
        });
        let time = share(&session, session.runs_left());
        let run = session.search(search.clone().schedules(schedules), &selected.case, time)?;
        session.show_totals(&cases[done..])?;
        session.keep(run);
    }
    Ok(session)
}

fn generator(args: &Explore, algorithm: &Algorithm) -> Result<Generator, Fatal> {
    let sized = args
        .threads
        .into_iter()
        .try_fold(Generator::new(algorithm.shape()), Generator::threads)?;
    let sized = args.ops.into_iter().try_fold(sized, Generator::ops)?;
    Ok(args.words.into_iter().try_fold(sized, Generator::words)?)
}

/// Searches `scenarios` generated scenarios with each algorithm, as far as its first failure that
/// is more than unproved.
fn generated<'a>(
    args: &'a Explore,
    search: &Search,
    seed: u64,
    scenarios: u64,
    intro: Option<String>,
) -> Result<Session<'a>, Fatal> {
    let algorithms = select::algorithms(&args.common)?;
    let generators: Vec<_> = algorithms
        .iter()
        .map(|a| generator(args, a))
        .collect::<Result<_, _>>()?;
    let widest = match &generators[..] {
        [first, ..] if args.common.verbose || scenarios == 1 => {
            first.generate(seed, scenarios - 1).name().to_owned()
        }
        _ => count(scenarios, "scenario"),
    };
    let table = Table::new(
        algorithms
            .iter()
            .map(|algorithm| (&*widest, algorithm.name())),
    );
    let runs = scenarios.saturating_mul(algorithms.len() as u64);
    let mut session = Session::start(&args.common, table, runs, intro)?;
    let search = search
        .clone()
        .schedules(args.schedules.unwrap_or(GENERATED_SCHEDULES));
    for (done, (algorithm, generator)) in algorithms.iter().zip(&generators).enumerate() {
        // Each algorithm may use an even share of the time that is left.
        let allowed = share(&session, (algorithms.len() - done) as u64);
        let started = std::time::Instant::now();
        let left = || allowed.map(|allowed| allowed.saturating_sub(started.elapsed()));
        let mut series = Series::default();
        for index in 0..scenarios {
            let case = Case::new(&generator.generate(seed, index), algorithm)?;
            let run = session.search(search.clone(), &case, left())?;
            if series.add(run, &mut session) {
                session.skip(scenarios - index - 1);
                break;
            }
            if session.over() || left() == Some(Duration::ZERO) {
                break;
            }
        }
        series.finish(&mut session)?;
    }
    Ok(session)
}
