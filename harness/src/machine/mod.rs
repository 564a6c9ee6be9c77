//! The machine: runs the threads of a [`Program`] one tick at a time, as an engine chooses.
//!
//! Every engine drives the same machine, so a schedule means the same thing whichever found it.
//! A run goes: [`Machine::begin`], in which the main thread sets up; any number of
//! [`Machine::run`]; and [`Machine::end`], in which the main thread reads every word and tears
//! down. When a thread panics, uses freed memory or passes the step bound, no thread is
//! [enabled](Machine::enabled) any more, and `end` makes the rest of the choices itself.

pub(crate) mod death;
mod fiber;
pub(crate) mod hush;
pub(crate) mod inside;
pub(crate) mod kept;
mod memory;
mod pending;
mod program;
pub(crate) mod reclaim;
mod world;

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::rc::Rc;

pub(crate) use fiber::current;
#[cfg(any(feature = "loom", feature = "shuttle"))]
pub(crate) use fiber::quiet_panics;
pub use pending::{Effect, Pending};
pub use program::Executable;
pub(crate) use program::{Instance, Outline, Program};

use crate::record::ids::{BlockId, THREAD_SLOTS, ThreadId, ThreadSet};
use crate::record::schedule::{Choice, Schedule};
use crate::record::trace::{Ending, Trace};
use fiber::{Fiber, Pause};

const MAIN: ThreadId = ThreadId::MAIN;

/// The step bound of setting up and tearing down, which no scenario's size says anything about.
const HOUSEKEEPING_BOUND: usize = 1_000_000;

/// Runs programs. An OS thread may own several machines, but has one run under way at a time.
#[derive(Default)]
pub struct Machine {
    fibers: [Fiber; THREAD_SLOTS],
    pending: [Pending; THREAD_SLOTS],
    /// Threads that can be resumed.
    paused: ThreadSet,
    /// The thread of the last tick.
    last: Option<ThreadId>,
    preemptions: usize,
    ticks: usize,
    /// Ticks since an operation last returned.
    quiet: usize,
    bound: usize,
    trouble: Option<Ending>,
    /// What the threads share. A run that does not finish leaks it.
    instance: ManuallyDrop<Option<Rc<dyn Instance>>>,
    final_ops: usize,
    unrecorded: bool,
    /// The engine's choices in the run under way.
    choices: Vec<Choice>,
    trace: Trace,
}

impl Machine {
    /// A machine that records nothing, for runs that nobody will judge.
    pub(crate) fn unrecorded() -> Self {
        Self {
            unrecorded: true,
            ..Self::default()
        }
    }

    /// Starts a run of `code`, with each thread paused before its first operation.
    pub fn begin(&mut self, code: &impl AsRef<Executable>) {
        let Executable {
            program,
            outline,
            label,
        } = code.as_ref();
        death::begin(label);
        self.choices.clear();
        world::with(|w| w.reset(outline, !self.unrecorded));
        (self.paused, self.trouble) = (ThreadSet::EMPTY, None);
        (self.bound, self.final_ops) = (outline.step_bound, outline.lengths[0]);

        let made = Rc::new(Cell::new(None));
        let (slot, program) = (made.clone(), program.clone());
        self.run_main(HOUSEKEEPING_BOUND, move || {
            slot.set(Some(program.set_up()));
            inside::settle(MAIN);
        });
        self.instance = ManuallyDrop::new(made.take());
        self.give_up_if_stuck();
        if let (Some(instance), None) = ((*self.instance).clone(), &self.trouble) {
            for (thread, &length) in outline.lengths.iter().enumerate().skip(1) {
                let (thread, instance) = (ThreadId::new(thread), instance.clone());
                self.spawn(thread, move || {
                    (0..length).for_each(|index| instance.perform(thread, index));
                    inside::exit(thread);
                });
            }
        }
        (self.last, self.preemptions, self.quiet) = (None, 0, 0);
        world::with(|w| w.trace.driven.start = w.trace.ticks.len());
    }

    /// The threads that an engine may choose.
    #[inline]
    pub fn enabled(&self) -> ThreadSet {
        if self.trouble.is_none() && self.quiet <= self.bound {
            self.paused
        } else {
            ThreadSet::EMPTY
        }
    }

