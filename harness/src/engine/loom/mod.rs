//! Exhaustive search by loom, with [`Dpor`] to make up what loom leaves out.
//!
//! Loom sees only accesses to one word as conflicts. So it does not try the other order of a return
//! and a start, or a pin that comes late; it adds no choice once it is at its preemption bound; and
//! it knows no choice but that of a thread. Which classes it has missed cannot be told without
//! finding them all. The first part of the search is therefore loom's, and the rest are those of
//! the default engine, with the same bound: the coverage is that engine's, and loom's runs are a
//! second opinion that rests on none of its reductions.

mod model;

use std::env;
use std::str::FromStr;

use rustc_hash::FxHashSet;

use super::dpor::Dpor;
use super::{Brief, Engine, Host, Parts, Refusal};
use crate::record::schedule::Schedule;
use model::{MAX_STEPS, MAX_THREADS};

/// Objects past those of the first run share an atomic with another, which only adds schedules.
const SPARE_ATOMICS: usize = 5;

pub(crate) struct Loom;

impl Engine for Loom {
    fn admit(&self, brief: &Brief, name: &str) -> Result<(), Refusal> {
        let threads = brief.code.threads().len();
        if brief.stall {
            return Err("only a random search stalls threads".into());
        } else if brief.share.is_some() {
            return Err(use_the_default("loom's search cannot be sharded"));
        } else if threads > MAX_THREADS {
            return Err(use_the_default(&format!(
                "`{name}` has {threads} threads, and loom allows at most {MAX_THREADS}"
            )));
        }
        number::<usize>("LOOM_CHECKPOINT_INTERVAL")?;
        number::<usize>("LOOM_MAX_BRANCHES")?;
        number::<u64>("LOOM_MAX_DURATION")?;
        number::<usize>("LOOM_MAX_PERMUTATIONS")?;
        number::<usize>("LOOM_MAX_PREEMPTIONS")
    }

    fn plan<'a>(&self, brief: &'a Brief, host: &mut dyn Host) -> Box<dyn Parts + 'a> {
        host.machine().follow(&brief.code, &Schedule::default());
        let trace = host.machine().trace();
        let words: FxHashSet<_> = trace.steps.iter().filter_map(|s| s.op.word()).collect();
        let fits = trace.driven.len() <= MAX_STEPS;
        host.probe();
        if !fits {
            return Box::new(TooLong);
        }
        Box::new(LoomFirst {
            brief,
            atomics: words.len() + SPARE_ATOMICS,
            rest: Dpor.plan(brief, host),
        })
    }
}

fn use_the_default(why: &str) -> Refusal {
    Refusal(format!("{why}: use the default engine"))
}

/// Loom reads this variable before its value can be overridden, and panics unless it is a number.
fn number<N: FromStr>(variable: &str) -> Result<(), Refusal> {
    match env::var(variable) {
        Ok(value) if value.parse::<N>().is_err() => Err(Refusal(format!(
            "{variable} is not a whole number, so loom cannot start: unset it, as this search \
             does not use it"
        ))),
        _ => Ok(()),
    }
}

struct LoomFirst<'a> {
    brief: &'a Brief,
    atomics: usize,
    rest: Box<dyn Parts + 'a>,
}

impl Parts for LoomFirst<'_> {
    fn count(&self) -> u64 {
        1 + self.rest.count()
    }

    fn search(&self, part: u64, host: &mut (dyn Host + 'static)) -> Result<(), Refusal> {
        match part.checked_sub(1) {
            Some(part) => self.rest.search(part, host),
            None => model::search(self.brief, self.atomics, host)
                .map_err(|model::GaveUp| use_the_default("loom gave up, for the reason above")),
        }
    }
}

/// The search of a program whose first run is already more than loom can hold.
struct TooLong;

impl Parts for TooLong {
    fn count(&self) -> u64 {
        1
    }

    fn search(&self, _: u64, _: &mut (dyn Host + 'static)) -> Result<(), Refusal> {
        Err(use_the_default(&format!(
            "a run takes more than {MAX_STEPS} steps, which loom cannot hold"
        )))
    }
}
