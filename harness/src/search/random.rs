//! Random search, by shuttle's random and PCT schedulers.
//!
//! Each thread of the case has a shuttle thread that stands for it, and gives it a *stride* each
//! time shuttle chooses it: one step, with the start of the operation if that is its first step and
//! the return if it is the last. Such tight intervals leave a history the fewest linearizations.
//!
//! The schedules are cut into batches, each with a seed of its own, to be shared out among jobs
//! and shards.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use shuttle::scheduler::{PctScheduler, RandomScheduler, Schedule, Scheduler, Task, TaskId};

use super::pool::search_parts;
use super::tally::Tally;
use super::worker::{Plan, Worker, with_lent};
use super::{Shard, Strategy};
use crate::Error;
use crate::ids::ThreadId;
use crate::machine::Pending;

/// A search has at least this many batches if it can, so that shards get even shares.
const BATCHES: u64 = 16;
/// Each batch starts a shuttle runner, which costs about as much as a few schedules.
const BATCH_SIZES: (u64, u64) = (16, 256);

/// PCT with depth `d` aims at faults that take `d - 1` preemptions.
const PCT_DEPTHS: [usize; 4] = [3, 2, 4, 3];

pub(super) fn search(plan: &Arc<Plan>) -> Result<Tally, Error> {
    if std::env::var_os("SHUTTLE_RANDOM_SEED").is_some() {
        let why = "SHUTTLE_RANDOM_SEED is set, and would give every batch of schedules one seed";
        return Err(Error::Unsupported(format!(
            "{why}: unset it, and give the search a seed"
        )));
    }
    let search = &plan.search;
    let size = (search.schedules / BATCHES).clamp(BATCH_SIZES.0, BATCH_SIZES.1);
    let shard = search.shard.unwrap_or(Shard::WHOLE);
    if search.schedules < u64::MAX {
        search.watch.expect(search.schedules / shard.count());
    }
    Ok(search_parts(
        plan,
        shard.share(search.schedules.div_ceil(size)),
        |worker| {
            let batch = shard.item(worker.part);
            run_batch(
                worker,
                batch,
                size.min(search.schedules - batch * size) as usize,
            )
        },
    ))
}

fn run_batch(worker: Worker, batch: u64, schedules: usize) -> Worker {
    let (search, threads) = (&worker.plan.search, worker.plan.case.threads().len());
    let mut rng =
        fastrand::Rng::with_seed(fastrand::Rng::with_seed(search.seed).u64(..) ^ batch).fork();
    let pct = match search.strategy {
        Strategy::Mixed => batch % 2 == 1,
        strategy => strategy == Strategy::Pct,
    };
    // PCT's first run only measures the scenario's length, and is the same for every seed.
    let runs = schedules + usize::from(pct);
    let inner: Box<dyn Scheduler + Send> = if pct {
        let depth = PCT_DEPTHS[(batch / 2) as usize % PCT_DEPTHS.len()];
        Box::new(PctScheduler::new_from_seed(rng.u64(..), depth, runs))
    } else {
        Box::new(RandomScheduler::new_from_seed(rng.u64(..), runs))
    };
    let scheduler = Batch {
        inner,
        rng,
        unjudged: pct,
        started: false,
    };
    let mut config = shuttle::Config::new();
    config.max_steps = shuttle::MaxSteps::None;
    config.failure_persistence = shuttle::FailurePersistence::None;
    let body = move || {
        for thread in (1..=threads).map(ThreadId::new) {
            shuttle::thread::spawn(move || {
                while with_lent(|worker| stride(worker, thread)) {
                    // A scheduling point that, unlike a yield, leaves PCT's priorities alone.
                    shuttle::thread::sleep(Duration::ZERO);
                }
            });
        }
        // PCT wants at least one choice, even when the case has one thread.
        shuttle::thread::sleep(Duration::ZERO);
    };
    let run = || shuttle::Runner::new(scheduler, config).run(body);
    worker
        .lend(|| tracing::dispatcher::with_default(&tracing::Dispatch::none(), run))
        .0
}

thread_local! {
    /// The thread to stall in this run, and after how many more of its strides.
    static STALL: Cell<Option<(ThreadId, usize)>> = const { Cell::new(None) };
}

/// Gives `thread` a stride, and says whether it wants another.
fn stride(worker: &mut Worker, thread: ThreadId) -> bool {
    let machine = &mut worker.judge.machine;
    machine.run_if(thread, Pending::Invoke);
    machine.try_run(thread);
    if let Some((_, strides)) = STALL.get().filter(|&(chosen, _)| chosen == thread) {
        if strides == 0 && machine.mid_operation(thread) {
            return false;
        }
        STALL.set(Some((thread, strides.saturating_sub(1))));
    }
    machine.run_if(thread, Pending::Return);
    machine.enabled().contains(thread)
}

/// Wraps a shuttle scheduler, to start and judge a run of the machine around each of its runs.
struct Batch {
    inner: Box<dyn Scheduler + Send>,
    rng: fastrand::Rng,
    /// Whether the run under way is PCT's first.
    unjudged: bool,
    started: bool,
}

impl Batch {
    /// Picks a thread, and one of as many strides as it took in an earlier run.
    fn choose_stall(&mut self, worker: &mut Worker) -> (ThreadId, usize) {
        let thread = ThreadId::new(self.rng.usize(1..=worker.plan.case.threads().len()));
        let machine = &mut worker.judge.machine;
        if !self.started || machine.trace().stalled == Some(thread) {
            machine.follow(&worker.plan.case, &crate::trace::Schedule::default());
        }
        let ticks = machine
            .trace()
            .driven_ticks()
            .iter()
            .filter(|tick| tick.thread == thread);
        let strides = ticks
            .count()
            .saturating_sub(2 * worker.plan.case.outline().lengths[thread.index()]);
        (thread, self.rng.usize(..strides.max(1)))
    }
}

impl Scheduler for Batch {
    fn new_execution(&mut self) -> Option<Schedule> {
        with_lent(|worker| {
            if self.started {
                worker.judge.machine.end();
                if !std::mem::take(&mut self.unjudged) {
                    worker.inspect();
                }
            }
            let schedule = self.inner.new_execution()?;
            // However short the time, a search makes one schedule.
            let first = worker.part == 0 && worker.tally.schedules == 0;
            if !first && worker.proceed().is_break() {
                // A random scheduler that is dropped before its end prints its seed as a failure.
                while self.inner.new_execution().is_some() {}
                return None;
            }
            STALL.set(worker.plan.search.stall.then(|| self.choose_stall(worker)));
            self.started = true;
            worker.begin();
            Some(schedule)
        })
    }

    fn next_task(
        &mut self,
        runnable: &[&Task],
        current: Option<TaskId>,
        yielding: bool,
    ) -> Option<TaskId> {
        self.inner.next_task(runnable, current, yielding)
    }

    fn next_u64(&mut self) -> u64 {
        self.inner.next_u64()
    }
}