    /// The thread of the last tick, if it can go on. Choosing another is a preemption.
    #[inline]
    pub fn running(&self) -> Option<ThreadId> {
        self.last.filter(|&thread| self.paused.contains(thread))
    }

    /// The preemptions so far.
    pub fn preemptions(&self) -> usize {
        self.preemptions
    }

    /// The ticks of all its runs, which measure work in a way that is the same on every machine.
    pub(crate) fn ticks(&self) -> usize {
        self.ticks
    }

    /// What an enabled thread will do next.
    #[inline]
    pub fn pending(&self, thread: ThreadId) -> Pending {
        self.pending[thread.index()]
    }

    /// What that would do to the others, if it ran now.
    #[inline]
    pub fn effect(&self, thread: ThreadId) -> Effect {
        world::with(|w| w.effect(self.pending(thread)))
    }

    /// Whether `thread` has started an operation and not returned from it.
    pub(crate) fn mid_operation(&self, thread: ThreadId) -> bool {
        world::with(|w| w.threads[thread.index()].op.is_some())
    }

    /// Gives an enabled thread one tick.
    #[inline]
    pub fn run(&mut self, choice: impl Into<Choice>) {
        let choice = choice.into();
        let thread = choice.thread;
        self.choices.push(choice);
        self.preemptions += usize::from(self.running().is_some_and(|last| last != thread));
        self.tick(thread);
    }

    /// Runs `thread` if it is enabled, and says whether it was.
    #[inline]
    pub(crate) fn try_run(&mut self, choice: impl Into<Choice>) -> bool {
        let choice = choice.into();
        let enabled = self.enabled().contains(choice.thread);
        if enabled {
            self.run(choice);
        }
        enabled
    }

    /// Runs `thread` if it is enabled and about to do `pending`.
    #[inline]
    pub(crate) fn run_if(&mut self, thread: ThreadId, pending: Pending) {
        if self.pending(thread) == pending {
            self.try_run(thread);
        }
    }

    /// Runs `code` as near to `schedule` as it can, to the end. A choice that cannot be followed
    /// is skipped, and when the choices run out, each thread but the stalled one finishes in turn.
    pub fn follow(&mut self, code: &impl AsRef<Executable>, schedule: &Schedule) {
        self.begin(code);
        for &choice in &schedule.choices {
            self.try_run(choice);
        }
        self.finish(schedule.stalled);
    }

    /// Lets each thread but the `stalled` one finish in turn, and ends the run.
    pub(crate) fn finish(&mut self, stalled: Option<ThreadId>) {
        let stalled = stalled.into_iter().collect();
        while let Some(thread) = self
            .enabled()
            .minus(stalled)
            .prefer(self.last.unwrap_or(MAIN))
        {
            self.run(thread);
        }
        self.end();
    }

    /// Ends the run. A thread that is still enabled is stalled: the main thread makes its final
    /// reads without it.
    pub fn end(&mut self) {
        let stalled = self.enabled().first();
        death::stall(stalled);
        world::with(|w| w.trace.driven.end = w.trace.ticks.len());
        if self.trouble.is_none() && self.quiet <= self.bound {
            self.read_every_word();
        }
        let ending = self.conclude(stalled.is_some());
        world::with(|w| w.trace.ending = ending);
        self.keep_trace(stalled);
    }

    /// Ends a run that nobody will judge.
    pub fn discard(&mut self) {
        while let Some(thread) = self.enabled().prefer(self.last.unwrap_or(MAIN)) {
            self.tick(thread);
        }
        self.tear_down();
    }

    /// The trace of the run that ended last.
    pub fn trace(&self) -> &Trace {
        &self.trace
    }

    pub(crate) fn into_trace(mut self) -> Trace {
        std::mem::take(&mut self.trace)
    }

    fn spawn(&mut self, thread: ThreadId, body: impl FnOnce() + 'static) {
        self.fibers[thread.index()].start(thread, body);
        self.paused.insert(thread);
        self.resume(thread);
    }

    #[inline]
    fn tick(&mut self, thread: ThreadId) {
        self.quiet = if self.pending(thread) == Pending::Return {
            0
        } else {
            self.quiet + 1
        };
        self.last = Some(thread);
        self.ticks += 1;
        self.resume(thread);
    }

