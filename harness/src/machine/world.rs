//! The state that the simulated threads of one run share, and the recorder that writes it down.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::rc::Rc;
use std::sync::Arc;

use mcas_core::facade::Site;
use rustc_hash::FxHashMap;

use super::clock::{Causality, Epoch};
use super::loops::Loops;
use super::memory::{Memory, Waiting};
use super::pending::{Access, Turn};
use super::program::Outline;
use super::solo::Probe;
use super::strays::{self, RunId};
use super::weak::Graph;
use super::weak::grace::Periods;
use super::words::Words;
use crate::record::access::{Deed, MemoryModel, Note, Origin, SourceLine, WordKind};
use crate::record::history::{Event, Op, Output};
use crate::record::ids::{BlockId, EventId, THREAD_SLOTS, ThreadId, ThreadSet, Time, WordId};
use crate::record::schedule::Pick;
use crate::record::trace::{Action, Tick, Trace};

/// Values by key; `None` once dropped. Those of a run that does not finish are leaked, since their
/// destructors are code under test.
pub(super) type Kept = Vec<(usize, Option<ManuallyDrop<Rc<dyn Any>>>)>;

/// The work of a thread that has been spawned and not started. It too is leaked, not dropped.
pub(super) type Body = ManuallyDrop<Box<dyn FnOnce()>>;

/// Owns this OS thread's world, and takes [`WORLD`] with it when the thread ends.
#[derive(Default)]
struct Home(Box<RefCell<World>>);

impl Drop for Home {
    fn drop(&mut self) {
        WORLD.set(None);
    }
}

thread_local! {
    /// Simulated threads are coroutines, so one OS thread holds a whole run.
    static HOME: Home = Home::default();
    /// The same, in a form that takes no check to reach.
    static WORLD: Cell<Option<NonNull<RefCell<World>>>> = const { Cell::new(None) };
}

#[cold]
fn first_use() -> NonNull<RefCell<World>> {
    let world = HOME.with(|home| NonNull::from(&*home.0));
    WORLD.set(Some(world));
    world
}

/// Runs `f` on this OS thread's world. `f` must not call the code under test.
#[inline(always)]
pub(super) fn with<T>(f: impl FnOnce(&mut World) -> T) -> T {
    let world = WORLD.get().unwrap_or_else(first_use);
    // SAFETY: it is set only while this thread's `Home` holds the box.
    f(&mut unsafe { world.as_ref() }.borrow_mut())
}

/// Whether the harness itself is at work, so that what is allocated now is not the run's.
pub(super) fn is_busy() -> bool {
    // SAFETY: as in `with`.
    WORLD
        .get()
        .is_none_or(|world| unsafe { world.as_ref() }.try_borrow_mut().is_err())
}

/// A call into the lower layer that has not returned.
#[derive(Clone, Copy)]
struct OpenCall {
    site: Site,
    op: Op,
    /// Given at its first step.
    id: Option<EventId>,
}

#[derive(Default)]
pub(super) struct Thread {
    pub op: Option<EventId>,
    call: Option<OpenCall>,
    last_step: Option<Time>,
    /// Whether its last tick was an invocation.
    pub fresh: bool,
    /// Calls of `spin_loop` since its last tick.
    pub spins: u32,
    /// The guards that it holds.
    pub guards: u32,
    /// Whether it has dropped its last guard since its last tick.
    pub unpin_due: bool,
    /// Grace periods that start with its next return or unpin.
    pub due: Vec<Waiting>,
    /// Tasks that it has deferred and not run.
    pub tasks: usize,
    /// The block whose content it is making.
    pub making: Option<BlockId>,
    pub locals: Kept,
    /// The step that it is about to take, if the world is [causal](World::causal).
    pub access: Option<Access>,
    /// Which of its recent steps that one repeats.
    pub repeats: Option<usize>,
    /// Where it waits for a thread.
    pub joins_at: Option<SourceLine>,
    /// Whether what it allocates now is never ordered, and whether its last tick was an allocation.
    pub opaque: bool,
    pub allocated: bool,
    /// The type of the block that it is about to allocate.
    pub allocates: Option<&'static str>,
    /// Under weak memory, where it says whether it is pinned.
    pub epoch: Option<WordId>,
    /// What it parks on, once that is needed, and its name.
    pub token: Option<WordId>,
    pub name: Option<Arc<str>>,
    pub loops: Loops,
}

