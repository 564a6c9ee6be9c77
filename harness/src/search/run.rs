//! Runs a search from start to end: the engine, then the shrinker, then the results.

use std::hash::Hasher;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Instant;

use super::pool::search_rounds;
use super::results::{Layout, Run, Verdict};
use super::tally::Tally;
use super::worker::{Plan, Worker};
use super::{EngineKind, Search, Shard};
use crate::case::{Case, Error};
use crate::engine::{Brief, Refusal};
use crate::failure::death::Testament;
use crate::failure::replay::Replay;
use crate::failure::shrink;
use crate::failure::summary::{Failure, Saved};
use crate::input::text::printable;
use crate::machine::death;
use crate::record::access::MemoryModel;
use crate::record::schedule::Schedule;

fn unsupported(Refusal(why): Refusal) -> Error {
    Error::Unsupported(why)
}

impl Search {
    /// Refuses what [`Search::run`] would refuse, as far as that shows without running the code.
    ///
    /// # Errors
    /// If a setting does not apply to this engine, or the case has too many threads for loom.
    pub fn admits(&self, case: &Case) -> Result<(), Error> {
        death::patience().map_err(Error::Unsupported)?;
        let (engine, name) = (self.engine.engine(), printable(case.name()));
        engine
            .admit(&self.brief(&self.prepare(case)), &name)
            .map_err(unsupported)
    }

    /// What becomes of a run that ends the process.
    pub(super) fn testament(&self) -> Arc<Testament> {
        Testament::of_search(self.folder.as_deref())
    }

    /// `case`, under this search's memory model. Not a stable API.
    #[doc(hidden)]
    pub fn prepare(&self, case: &Case) -> Case {
        let mut conditions = case.conditions();
        conditions.memory = self.memory;
        case.under(conditions)
    }

    pub(super) fn brief(&self, case: &Case) -> Brief {
        Brief {
            code: case.as_ref().clone(),
            preemptions: self.preemptions,
            strategy: self.strategy,
            seed: self.seed,
            schedules: self.schedules,
            stall: self.stall,
            jobs: self.jobs,
            share: self
                .shard
                .map(Shard::share)
                .filter(|_| self.dealt.is_none()),
            parts: self.parts,
            count: self.count,
            memory_cap: self.memory_cap,
        }
    }

    pub(super) fn plan(&self, case: &Case) -> Arc<Plan> {
        Arc::new(Plan {
            search: self.clone(),
            case: case.clone(),
            layout: Layout::new(case),
            deadline: self
                .time
                .and_then(|limit| Instant::now().checked_add(limit)),
            failed_part: AtomicU64::new(u64::MAX),
        })
    }

    /// Whether it is dealt to another shard.
    fn is_elsewhere(&self) -> bool {
        let dealt = self.shard.zip(self.dealt);
        dealt.is_some_and(|(shard, index)| !shard.share().owns(index))
    }

    pub(super) fn tally(&self, case: &Case) -> Result<(Arc<Plan>, Tally), Error> {
        self.admits(case)?;
        self.watch.restart();
        let plan = self.plan(case);
        if self.is_elsewhere() {
            return Ok((plan, Tally::default()));
        }
        if let Some(stop) = plan.stop().filter(|_| self.punctual) {
            return Ok((plan, Tally::stopped(stop)));
        }
        let (brief, mut planner) = (self.brief(case), Worker::new(plan.clone()));
        planner.planning = true;
        planner.make_first_run();
        if planner.tally.settled() {
            return Ok((plan, planner.tally));
        }
        let mut parts = self.engine.engine().plan(&brief, &mut planner);
        let tally = match planner.tally.stop {
            _ if planner.tally.settled() => planner.tally,
            Some(stop) => Tally::stopped(stop),
            None => search_rounds(&mut planner, &mut *parts).map_err(unsupported)?,
        };
        Ok((plan, tally))
    }

