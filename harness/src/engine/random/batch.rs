//! One batch of random schedules, on one of shuttle's schedulers.
//!
//! Shuttle's task `n` stands for thread `n`, from when that is first enabled to the end of the run.
//! The scheduler is shown only the tasks whose threads can go on. Each time it chooses one, the
//! thread gets a *stride*: one step, with the start of the operation if that is its first step and
//! the return if it is the last. Such tight intervals leave a history the fewest linearizations.
//!
//! The main task lets the program's first threads in one at a time, each when it is chosen. So some
//! start late, which many faults need, and which a uniform choice among them all seldom gives.

use std::cell::RefCell;
use std::panic;
use std::sync::{Arc, Once};
use std::time::Duration;

use fastrand::Rng;
use shuttle::scheduler::{
    PctScheduler, RandomScheduler, RoundRobinScheduler, Schedule, Scheduler, Task, TaskId,
};

use crate::engine::first_run::{first_run, untraced};
use crate::engine::lend::{lend, with_lent};
use crate::engine::{Brief, Host};
use crate::machine::{Executable, Machine, Pending};
use crate::record::ids::{THREAD_SLOTS, ThreadId, ThreadSet};

/// Which of shuttle's schedulers chooses.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Chooser {
    Random,
    Pct { depth: usize },
}

/// The run under way, as the tasks and the scheduler share it.
#[derive(Default)]
struct Run {
    /// How many threads the program starts with.
    initial: usize,
    /// How many of them the main task has let in, until it is done with that.
    admitted: Option<usize>,
    /// The highest thread that has a task.
    spawned: usize,
    /// Whether the running task is spawning others, and must not be switched out.
    spawning: bool,
    /// The strides that each thread has taken.
    strides: [usize; THREAD_SLOTS],
    /// The thread to stall, in the first operation under way after this many strides.
    stall: Option<(ThreadId, usize)>,
    stalled: ThreadSet,
}

thread_local! {
    static RUN: RefCell<Run> = RefCell::default();
}

fn with_run<T>(f: impl FnOnce(&mut Run, &mut Machine) -> T) -> T {
    RUN.with_borrow_mut(|run| with_lent(|host| f(run, host.machine())))
}

impl Run {
    /// The threads that can go on.
    fn ready(&self, machine: &Machine) -> ThreadSet {
        machine.enabled().minus(self.stalled)
    }

    /// The tasks that may be chosen. With none, the run is over.
    fn choosable(&self, machine: &Machine) -> ThreadSet {
        let main = self.admitted.map(|_| ThreadId::MAIN);
        self.ready(machine).union(main.into_iter().collect())
    }

    /// Gives `thread` a stride, unless it is not ready.
    fn stride(&mut self, machine: &mut Machine, thread: ThreadId) -> bool {
        if !self.ready(machine).contains(thread) {
            return false;
        }
        machine.run_if(thread, Pending::Invoke);
        machine.try_run(thread);
        let taken = &mut self.strides[thread.index()];
        *taken += 1;
        let due = |(chosen, after)| chosen == thread && *taken > after;
        if self.stall.is_some_and(due) && machine.mid_operation(thread) {
            self.stalled.insert(thread);
        } else {
            machine.run_if(thread, Pending::Return);
        }
        true
    }

    /// The next thread that needs a task. Tasks are spawned in the order of their numbers.
    fn newcomer(&mut self, machine: &mut Machine) -> Option<ThreadId> {
        let beyond = |thread: ThreadId| thread.index() > self.spawned.max(self.initial);
        self.spawning = Some(self.spawned) < self.admitted || machine.enabled().iter().any(beyond);
        self.spawned += usize::from(self.spawning);
        self.spawning.then(|| ThreadId::new(self.spawned))
    }
}

fn main_task() {
    // Thread 1 always gets a task: see `Batch::primed`.
    let all = with_run(|run, _| run.initial.max(1));
    // It lingers for one more choice, as a main thread does when it exits.
    for admitted in (0..=all).chain([all]) {
        with_run(|run, _| run.admitted = Some(admitted));
        let_shuttle_choose();
    }
    with_run(|run, _| run.admitted = None);
    let_shuttle_choose();
    stand_for(ThreadId::MAIN);
}

fn stand_for(thread: ThreadId) {
    while with_run(|run, machine| run.stride(machine, thread)) {
        let_shuttle_choose();
    }
}

fn let_shuttle_choose() {
    while let Some(thread) = with_run(Run::newcomer) {
        shuttle::thread::spawn(move || stand_for(thread));
    }
    // A scheduling point that, unlike a yield, leaves PCT's priorities alone.
    shuttle::thread::sleep(Duration::ZERO);
}

