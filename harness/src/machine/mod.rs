//! The machine: runs the threads of a [`Program`] one tick at a time, as an engine chooses.
//!
//! Every engine drives the same machine, so a schedule means the same thing whichever found it.
//! A run goes: [`Machine::begin`], in which the main thread sets up; any number of
//! [`Machine::run`]; and [`Machine::end`], in which the main thread reads every word and tears
//! down. When a thread gets into trouble or the run passes the step bound, no thread is
//! [enabled](Machine::enabled) any more, and `end` makes the rest of the choices itself.

pub(crate) mod access;
mod blocks;
mod clock;
mod close;
pub(crate) mod contents;
pub(crate) mod death;
mod fiber;
pub(crate) mod heap;
pub(crate) mod hush;
pub(crate) mod inside;
pub(crate) mod kept;
mod loops;
mod memory;
pub(crate) mod objects;
pub(crate) mod observe;
mod pause;
mod pending;
mod picks;
mod probe;
mod program;
pub(crate) mod reclaim;
mod solo;
mod stack;
pub(crate) mod strays;
pub(crate) mod threads;
mod toll;
mod waiting;
mod ways;
mod weak;
mod words;
mod world;

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::rc::Rc;
use std::sync::Arc;

pub(crate) use clock::View;
pub(crate) use fiber::current;
#[cfg(any(feature = "loom", feature = "shuttle"))]
pub(crate) use fiber::quiet_panics;
pub(crate) use pause::{counted_out, me, refuse};
pub(crate) use pending::{Access, Kind, Latitude, Rule, Turn, When};
pub use pending::{Effect, Pending, Way};
pub(crate) use program::{Conditions, Instance, Outline, Program};
pub use program::{Executable, Reordering};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::record::ending::{Ending, Shortcut};
use crate::record::ids::{THREAD_SLOTS, ThreadId, ThreadSet, WordId};
use crate::record::schedule::{Choice, Pick, Schedule};
use crate::record::trace::Trace;
use fiber::{Fiber, Pause};
use toll::Toll;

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
    /// Those that are about to do something that can block, and those that wait in a loop.
    gated: ThreadSet,
    asleep: ThreadSet,
    /// Those that may go next.
    ready: ThreadSet,
    /// The thread that goes next only because no other can.
    giving_up: Option<ThreadId>,
    /// A thread that is unwinding. All share one OS thread, so any other would seem to panic too.
    unwinding: Option<ThreadId>,
    /// Whether a run has had such a thread, and whether the OS thread was panicking before this one.
    has_unwound: bool,
    was_panicking: bool,
    /// The thread of the last tick.
    last: Option<ThreadId>,
    /// For each thread, the turn of its last tick, or of the one that spawned it.
    turns: [Turn; THREAD_SLOTS],
    toll: Toll,
    /// The threads whose last tick was followed by a preemption.
    preempted: ThreadSet,
    /// Whether a choice that it was to follow could not be made.
    strayed: bool,
    ticks: usize,
    /// Ticks since an operation last returned, or a deferred task ended.
    quiet: usize,
    bound: usize,
    watches: bool,
    trouble: Option<Ending>,
    /// The program of the last run, and the answers to whether its loops wait.
    code: Option<Executable>,
    answers: FxHashMap<u64, probe::Answer>,
    rewinding: bool,
    stale_suspicions: u32,
    /// Hashes of all that threads had seen, when they waited and got nowhere with more time.
    hopeless: FxHashSet<u64>,
    watcher: Option<strays::Watcher>,
    /// What the threads share. A run that does not finish leaks it.
    instance: ManuallyDrop<Option<Rc<dyn Instance>>>,
    unrecorded: bool,
    /// What picks a way for a choice that names only a thread.
    dice: Option<fastrand::Rng>,
    scratch: Vec<Way>,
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
        let code = code.as_ref();
        if !self
            .code
            .as_ref()
            .is_some_and(|old| Arc::ptr_eq(&old.outline, &code.outline))
        {
            self.answers.clear();
            self.hopeless.clear();
            self.watcher = code.outline.closure.then(strays::Watcher::new);
            self.code = Some(code.clone());
        }
        self.trim_answers();
        (self.dice, self.strayed) = (None, false);
        self.start(code);
    }

    fn start(&mut self, code: &Executable) {
        let Executable {
            program,
            outline,
            label,
        } = code;
        death::begin(label);
        self.choices.clear();
        self.stale_suspicions = 0;
        world::with(|w| w.reset(outline, !self.unrecorded));
        heap::clear();
        (self.paused, self.gated, self.asleep) = Default::default();
        (self.trouble, self.unwinding, self.turns) = Default::default();
        (self.bound, self.watches) = (outline.step_bound, outline.waits || code.is_weak());
        self.was_panicking = std::thread::panicking();

        let made = Rc::new(Cell::new(None));
        let (slot, program) = (made.clone(), program.clone());
        self.run_main(HOUSEKEEPING_BOUND, move || {
            slot.set(Some(program.set_up()));
            pause::settle(MAIN);
        });
        self.instance = ManuallyDrop::new(made.take());
        self.give_up_if_stuck();
        world::with(|w| w.trace.driven.start = w.trace.ticks.len());
        if let (Some(instance), None) = ((*self.instance).clone(), &self.trouble) {
            let threads = (1..outline.lengths.len()).map(ThreadId::new);
            world::with(|w| {
                if w.causal {
                    threads
                        .clone()
                        .for_each(|thread| w.causality.hand_over(MAIN, thread));
                }
            });
            for thread in threads {
                let instance = instance.clone();
                self.spawn(thread, move || {
                    instance.run(thread);
                    inside::exit(thread);
                });
            }
        }
        (self.last, self.toll, self.preempted, self.quiet) = Default::default();
        self.refresh();
    }

    /// The threads that an engine may choose.
    #[inline]
    pub fn enabled(&self) -> ThreadSet {
        if self.trouble.is_none() && self.quiet <= self.bound {
            self.ready
        } else {
            ThreadSet::EMPTY
        }
    }

    /// The threads that have not finished, whether or not they can go on.
    #[inline]
    pub fn unfinished(&self) -> ThreadSet {
        self.paused
    }

    /// The thread of the last tick, if it can go on. Choosing another is a preemption.
    #[inline]
    pub fn running(&self) -> Option<ThreadId> {
        self.last.filter(|&thread| self.ready.contains(thread))
    }

    /// Whether the next tick is part of a stretch that one thread runs alone, as it unwinds.
    #[inline]
    pub(crate) fn is_unwinding(&self) -> bool {
        self.unwinding.is_some() && self.unwinding == self.running()
    }

    /// Whether any of its runs has had such a stretch.
    pub(crate) fn has_unwound(&self) -> bool {
        self.has_unwound
    }

    /// Whether the run under way has weak memory.
    #[inline]
    pub(crate) fn is_weak(&self) -> bool {
        world::with(|w| w.weak)
    }

    /// The preemptions so far.
    pub fn preemptions(&self) -> usize {
        self.toll.preemptions
    }

    /// What a preemption bound counts: those, spurious failures and wake-ups, and some stale accesses.
    #[inline]
    pub fn spent(&self) -> usize {
        self.toll.total()
    }

    /// The ticks of all its runs, which measure work in a way that is the same on every machine.
    pub fn ticks(&self) -> usize {
        self.ticks
    }

    /// What an unfinished thread will do next.
    #[inline]
    pub fn pending(&self, thread: ThreadId) -> Pending {
        self.pending[thread.index()]
    }

    /// What that would do to the others, if it ran now.
    #[inline]
    pub fn effect(&self, thread: ThreadId) -> Effect {
        world::with(|w| w.effect(self.pending(thread)))
    }

    /// Whether the order of the next ticks of two threads matters.
    #[inline]
    pub(crate) fn conflict(&self, one: ThreadId, other: ThreadId) -> bool {
        let both = [self.pending(one), self.pending(other)];
        world::with(|w| w.effect(both[0]).conflicts(w.effect(both[1])) || w.count_out(both))
    }

    /// The state of a lock or the like.
    pub(crate) fn state(&self, word: WordId) -> u64 {
        world::with(|w| w.values[word.index()])
    }

    /// Under weak memory, the value that was written to `word` in this turn.
    pub(crate) fn written(&self, word: WordId, turn: Turn) -> Option<u64> {
        world::with(|w| w.graph.written(word, turn))
    }

    /// The turns that the next tick of `thread` comes after whatever it touches: its thread's last,
    /// or the one that spawned it; the last of a thread that it joins; all, if it is giving up.
    #[inline]
    pub(crate) fn causes(&self, thread: ThreadId) -> impl Iterator<Item = Turn> {
        let mut threads = ThreadSet::of(thread);
        if let Pending::Join(other) = self.pending(thread) {
            threads.insert(other);
        }
        if self.giving_up == Some(thread) {
            threads = (0..THREAD_SLOTS).map(ThreadId::new).collect();
        }
        threads
            .iter()
            .map(|t| self.turns[t.index()])
            .filter(|&turn| turn > 0)
    }

    /// If `thread` was preempted, the first turn that has been taken since.
    #[inline]
    pub(crate) fn preempted_at(&self, thread: ThreadId) -> Option<Turn> {
        let turn = self.turns[thread.index()] + 1;
        self.preempted.contains(thread).then_some(turn)
    }

    /// A hash of which addresses in the run so far were equal. Only the allocator can change it
    /// between two runs that do the same.
    #[inline]
    pub(crate) fn address_pattern(&self) -> u64 {
        world::with(|w| w.addresses.pattern)
    }

    /// Why the run under way stands for others that are not made, if it does.
    pub(crate) fn shortcut(&self) -> Option<Shortcut> {
        world::with(|w| w.trace.shortcut)
    }

    /// Notes that the run under way stands for others that are not made.
    pub(crate) fn take_shortcut(&self, shortcut: Shortcut) {
        world::with(|w| w.trace.shortcut = Some(shortcut));
    }

    /// Whether `thread` has started an operation and not returned from it.
    #[cfg(feature = "shuttle")]
    pub(crate) fn mid_operation(&self, thread: ThreadId) -> bool {
        world::with(|w| w.threads[thread.index()].op.is_some() || w.outline.closure)
    }

    /// Gives an enabled thread one tick, which goes one of its [ways](Machine::ways).
    #[inline]
    pub fn run(&mut self, choice: impl Into<Choice>) {
        let choice = choice.into();
        if let Some(last) = self.running().filter(|&last| last != choice.thread) {
            self.toll.preemptions += 1;
            self.preempted.insert(last);
        }
        self.preempted.remove(choice.thread);
        if choice.pick != Pick::USUAL {
            let pending = self.pending(choice.thread);
            let overtakable = world::with(|w| w.overtakable(choice.thread, pending));
            self.toll.add(pending, choice.pick, overtakable);
        }
        self.choices.push(choice);
        self.turns[choice.thread.index()] = self.choices.len() as Turn;
        self.tick(choice);
        // A thread that is blocked may be in a loop of waits that time out.
        let live =
            |all: ThreadSet| !all.is_empty() && all.union(self.gated).contains(choice.thread);
        if self.watches && live(self.enabled()) {
            self.watch(choice.thread);
        }
    }

    /// Runs `thread` if it is enabled and about to do `pending`.
    #[cfg(any(feature = "loom", feature = "shuttle"))]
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

    /// Whether the last run could not make a choice that it was to follow.
    pub(crate) fn strayed(&self) -> bool {
        self.strayed
    }

    /// The trace of the run that ended last.
    pub fn trace(&self) -> &Trace {
        &self.trace
    }

    pub(crate) fn swap_trace(&mut self, other: &mut Trace) {
        std::mem::swap(&mut self.trace, other);
    }

    pub(crate) fn into_trace(mut self) -> Trace {
        std::mem::take(&mut self.trace)
    }

    /// Runs a new thread up to its first pause.
    fn spawn(&mut self, thread: ThreadId, body: impl FnOnce() + 'static) {
        self.fibers[thread.index()].start(thread, body);
        self.paused.insert(thread);
        self.resume(thread);
    }

    #[inline]
    fn tick(&mut self, Choice { thread, pick }: Choice) {
        self.quiet = if self.pending(thread) == Pending::Return {
            0
        } else {
            self.quiet + 1
        };
        self.last = Some(thread);
        self.ticks += 1;
        self.asleep.remove(thread);
        world::with(|w| (w.pick, w.turn) = (pick, self.choices.len() as Turn));
        self.resume(thread);
        self.refresh();
    }

    #[inline]
    fn resume(&mut self, thread: ThreadId) {
        self.gated.remove(thread);
        let next = match self.fibers[thread.index()].resume(&self.choices) {
            Pause::Before(pending) => {
                self.pending[thread.index()] = pending;
                if matches!(
                    pending,
                    Pending::Sync(..) | Pending::Join(_) | Pending::Idle
                ) {
                    self.gated.insert(thread);
                }
                Some(pending)
            }
            Pause::Finished => {
                self.paused.remove(thread);
                None
            }
            Pause::Trouble(ending) => {
                self.paused.remove(thread);
                self.trouble.get_or_insert(*ending);
                None
            }
        };
        if std::thread::panicking() == self.was_panicking {
            self.unwinding = None;
        } else {
            self.unwinding.get_or_insert(thread);
            self.has_unwound = true;
        }
        if let Some(fault) = heap::take_fault() {
            self.trouble.get_or_insert(Ending::Heap(fault));
        }
        let has_children = world::with(|w| {
            if next.is_none() {
                w.finished.insert(thread);
            }
            if std::mem::take(&mut w.task_ended) {
                self.quiet = 0;
            }
            if self.watches {
                w.track_exit(thread, next);
            }
            !w.newborn.is_empty()
        });
        if has_children {
            self.start_children();
        }
    }

    fn start_children(&mut self) {
        while self.trouble.is_none() {
            let next = world::with(|w| (!w.newborn.is_empty()).then(|| w.newborn.remove(0)));
            let Some((thread, body)) = next else { return };
            self.turns[thread.index()] = self.choices.len() as Turn;
            self.spawn(thread, move || {
                ManuallyDrop::into_inner(body)();
                inside::exit(thread);
            });
        }
    }

    /// Works out which threads are ready.
    #[inline]
    fn refresh(&mut self) {
        (self.ready, self.giving_up) = (self.paused, None);
        if !self.gated.is_empty() || self.watches || self.unwinding.is_some() {
            world::with(|w| self.hold_back(w));
        }
    }

    fn hold_back(&mut self, w: &mut world::World) {
        if self.gated.union(self.asleep).is_empty() && self.unwinding.is_none() && w.exploring {
            return;
        }
        self.asleep = self
            .asleep
            .iter()
            .filter(|&thread| !w.has_news(thread))
            .collect();
        let blocked = self
            .gated
            .iter()
            .filter(|&thread| !w.is_open(self.pending(thread)));
        self.ready = self.paused.minus(self.asleep).minus(blocked.collect());
        if self.ready.is_empty() {
            let impatient = self
                .gated
                .minus(self.asleep)
                .iter()
                .filter(|&t| w.gives_up(t, self.pending(t)));
            self.giving_up = impatient.min_by_key(|thread| self.turns[thread.index()]);
            self.ready = self.giving_up.into_iter().collect();
        }
        if let Some(thread) = self.unwinding.filter(|&thread| self.ready.contains(thread)) {
            self.ready = ThreadSet::of(thread);
        } else if !w.exploring {
            let only = self
                .ready
                .prefer(self.last.unwrap_or(MAIN))
                .into_iter()
                .collect();
            if std::mem::replace(&mut self.ready, only) != only {
                w.trace.shortcut = Some(Shortcut::Unexplored);
            }
        }
    }

    /// Runs `body` on the main thread, until it finishes or passes `bound`. Other threads run only
    /// if it waits for them.
    fn run_main(&mut self, bound: usize, body: impl FnOnce() + 'static) {
        self.quiet = 0;
        self.spawn(MAIN, body);
        self.refresh();
        while self.paused.contains(MAIN) && self.quiet <= bound && self.trouble.is_none() {
            let Some(thread) = self.ready.first() else {
                self.trouble = Some(self.deadlock());
                return;
            };
            if thread != MAIN {
                self.take_shortcut(Shortcut::SetUpThreads);
            }
            self.tick(thread.into());
        }
        if !self.paused.contains(MAIN) {
            self.quiet = 0;
        }
    }

    /// The main thread has passed its bound with nobody to wait for.
    fn give_up_if_stuck(&mut self) {
        if self.paused.contains(MAIN) {
            self.trouble.get_or_insert(Ending::Livelock);
        }
    }
}