/// Where atomics and other objects are, by address.
#[derive(Default)]
pub(super) struct Addresses {
    /// Each atomic with std's layout, with its first value and the place that first read it.
    pub atomics: FxHashMap<usize, (WordId, u64, Option<usize>)>,
    /// What has been dropped.
    pub graves: FxHashMap<usize, WordId>,
    /// The counts of `Arc`s that are raw pointers now, and tracked allocations.
    pub raw: FxHashMap<usize, WordId>,
    /// The numbers given to pointers, and to integers that may be addresses.
    pub numbers: [FxHashMap<u64, u64>; 2],
    /// A hash of which of the addresses that were stored or compared are equal.
    pub pattern: u64,
    /// The atomics that the last run changed and left behind: their values and first readers.
    pub survivors: FxHashMap<usize, (u64, usize)>,
}

#[derive(Default)]
pub(super) struct World {
    pub trace: Trace,
    /// Off for ticks that nobody will judge.
    pub recording: bool,
    /// Whether the algorithm labels its sites, so that allocations of words are recorded.
    labelled: bool,
    clock: usize,
    /// By word. For a drop-in atomic, a copy of its value.
    pub values: Vec<u64>,
    /// The scenario word that the main thread is allocating.
    pub reserved: Option<WordId>,
    pub addresses: Addresses,
    pub shared: Kept,
    pub memory: Memory,
    pub threads: [Thread; THREAD_SLOTS],
    /// How many of `threads` the run has, the main one included.
    pub population: usize,
    /// Threads for the machine to start.
    pub newborn: Vec<(ThreadId, Body)>,
    pub finished: ThreadSet,
    pub outline: Arc<Outline>,
    pub run: RunId,
    /// The way that the running tick goes.
    pub pick: Pick,
    pub turn: Turn,
    /// Whether happens-before is tracked. A program on the facade alone needs it only under weak
    /// memory, so it starts with the first other object.
    pub causal: bool,
    pub causality: Causality,
    /// Whether loops are watched: a thread may wait in one, or go on reading a stale value.
    pub watches: bool,
    pub words: Words,
    pub weak: bool,
    pub graph: Graph,
    pub periods: Periods,
    /// Under weak memory: the last event of each operation that has returned, and of the making of
    /// each block.
    returns: Vec<(ThreadId, Epoch)>,
    pub births: Vec<(Epoch, Time)>,
    /// Whether the code wants its choices explored, and whether it has asked for no more of that.
    pub exploring: bool,
    pub skipping: bool,
    /// Whether a deferred task has ended in this tick. That is progress, as a return is.
    pub task_ended: bool,
    /// There is one while a thread is run alone, to see if it leaves a loop.
    pub probe: Option<Probe>,
    /// Whether to look up where the drop of this word is, and what was found.
    pub drop_line: Option<(WordId, Option<String>)>,
}

impl World {
    pub fn reset(&mut self, outline: &Arc<Outline>, recording: bool) {
        if !Arc::ptr_eq(&self.outline, outline) {
            self.outline = outline.clone();
            self.addresses.survivors.clear();
        }
        self.weak = outline.conditions.memory == MemoryModel::Weak;
        self.trace.clear();
        self.trace.memory = outline.conditions.memory;
        self.labelled = outline.layers > 0 && !self.weak;
        self.trace.layered = recording && self.labelled && outline.layers == 2;
        self.recording = recording;
        self.run = if self.run == 0 {
            strays::first_run_id()
        } else {
            self.run + 1
        };
        (self.clock, self.turn, self.pick) = (0, 0, Pick::USUAL);
        self.values.clear();
        self.values.resize(outline.words, 0);
        let origin = Origin::new(WordKind::Facade, Site::ALLOC, ThreadId::MAIN);
        self.trace.cells.resize(outline.words, origin);
        self.reserved = None;
        self.shared.clear();
        self.memory.clear();
        self.memory.no_reuse = self.weak || outline.conditions.first_format;
        self.newborn.clear();
        if self.causal {
            self.forget_causes();
        }
        self.watches = self.weak || outline.waits;
        self.causal = self.watches;
        (self.exploring, self.skipping) = (!outline.starts_unexplored, false);
        (self.probe, self.finished, self.population) = (None, ThreadSet::EMPTY, 0);
        for _ in &outline.lengths {
            self.add_thread();
        }
    }

