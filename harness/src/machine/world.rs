//! The state that the simulated threads of one run share, and the recorder that writes it down.

use std::cell::RefCell;

use mcas_core::facade::Site;
use rustc_hash::FxHashMap;

use super::kept::Kept;
use super::memory::{Memory, Waiting};
use super::pending::{Effect, Pending};
use super::program::Outline;
use crate::record::history::{Event, Op, Output};
use crate::record::ids::{BlockId, EventId, THREAD_SLOTS, ThreadId, Time, WordId};
use crate::record::schedule::Pick;
use crate::record::trace::{Action, Origin, Tick, Trace};

thread_local! {
    /// Simulated threads are coroutines, so one OS thread holds a whole run.
    static WORLD: RefCell<World> = RefCell::default();
}

/// Runs `f` on this OS thread's world. `f` must not call the code under test.
#[inline]
pub(super) fn with<T>(f: impl FnOnce(&mut World) -> T) -> T {
    WORLD.with_borrow_mut(f)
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
    /// The words of the drop-in atomics, by address.
    pub atomics: FxHashMap<usize, WordId>,
    /// The numbers given to pointers, by address.
    pub pointers: FxHashMap<usize, u64>,
    pub shared: Kept,
    pub memory: Memory,
    pub threads: [Thread; THREAD_SLOTS],
    /// How many of them run, besides the main one.
    pub thread_count: usize,
}

impl World {
    pub fn reset(&mut self, outline: &Outline, recording: bool) {
        self.trace.clear();
        self.trace.layered = recording && outline.layers == 2;
        self.recording = recording;
        self.labelled = outline.layers > 0;
        self.clock = 0;
        self.values.clear();
        self.values.resize(outline.words, 0);
        let origin = Origin {
            site: Site::ALLOC,
            thread: ThreadId::MAIN,
            block: None,
        };
        self.trace.cells.resize(outline.words, origin);
        self.reserved = None;
        self.atomics.clear();
        self.pointers.clear();
        self.shared.clear();
        self.memory.clear();
        self.thread_count = outline.lengths.len() - 1;
        for thread in &mut self.threads[..outline.lengths.len()] {
            let mut due = std::mem::take(&mut thread.due);
            due.clear();
            *thread = Thread {
                due,
                ..Thread::default()
            };
        }
    }

    /// Lets a run go on unrecorded after its trace, `taken`, has left the world.
    pub fn go_off_the_record(&mut self, taken: &Trace) {
        self.recording = false;
        self.trace.clear();
        self.trace.layered = false;
        self.trace.cells.clone_from(&taken.cells);
        self.trace.blocks.clone_from(&taken.blocks);
    }

    pub fn effect(&self, pending: Pending) -> Effect {
        match pending {
            Pending::Invoke | Pending::Pin => Effect::Opens,
            Pending::Return | Pending::Unpin => Effect::Closes,
            Pending::Local => Effect::Local,
            Pending::Load(word) => Effect::Reads(word),
            Pending::Cas(word, value) if self.values[word.index()] != value => Effect::Reads(word),
            Pending::Store(word) | Pending::Cas(word, _) => Effect::Writes(word),
        }
    }

    fn now(&mut self) -> Time {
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
        if self.recording {
            self.trace.ticks.push(Tick {
                thread,
                action,
                time,
                pick: Pick::USUAL,
            });
        }
        time
    }

    /// Makes a cell. An allocation is not a tick: no other thread can tell when it happened.
    pub fn cell(&mut self, value: u64, origin: Origin) -> WordId {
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
    pub fn step(&mut self, thread: ThreadId, site: Site, op: Op, output: Output) {
        let time = self.tick(thread, Action::Step(self.trace.steps.len()));
        self.record_step(thread, time, site, op, output);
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
