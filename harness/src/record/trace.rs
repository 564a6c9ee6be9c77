//! The record of one run. It holds no address, no hash order and no clock.

use std::any::Any;
use std::fmt::Debug;
use std::ops::Range;
use std::panic::Location;

use mcas_core::facade::Site;

use super::history::{Descriptor, Entry, Event, Output};
use super::ids::{BlockId, EventId, THREAD_SLOTS, ThreadId, Time};
use super::schedule::{Choice, Pick, Schedule};

/// A place in the source of the code under test.
pub type SourceLine = &'static Location<'static>;

/// What an operation of the user's own returned.
pub trait Custom: Any + Debug + Send + Sync {}

impl<T: Any + Debug + Send + Sync> Custom for T {}

/// What a thread did when it was chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Started this operation.
    Invoke(EventId),
    /// Returned from this operation.
    Return(EventId),
    /// Took the step at this position of [`Trace::steps`].
    Step(usize),
    /// Pinned itself after its operation's first step, or looked for deferred work that is due.
    Pin,
    /// Unpinned itself or started a grace period, other than by returning.
    Unpin,
    /// Spun for a long time without an access, or read a block of its own while not pinned.
    Spin,
    /// Read a block that it had made, with no pin.
    Use,
}

/// One turn of one thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tick {
    /// Who ran.
    pub thread: ThreadId,
    /// What it did.
    pub action: Action,
    /// When.
    pub time: Time,
    /// Which way it went.
    pub pick: Pick,
}

impl Tick {
    /// The choice that makes this tick.
    pub fn choice(&self) -> Choice {
        Choice {
            thread: self.thread,
            pick: self.pick,
        }
    }
}

/// Where a cell came from.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    /// The site that made it; for a drop-in atomic, the name of its type.
    pub site: Site,
    /// The thread that made it, or that first used a drop-in atomic.
    pub thread: ThreadId,
    /// The block that it is freed with.
    pub block: Option<BlockId>,
}

/// The life of a block. Each moment is a position in [`Trace::ticks`].
#[derive(Clone, Copy, Debug)]
pub struct Life {
    /// The thread that allocated it.
    pub maker: ThreadId,
    /// The operation that did.
    pub op: Option<EventId>,
    /// The name of its type.
    pub type_name: &'static str,
    /// The tick in which it was retired.
    pub retired: Option<usize>,
    /// The tick after which a reclaimer may free it.
    pub freed: Option<usize>,
}

/// A use of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Use {
    /// The block.
    pub block: BlockId,
    /// The tick in which the user pinned itself; for one that is not pinned, the tick of the use.
    pub since: usize,
}

/// How a run ended.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Ending {
    /// Every thread finished, but for a stalled one.
    #[default]
    Finished,
    /// The run passed the step bound, and finished once every thread was scheduled fairly. The
    /// fair ticks follow the [driven](Trace::driven) ones.
    Blocked {
        /// The thread that was running when the bound was passed.
        thread: ThreadId,
    },
    /// The run passed the step bound and then did so again under a fair schedule, or it ran out of
    /// stack.
    Livelock,
    /// A thread used a block that nothing protected.
    UseAfterFree {
        /// The thread.
        thread: ThreadId,
        /// The block.
        block: BlockId,
        /// The site of the access to a cell in the block. `None` for a read of its plain fields.
        site: Option<Site>,
        /// The tick in which the thread pinned itself, if it was pinned.
        pinned: Option<usize>,
    },
    /// These blocks were never freed.
    Leak(Vec<BlockId>),
    /// The code under test panicked.
    Panic {
        /// The thread that did.
        thread: ThreadId,
        /// Its message.
        message: String,
        /// Its file and line.
        location: Option<String>,
    },
}

