//! Random search, by shuttle's random and PCT schedulers.
//!
//! Each thread of the program has a shuttle thread that stands for it, and gives it a *stride* each
//! time shuttle chooses it: one step, with the start of the operation if that is its first step and
//! the return if it is the last. Such tight intervals leave a history the fewest linearizations.
//!
//! The schedules are cut into batches, each with a seed of its own, to be shared out among jobs
//! and shards.

use std::cell::Cell;
use std::time::Duration;

use shuttle::scheduler::{PctScheduler, RandomScheduler, Schedule, Scheduler, Task, TaskId};

use super::first_run::{keeping_the_panic_hook, untraced};
use super::lend::{lend, with_lent};
use super::{Brief, Engine, Host, Parts, Refusal, Share, Strategy};
use crate::machine::{Executable, Pending};
use crate::record::ids::ThreadId;

/// A search has at least this many batches if it can, so that shards get even shares.
const BATCHES: u64 = 16;
/// Each batch starts a shuttle runner, which costs about as much as a few schedules.
const BATCH_SIZES: (u64, u64) = (16, 256);

/// PCT with depth `d` aims at faults that take `d - 1` preemptions.
const PCT_DEPTHS: [usize; 4] = [3, 2, 4, 3];

pub(crate) struct Random;

impl Engine for Random {
    fn admit(&self, brief: &Brief, _: &str) -> Result<(), Refusal> {
        Err(Refusal::from(if brief.preemptions.is_some() {
            "a random search takes no preemption bound"
        } else if brief.schedules == 0 {
            "a search of 0 schedules shows nothing"
        } else if std::env::var_os("SHUTTLE_RANDOM_SEED").is_some() {
            "SHUTTLE_RANDOM_SEED is set, and would give every batch of schedules one seed: unset \
             it, and give the search a seed"
        } else {
            return Ok(());
        }))
    }

    fn plan<'a>(&self, brief: &'a Brief, host: &mut dyn Host) -> Box<dyn Parts + 'a> {
        static FIRST_RUN: std::sync::Once = std::sync::Once::new();
        let once = shuttle::scheduler::RoundRobinScheduler::new(1);
        let runner = shuttle::Runner::new(once, shuttle::Config::new());
        FIRST_RUN.call_once(|| keeping_the_panic_hook(|| _ = runner.run(|| {})));
        let size = (brief.schedules / BATCHES).clamp(BATCH_SIZES.0, BATCH_SIZES.1);
        let share = brief.share.unwrap_or(Share::WHOLE);
        if brief.schedules < u64::MAX {
            host.expect(brief.schedules / share.count());
        }
        Box::new(Batches { brief, share, size })
    }
}

struct Batches<'a> {
    brief: &'a Brief,
    share: Share,
    size: u64,
}

impl Parts for Batches<'_> {
    fn count(&self) -> u64 {
        self.share.of(self.brief.schedules.div_ceil(self.size))
    }

    fn search(&self, part: u64, host: &mut (dyn Host + 'static)) -> Result<(), Refusal> {
        let batch = self.share.item(part);
        let schedules = self.size.min(self.brief.schedules - batch * self.size);
        lend(host, || {
            run_batch(self.brief, batch, schedules as usize, part == 0)
        });
        Ok(())
    }
}

fn run_batch(search: &Brief, batch: u64, schedules: usize, first: bool) {
    let threads = search.code.threads().len();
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
        code: search.code.clone(),
        stall: search.stall,
        first,
    };
    let mut config = shuttle::Config::new();
    config.max_steps = shuttle::MaxSteps::None;
    config.failure_persistence = shuttle::FailurePersistence::None;
    let body = move || {
        for thread in (1..=threads).map(ThreadId::new) {
            shuttle::thread::spawn(move || {
                while with_lent(|host| stride(host, thread)) {
                    // A scheduling point that, unlike a yield, leaves PCT's priorities alone.
                    shuttle::thread::sleep(Duration::ZERO);
                }
            });
        }
        // PCT wants at least one choice, even when the case has one thread.
        shuttle::thread::sleep(Duration::ZERO);
    };
    untraced(|| shuttle::Runner::new(scheduler, config).run(body));
}

thread_local! {
    /// The thread to stall in this run, and after how many more of its strides.
    static STALL: Cell<Option<(ThreadId, usize)>> = const { Cell::new(None) };
}

/// Gives `thread` a stride, and says whether it wants another.
fn stride(host: &mut dyn Host, thread: ThreadId) -> bool {
    let machine = host.machine();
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
    code: Executable,
    stall: bool,
    /// Whether this is the first batch of its shard.
    first: bool,
}

impl Batch {
    /// Picks a thread, and one of as many strides as it took in an earlier run.
    fn choose_stall(&mut self, host: &mut dyn Host) -> (ThreadId, usize) {
        let thread = ThreadId::new(self.rng.usize(1..=self.code.threads().len()));
        let machine = host.machine();
        if !self.started || machine.trace().stalled == Some(thread) {
            machine.follow(&self.code, &crate::record::schedule::Schedule::default());
        }
        let ticks = machine
            .trace()
            .driven_ticks()
            .iter()
            .filter(|tick| tick.thread == thread);
        let strides = ticks
            .count()
            .saturating_sub(2 * self.code.outline.lengths[thread.index()]);
        (thread, self.rng.usize(..strides.max(1)))
    }
}

impl Scheduler for Batch {
    fn new_execution(&mut self) -> Option<Schedule> {
        with_lent(|host| {
            if self.started {
                host.machine().end();
                if !std::mem::take(&mut self.unjudged) {
                    host.inspect();
                }
            }
            let schedule = self.inner.new_execution()?;
            // However short the time, a search makes one schedule.
            let first = self.first && host.schedules() == 0;
            if !first && host.proceed().is_break() {
                // A random scheduler that is dropped before its end prints its seed as a failure.
                while self.inner.new_execution().is_some() {}
                return None;
            }
            STALL.set(self.stall.then(|| self.choose_stall(host)));
            self.started = true;
            host.machine().begin(&self.code);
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
