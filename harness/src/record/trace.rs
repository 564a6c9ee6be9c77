//! The record of one run. It holds no address, no hash order and no clock.

use std::any::Any;
use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use super::access::{Detail, MemoryModel, Note, Origin, SourceLine};
use super::ending::{Ending, Shortcut};
use super::history::{Descriptor, Entry, Event, Output};
use super::ids::{BlockId, EventId, THREAD_SLOTS, ThreadId, Time};
use super::schedule::{Choice, Pick, Schedule};

/// What an operation of the user's own returned.
pub trait Custom: Any + Debug + Send + Sync {
    /// Whether `other` is an equal value of the same type.
    fn equals(&self, other: &dyn Custom) -> bool;
}

impl<T: Any + Debug + PartialEq + Send + Sync> Custom for T {
    fn equals(&self, other: &dyn Custom) -> bool {
        (other as &dyn Any).downcast_ref() == Some(self)
    }
}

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
    /// Spun for a long time without an access.
    Spin,
    /// Read a block that it had made, with no pin.
    Use,
    /// Allocated a block or a cell of the facade, where their order can be seen.
    Allocate,
    /// Saw the end of this thread.
    Join(ThreadId),
    /// Went on or waited, where a wake-up can be spurious.
    Wake,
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

/// The life of a block. Each moment is a position in [`Trace::ticks`].
#[derive(Clone, Copy, Debug)]
pub struct Life {
    /// The thread that allocated it.
    pub maker: ThreadId,
    /// The operation that did.
    pub op: Option<EventId>,
    /// Its handle, which an earlier block may have had.
    pub handle: u64,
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
    pub customs: Vec<Arc<dyn Custom>>,
    /// Of each step, but for those on the facade when nothing depends on orderings.
    pub details: Vec<Detail>,
    /// What threads did between ticks.
    pub notes: Vec<Note>,
    /// What reads could return.
    pub memory: MemoryModel,
    /// Under weak memory, for each of `ops`: how many operations of each thread happen before it.
    pub horizons: Vec<[u32; THREAD_SLOTS]>,
    /// Why the run stands for others that are not made, if it does.
    pub shortcut: Option<Shortcut>,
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
        self.details.clear();
        self.notes.clear();
        self.horizons.clear();
        self.shortcut = None;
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

    /// The line and ordering of the step at this position, if they were recorded.
    pub fn detail(&self, step: usize) -> Option<&Detail> {
        let found = self.details.binary_search_by_key(&step, |d| d.step);
        found.ok().map(|i| &self.details[i])
    }

    /// Where the step at this position was taken, if that was recorded.
    pub fn source(&self, step: usize) -> Option<SourceLine> {
        self.detail(step)?.source
    }

    /// Whether the step at this position wrote its word.
    pub fn wrote(&self, step: usize) -> bool {
        let detail = self.detail(step);
        detail.map_or_else(|| self.steps[step].won(), |detail| detail.wrote)
    }

    /// Forgets every tick from this one on.
    pub(crate) fn truncate(&mut self, ticks: usize) {
        let Some(end) = self.ticks.get(ticks).map(|tick| tick.time) else {
            return;
        };
        self.ticks.truncate(ticks);
        self.steps.retain(|step| step.start < end);
        self.notes.retain(|note| note.time < end);
        self.details.retain(|detail| detail.step < self.steps.len());
    }
}