    fn forget_causes(&mut self) {
        self.causality.clear(self.population);
        self.words.clear();
        self.graph.clear();
        self.periods.clear();
        self.returns.clear();
        self.births.clear();
        let addresses = &mut self.addresses;
        addresses.atomics.clear();
        addresses.graves.clear();
        addresses.raw.clear();
        addresses.numbers.iter_mut().for_each(FxHashMap::clear);
        addresses.pattern = 0;
    }

    pub fn add_thread(&mut self) -> ThreadId {
        let thread = &mut self.threads[self.population];
        (thread.op, thread.call, thread.last_step, thread.making) = (None, None, None, None);
        (
            thread.fresh,
            thread.unpin_due,
            thread.opaque,
            thread.allocated,
        ) = Default::default();
        (thread.spins, thread.guards, thread.tasks) = (0, 0, 0);
        (thread.access, thread.repeats, thread.epoch) = (None, None, None);
        (thread.token, thread.name) = (None, None);
        thread.due.clear();
        thread.locals.clear();
        if self.watches {
            thread.loops.clear();
        }
        self.population += 1;
        ThreadId::new(self.population - 1)
    }

    /// Lets a run go on unrecorded after its trace, `taken`, has left the world.
    pub fn go_off_the_record(&mut self, taken: &Trace) {
        self.recording = false;
        self.trace.clear();
        self.trace.layered = false;
        self.trace.cells.clone_from(&taken.cells);
        self.trace.blocks.clone_from(&taken.blocks);
    }

    pub fn now(&mut self) -> Time {
        self.clock += 1;
        Time::new(self.clock)
    }

    /// The position of the running tick. Code that runs before any tick counts as the first.
    pub fn running_tick(&self) -> usize {
        self.trace.ticks.len().saturating_sub(1)
    }

    /// Records that `thread` was chosen.
    #[inline]
    pub fn tick(&mut self, thread: ThreadId, action: Action) -> Time {
        let time = self.now();
        let state = &mut self.threads[thread.index()];
        (state.fresh, state.spins) = (matches!(action, Action::Invoke(_)), 0);
        state.allocated = action == Action::Allocate;
        if self.recording {
            self.trace.ticks.push(Tick {
                thread,
                action,
                time,
                pick: self.pick,
            });
        }
        time
    }

    /// Records what `thread` does between two ticks.
    #[inline]
    pub fn note(&mut self, thread: ThreadId, deed: Deed, source: Option<SourceLine>) -> Time {
        let time = self.now();
        if self.recording {
            self.trace.notes.push(Note {
                thread,
                time,
                source,
                deed,
            });
        }
        time
    }

    /// Makes a word.
    pub fn cell(&mut self, value: u64, origin: Origin) -> WordId {
        self.causal |= origin.kind != WordKind::Facade;
        let is_word = origin.site == Site::ALLOC;
        let word = self.reserved.take_if(|_| is_word).unwrap_or_else(|| {
            self.values.push(value);
            self.trace.cells.push(origin);
            WordId::new(self.values.len() - 1)
        });
        (self.values[word.index()], self.trace.cells[word.index()]) = (value, origin);
        if is_word && self.labelled {
            let (op, output) = (Op::Alloc(value), Output::Word(word));
            let opened = self.open_call(origin.thread, Site::ALLOC, op);
            let time = self.now();
            self.record_step(origin.thread, time, Site::ALLOC, op, output);
            if opened {
                self.close_call(origin.thread, output);
            }
        }
        word
    }

    /// Records an atomic step as the tick of `thread`.
    #[inline]
    pub fn step(&mut self, thread: ThreadId, site: Site, op: Op, output: Output) -> Time {
        let time = self.tick(thread, Action::Step(self.trace.steps.len()));
        self.record_step(thread, time, site, op, output);
        time
    }