/// Wraps a shuttle scheduler, to start and judge a run of the machine around each of its runs.
pub(super) struct Batch {
    code: Executable,
    chooser: Chooser,
    inner: Box<dyn Scheduler + Send>,
    rng: Rng,
    /// The seed of the picks, and how many runs have had them.
    dice: u64,
    runs: u64,
    stall: bool,
    /// Whether it makes one schedule however short the time.
    insists: bool,
    started: bool,
    /// Whether the run under way only measures the threads, for PCT or for the stalls.
    measuring: bool,
    /// Whether `inner` has had a choice between two tasks. PCT panics if its first run had none.
    primed: bool,
    /// The strides that each thread took when it was last not stalled.
    lengths: [usize; THREAD_SLOTS],
}

impl Batch {
    pub fn new(
        brief: &Brief,
        chooser: Chooser,
        mut rng: Rng,
        schedules: usize,
        insists: bool,
    ) -> Self {
        let measuring = brief.stall || chooser != Chooser::Random;
        let (seed, runs) = (rng.u64(..), schedules + usize::from(measuring));
        Self {
            code: brief.code.clone(),
            chooser,
            inner: match chooser {
                Chooser::Random => Box::new(RandomScheduler::new_from_seed(seed, runs)),
                Chooser::Pct { depth } => Box::new(PctScheduler::new_from_seed(seed, depth, runs)),
            },
            rng,
            dice: seed,
            runs: 0,
            stall: brief.stall,
            insists,
            started: false,
            measuring,
            primed: chooser == Chooser::Random,
            lengths: [0; THREAD_SLOTS],
        }
    }

    /// Makes the runs, and has `host` judge them.
    pub fn run(self, host: &mut (dyn Host + 'static)) {
        static STARTED: Once = Once::new();
        first_run(&STARTED, drop_shuttles_hook);
        let mut config = shuttle::Config::new();
        config.max_steps = shuttle::MaxSteps::None;
        config.failure_persistence = shuttle::FailurePersistence::None;
        lend(host, || {
            untraced(|| shuttle::Runner::new(self, config).run(main_task))
        });
    }

    fn judge_last_run(&mut self, host: &mut dyn Host) {
        let run = RUN.take();
        for (thread, &strides) in run.strides.iter().enumerate() {
            if !run.stalled.contains(ThreadId::new(thread)) {
                self.lengths[thread] = strides;
            }
        }
        host.machine().end();
        if std::mem::take(&mut self.measuring) {
            host.probe();
        } else {
            host.inspect();
        }
    }

    /// Picks a thread, and one of as many strides as it took in an earlier run.
    fn choose_stall(&mut self) -> Option<(ThreadId, usize)> {
        let threads = (1..THREAD_SLOTS).filter(|&thread| self.lengths[thread] > 0);
        let thread = self.rng.choice(threads.collect::<Vec<_>>())?;
        let after = self.rng.usize(..self.lengths[thread]);
        Some((ThreadId::new(thread), after))
    }
}

/// Shuttle's hook would talk of its own schedules at every later panic in the process. The hook
/// that was there stays in the chain meanwhile, since other tests may be running.
fn drop_shuttles_hook() {
    let hook = Arc::new(panic::take_hook());
    let meanwhile = hook.clone();
    panic::set_hook(Box::new(move |info| meanwhile(info)));
    shuttle::Runner::new(RoundRobinScheduler::new(1), shuttle::Config::new()).run(|| {});
    panic::set_hook(Box::new(move |info| hook(info)));
}

impl Scheduler for Batch {
    fn new_execution(&mut self) -> Option<Schedule> {
        with_lent(|host| {
            if std::mem::replace(&mut self.started, true) {
                self.judge_last_run(host);
            }
            let schedule = self.inner.new_execution()?;
            if !(self.insists && host.schedules() == 0) && host.proceed().is_break() {
                // A random scheduler that is dropped before its end prints its seed as a failure.
                while self.chooser == Chooser::Random && self.inner.new_execution().is_some() {}
                return None;
            }
            RUN.set(Run {
                initial: self.code.threads().len(),
                admitted: Some(0),
                stall: self.stall.then(|| self.choose_stall()).flatten(),
                ..Run::default()
            });
            host.machine().begin(&self.code);
            // Dice of their own leave the other random choices as they are without picks.
            self.runs += 1;
            host.machine().gamble(self.dice.wrapping_add(self.runs));
            Some(schedule)
        })
    }

    fn next_task(&mut self, tasks: &[&Task], current: Option<TaskId>, _: bool) -> Option<TaskId> {
        let (choosable, spawning) = with_run(|run, m| (run.choosable(m), run.spawning));
        let &first = tasks.first()?;
        let (mut shown, mut count) = ([first; THREAD_SLOTS], 0);
        for &task in tasks {
            shown[count] = task;
            count += usize::from(choosable.contains(ThreadId::new(task.id().into())));
        }
        if spawning || count == 0 {
            let running = tasks.iter().find(|task| Some(task.id()) == current);
            return Some(running.unwrap_or(&first).id());
        }
        if tasks.len() > 1 && !std::mem::replace(&mut self.primed, true) && count == 1 {
            self.inner.next_task(tasks, current, false);
        }
        self.inner.next_task(&shown[..count], current, false)
    }

    fn next_u64(&mut self) -> u64 {
        self.inner.next_u64()
    }
}