    /// Searches `case`. It stops at the first failure, unless that is only unproved, and shrinks it.
    ///
    /// If the code under test aborts, crashes, or takes no step for 8 seconds (`MCAS_PATIENCE`), this
    /// does not return: it prints the cause and the schedule, and ends the process with status 1.
    ///
    /// # Errors
    /// As [`Search::admits`], if the runs are too long for loom, and if the code uses an object of
    /// another run, uses one from a real thread, or spawns too many threads.
    pub fn run(&self, case: &Case) -> Result<Run, Error> {
        let _will = self.testament().sign();
        let (started, case) = (Instant::now(), &self.prepare(case));
        let (plan, tally) = self.tally(case)?;
        if let Some(why) = &tally.refusal {
            return Err(Error::Unsupported(printable(why).into_owned()));
        }
        let random = self.engine == EngineKind::Shuttle;
        let settled = tally.settled();
        let stopped = tally.stop.filter(|_| !settled);
        // A run that only planned the search has no number of its own.
        let schedules = tally.schedules.max(tally.finding.is_some().into());
        let reach = tally.reach.as_ref();
        let cut = (schedules == 0 && !self.is_elsewhere())
            || tally.undecided > 0
            || (stopped.is_some() && !random)
            || reach.is_some_and(|reach| !reach.lock_free);
        let verdict = match tally.finding {
            Some(_) => Verdict::Fail,
            None if cut => Verdict::Incomplete,
            None => Verdict::Pass,
        };
        let whole = self.preemptions.is_none() && self.shard.is_none_or(|shard| shard.count() == 1);
        let folder = self.folder.as_deref();
        let save = |replay| Saved::new(replay, folder);
        let interrupted = || self.watch.interrupted();
        let failure = tally
            .finding
            .map(|finding| Failure::new(save(shrink::shrink(case, finding, folder, &interrupted))));
        let sample = tally.sample.filter(|_| failure.is_none());
        Ok(Run {
            verdict,
            exhaustive: whole && !random && !cut && !settled && tally.shortcuts.is_empty(),
            shortcuts: tally.shortcuts,
            memory: self.memory,
            axioms_skipped: case.outline().layers > 0 && case.structures().is_empty(),
            schedules,
            states: reach.map(|reach| reach.states),
            classes: reach.and_then(|reach| reach.classes.clone()),
            lock_free: reach.is_some_and(|reach| reach.lock_free),
            axioms_by_transition: reach.is_some() && !case.structures().is_empty(),
            outcomes: tally
                .outcomes
                .into_iter()
                .map(|flat| plan.layout.outcome(flat))
                .collect(),
            outcomes_cut: tally.outcomes_cut,
            failure,
            engine: Some(self.engine),
            seed: random.then_some(self.seed),
            stall: self.stall,
            preemption_bound: self.preemptions,
            shard: self.shard,
            stopped,
            estimated_schedules: self
                .watch
                .expected()
                .filter(|&n| !random && stopped.is_some() && n > tally.schedules),
            undecided: tally.undecided,
            inputs: Some(self.inputs(case)),
            sample: sample.map(|(_, schedule)| save(Replay::new(case, &schedule))),
            seconds: started.elapsed().as_secs_f64(),
            ..Run::empty(case)
        })
    }

    /// Makes the runs of this search with no recording and no oracle, and returns their number.
    /// It is the baseline of a benchmark, and not a stable API.
    #[doc(hidden)]
    pub fn count_unjudged(&self, case: &Case) -> Result<u64, Error> {
        Ok(Self {
            unjudged: true,
            ..self.clone()
        }
        .tally(&self.prepare(case))?
        .1
        .schedules)
    }

    /// A hash of all that decides which schedules the shards of this search cover. It includes a
    /// run of the algorithm, as a rough guard against shards from different builds.
    fn inputs(&self, case: &Case) -> String {
        let Self {
            engine,
            strategy,
            seed,
            schedules,
            stall,
            preemptions,
            ..
        } = self;
        let sample = self
            .shard
            .map(|_| Replay::new(case, &Schedule::default()).labels());
        let settings =
            format!("{engine:?} {strategy:?} {seed} {schedules} {stall} {preemptions:?}");
        let settings = match self.memory {
            MemoryModel::Sc => settings,
            MemoryModel::Weak => settings + " weak",
        };
        let shards = self.shard.map(Shard::count);
        let all = (
            env!("CARGO_PKG_VERSION"),
            case.script(),
            case.algorithm(),
            settings,
            shards,
            sample,
        );
        let mut hasher = fnv::FnvHasher::default();
        hasher.write(&serde_json::to_vec(&all).expect("plain data"));
        format!("{:016x}", hasher.finish())
    }
}