    #[inline]
    fn record_step(&mut self, thread: ThreadId, start: Time, site: Site, op: Op, output: Output) {
        if self.recording {
            let state = &mut self.threads[thread.index()];
            state.last_step = Some(start);
            let parent = if self.trace.layered {
                self.started_call(thread, start)
            } else {
                state.op
            };
            let (output, end) = (Some(output), Some(start));
            self.trace.steps.push(Event {
                thread,
                op,
                output,
                start,
                end,
                site,
                parent,
            });
        }
    }

    /// The open call of `thread`, which starts now if it has not yet.
    #[inline]
    fn started_call(&mut self, thread: ThreadId, start: Time) -> Option<EventId> {
        let state = &mut self.threads[thread.index()];
        let OpenCall { site, op, id } = state.call.as_mut()?;
        Some(*id.get_or_insert_with(|| {
            let (site, op, parent) = (*site, *op, state.op);
            self.trace.calls.push(Event {
                thread,
                op,
                output: None,
                start,
                end: None,
                site,
                parent,
            });
            EventId::new(self.trace.calls.len() - 1)
        }))
    }

    /// Opens a call, unless there is no lower layer or one is open already.
    #[inline]
    pub fn open_call(&mut self, thread: ThreadId, site: Site, op: Op) -> bool {
        let state = &mut self.threads[thread.index()];
        let opens = self.trace.layered && state.call.is_none();
        if opens {
            (state.call, state.last_step) = (Some(OpenCall { site, op, id: None }), None);
        }
        opens
    }

    #[inline]
    pub fn close_call(&mut self, thread: ThreadId, output: Output) {
        let end = self.threads[thread.index()]
            .last_step
            .unwrap_or_else(|| self.now());
        if let Some(id) = self.started_call(thread, end).filter(|_| self.recording) {
            let call = &mut self.trace.calls[id.index()];
            let output = if matches!(call.op, Op::Write(..)) {
                Output::Unit
            } else {
                output
            };
            (call.end, call.output) = (Some(end), Some(output));
        }
        self.threads[thread.index()].call = None;
    }

    /// Records the start of an operation as the tick of `thread`.
    pub fn invoke(&mut self, thread: ThreadId, op: Op) -> EventId {
        let id = EventId::new(self.trace.ops.len());
        let start = self.tick(thread, Action::Invoke(id));
        self.threads[thread.index()].op = Some(id);
        if self.watches {
            // Operations that are alike make no loop.
            self.threads[thread.index()].loops.forget();
        }
        if self.weak && self.recording {
            let (mut horizon, clock) = ([0; THREAD_SLOTS], self.causality.clock(thread));
            for &(other, last) in &self.returns {
                horizon[other.index()] +=
                    u32::from(other == thread || clock.knows(other, last + 1));
            }
            self.trace.horizons.push(horizon);
        }
        if self.recording {
            let (site, parent) = (Site::new("operation"), None);
            self.trace.ops.push(Event {
                thread,
                op,
                output: None,
                start,
                end: None,
                site,
                parent,
            });
        }
        id
    }

    /// Records the return of an operation as the tick of `thread`.
    pub fn finish(&mut self, thread: ThreadId, id: EventId, output: Output) {
        let end = self.tick(thread, Action::Return(id));
        self.threads[thread.index()].op = None;
        if !self.outline.opaque_handles {
            self.memory.let_go(thread);
        }
        if self.weak {
            self.returns
                .push((thread, self.causality.clock(thread).0[thread.index()]));
        }
        if self.recording {
            let op = &mut self.trace.ops[id.index()];
            (op.end, op.output) = (Some(end), Some(output));
        }
        self.settle(thread);
    }

    /// Whether `thread` has an unpin or the start of a grace period waiting for a tick.
    #[inline]
    pub fn unsettled(&self, thread: ThreadId) -> bool {
        let state = &self.threads[thread.index()];
        state.unpin_due || !state.due.is_empty()
    }

    /// Starts the grace periods, and makes the unpin, that waited for this tick.
    pub fn settle(&mut self, thread: ThreadId) {
        let tick = self.running_tick();
        let state = &mut self.threads[thread.index()];
        for waiting in state.due.drain(..) {
            if let Waiting::Block(block, _) = waiting {
                self.trace.blocks[block.index()].retired = Some(tick);
            }
            self.memory.wait(waiting);
        }
        if std::mem::take(&mut state.unpin_due) {
            self.memory.unpin(thread, tick, &mut self.trace.blocks);
        }
    }
}