    #[inline]
    fn resume(&mut self, thread: ThreadId) {
        match self.fibers[thread.index()].resume(&self.choices) {
            Pause::Before(pending) => self.pending[thread.index()] = pending,
            Pause::Finished => self.paused.remove(thread),
            Pause::Trouble(ending) => {
                self.paused.remove(thread);
                self.trouble.get_or_insert(*ending);
            }
        }
    }

    /// Runs `body` on the main thread, until it finishes or passes `bound`.
    fn run_main(&mut self, bound: usize, body: impl FnOnce() + 'static) {
        self.quiet = 0;
        self.spawn(MAIN, body);
        while self.paused.contains(MAIN) && self.quiet <= bound {
            self.tick(MAIN);
        }
    }

    /// The main thread has passed its bound with nobody to wait for.
    fn give_up_if_stuck(&mut self) {
        if self.paused.contains(MAIN) {
            self.trouble.get_or_insert(Ending::Livelock);
        }
    }

    fn read_every_word(&mut self) {
        self.run_main(HOUSEKEEPING_BOUND, reclaim::run_ripe_tasks);
        if let (Some(instance), None) = ((*self.instance).clone(), &self.trouble)
            && !self.paused.contains(MAIN)
        {
            let length = self.final_ops;
            self.run_main(self.bound, move || {
                (0..length).for_each(|index| instance.perform(MAIN, index));
            });
        }
    }

    /// Makes the machine's own choices, and says how the run ended.
    fn conclude(&mut self, stalled: bool) -> Ending {
        if self.trouble.is_none() && self.quiet > self.bound && !self.paused.is_empty() {
            return self.schedule_fairly();
        }
        if !stalled {
            self.tear_down();
        }
        if let Some(Ending::UseAfterFree { block, .. }) = self.trouble {
            self.run_until_freed(block);
        }
        self.trouble.clone().unwrap_or_else(|| {
            let leaked = if stalled {
                Vec::new()
            } else {
                world::with(|w| w.memory.leaked())
            };
            if leaked.is_empty() {
                Ending::Finished
            } else {
                Ending::Leak(leaked)
            }
        })
    }

    /// Tells a thread that waits for another from threads that get nowhere together.
    fn schedule_fairly(&mut self) -> Ending {
        let thread = self.last.unwrap_or(MAIN);
        self.quiet = 0;
        while !self.enabled().is_empty() {
            self.paused.iter().for_each(|thread| self.tick(thread));
        }
        let finished = self.paused.is_empty();
        self.trouble
            .get_or_insert(if finished {
                Ending::Blocked { thread }
            } else {
                Ending::Livelock
            })
            .clone()
    }

    /// Holds back the thread that is about to use `block`, and lets the others free it.
    fn run_until_freed(&mut self, block: BlockId) {
        // Holding that thread back is a preemption, unless the block is freed already.
        let mut preempting = true;
        while self.quiet <= self.bound && !world::with(|w| w.memory.is_freed(block)) {
            let oldest = world::with(|w| w.memory.oldest_pin(self.paused));
            let Some(thread) = oldest.or(self.paused.first()) else {
                break;
            };
            self.preemptions +=
                usize::from(std::mem::take(&mut preempting) && self.running().is_none());
            self.run(thread);
        }
    }

    /// Drops what the threads shared, on the main thread, if every thread has finished.
    fn tear_down(&mut self) {
        if self.trouble.is_none() && self.paused.is_empty() {
            let instance = self.instance.take();
            self.run_main(HOUSEKEEPING_BOUND, move || {
                reclaim::run_ripe_tasks();
                drop(instance);
                inside::tear_down();
            });
            self.give_up_if_stuck();
        }
    }

    fn keep_trace(&mut self, stalled: Option<ThreadId>) {
        world::with(|w| std::mem::swap(&mut w.trace, &mut self.trace));
        (self.trace.stalled, self.trace.preemptions) = (stalled, self.preemptions);
        if stalled.is_some() && self.trouble.is_none() {
            // The stalled thread finishes off the record, so that what it holds is not leaked.
            world::with(|w| w.go_off_the_record(&self.trace));
            self.discard();
        }
    }
}