/// The record of one run.
#[derive(Debug, Default)]
pub struct Trace {
    /// Whether the algorithm has two layers. Then a step's parent is a call, and otherwise an
    /// operation.
    pub layered: bool,
    /// The scenario's operations, with the main thread's allocations and final reads.
    pub ops: Vec<Event>,
    /// The calls from the upper layer into the lower, each from its first step to its last.
    pub calls: Vec<Event>,
    /// The atomic steps, and the allocations of words.
    pub steps: Vec<Event>,
    /// The entries that `ops` and `descriptors` name.
    pub pool: Vec<Entry>,
    /// The declared descriptors.
    pub descriptors: Vec<Descriptor>,
    /// What `Output::Custom` names.
    pub customs: Vec<Box<dyn Custom>>,
    /// For each step on a drop-in atomic, by position in `steps`, where it was taken.
    pub sources: Vec<(usize, SourceLine)>,
    /// By word.
    pub cells: Vec<Origin>,
    /// By block.
    pub blocks: Vec<Life>,
    /// Every use of a block, without immediate repeats.
    pub uses: Vec<Use>,
    /// Every turn of every thread.
    pub ticks: Vec<Tick>,
    /// The ticks that an engine chose. The machine chose the rest.
    pub driven: Range<usize>,
    /// The thread that the engine left in the middle of its work.
    pub stalled: Option<ThreadId>,
    /// The switches away from a thread that could have gone on, not counting a fair schedule's.
    pub preemptions: usize,
    /// How the run ended.
    pub ending: Ending,
}

impl Trace {
    /// Empties the trace, and keeps its buffers.
    pub(crate) fn clear(&mut self) {
        self.ops.clear();
        self.calls.clear();
        self.steps.clear();
        self.pool.clear();
        self.descriptors.clear();
        self.customs.clear();
        self.sources.clear();
        self.cells.clear();
        self.blocks.clear();
        self.uses.clear();
        self.ticks.clear();
        self.driven = 0..0;
        self.stalled = None;
        self.preemptions = 0;
        self.ending = Ending::Finished;
    }

    /// The ticks that an engine chose.
    pub fn driven_ticks(&self) -> &[Tick] {
        &self.ticks[self.driven.clone()]
    }

    /// How many of those are atomic steps.
    pub fn driven_steps(&self) -> usize {
        self.driven_ticks()
            .iter()
            .filter(|tick| matches!(tick.action, Action::Step(_)))
            .count()
    }

    /// The engine's choices, which are all that it takes to make this run again.
    pub fn schedule(&self) -> Schedule {
        Schedule {
            choices: self.driven_ticks().iter().map(Tick::choice).collect(),
            stalled: self.stalled,
        }
    }

    /// [`Trace::schedule`] with each start moved up to its thread's next tick, and each return back
    /// to its thread's previous one. The steps keep their order.
    pub(crate) fn tight_schedule(&self) -> Schedule {
        // Each choice, with whether a start comes before it and how many returns follow it.
        let mut turns: Vec<(Choice, bool, usize)> = Vec::with_capacity(self.driven.len());
        let mut starting = [false; THREAD_SLOTS];
        let mut last_turn = [0; THREAD_SLOTS];
        for tick in self.driven_ticks() {
            let t = tick.thread.index();
            match tick.action {
                Action::Invoke(_) => starting[t] = true,
                Action::Return(_) if !starting[t] => turns[last_turn[t]].2 += 1,
                _ => {
                    last_turn[t] = turns.len();
                    turns.push((tick.choice(), std::mem::take(&mut starting[t]), 0));
                }
            }
        }
        let mut choices = Vec::with_capacity(self.driven.len());
        for (choice, starts, returns) in turns {
            let plain = Choice::from(choice.thread);
            choices.extend(starts.then_some(plain));
            choices.push(choice);
            choices.extend(std::iter::repeat_n(plain, returns));
        }
        let unfinished = (0..THREAD_SLOTS).filter(|&t| starting[t]);
        choices.extend(unfinished.map(|t| Choice::from(ThreadId::new(t))));
        Schedule {
            choices,
            stalled: self.stalled,
        }
    }

    /// The output of an operation as a user would write it.
    pub(crate) fn output_text(&self, output: Output) -> String {
        match output {
            Output::Unit | Output::Word(_) => "()".to_owned(),
            Output::Bool(ok) => ok.to_string(),
            Output::Value(value) => value.to_string(),
            Output::Custom(i) => format!("{:?}", self.customs[i]),
        }
    }

    /// The call that a step belongs to.
    pub fn call_of(&self, step: &Event) -> Option<&Event> {
        step.parent
            .filter(|_| self.layered)
            .map(|call| &self.calls[call.index()])
    }

    /// Where the step at this position was taken, if it is on a drop-in atomic.
    pub fn source(&self, step: usize) -> Option<SourceLine> {
        let found = self.sources.binary_search_by_key(&step, |&(i, _)| i);
        found.ok().map(|i| self.sources[i].1)
    }
}
