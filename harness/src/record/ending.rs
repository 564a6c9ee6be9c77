//! How a run ended, with the facts that a report needs of each kind of trouble.

use mcas_core::facade::Site;
use serde::{Deserialize, Serialize};

use super::access::{SourceLine, Touch, TouchKind};
use super::ids::{BlockId, ThreadId, WordId};

/// How a run ended.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Ending {
    /// Every thread finished, but for a stalled one.
    #[default]
    Finished,
    /// The run passed the step bound, and finished once every thread was scheduled fairly. The
    /// fair ticks follow the driven ones.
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
    /// Two accesses, one of them plain, that nothing orders; or an access to what was dropped.
    Clash(Box<Clash>),
    /// These objects were never released.
    Unreleased(Vec<WordId>),
    /// The harness's allocator found this.
    Heap(HeapFault),
    /// A thread has to wait for a lock or the like, where no thread may wait.
    Waits(Wait),
    /// Every thread that has not finished waits.
    Deadlock(Vec<Wait>),
    /// The harness is used in a way that makes any verdict worthless, as this says.
    Refused(String),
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

impl Ending {
    /// Whether every thread ran to its end, but for a stalled one, so that the history is whole.
    pub fn is_whole(&self) -> bool {
        let leak = matches!(self, Self::Heap(fault) if fault.kind == HeapFaultKind::Leak);
        leak || matches!(self, Self::Finished | Self::Leak(_) | Self::Unreleased(_))
    }
}

/// Two accesses to one object that must not both happen as they did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clash {
    /// The object.
    pub word: WordId,
    /// The access that ran first.
    pub earlier: Touch,
    /// The one that ended the run.
    pub later: Touch,
    /// Where the drop is in the source, if one of them is a drop and the program's symbols tell.
    pub drop_line: Option<String>,
}

impl Clash {
    /// The use and the drop, if this is a use after free and not a data race.
    pub fn use_and_drop(&self) -> Option<(&Touch, &Touch)> {
        match (self.earlier.kind, self.later.kind) {
            (TouchKind::Drop, _) => Some((&self.later, &self.earlier)),
            (_, TouchKind::Drop) => Some((&self.earlier, &self.later)),
            _ => None,
        }
    }
}

/// A misuse of the heap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HeapFault {
    /// What it is.
    pub kind: HeapFaultKind,
    /// The thread at fault; for a leak, the one that allocated.
    pub thread: ThreadId,
    /// The size of the block.
    pub bytes: usize,
}

/// The kinds of [`HeapFault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeapFaultKind {
    /// A block is freed again.
    DoubleFree,
    /// An `Arc` is used after its count has reached 0.
    Count,
    /// An atomic or a cell in a freed block is used.
    Used,
    /// A block was written after it was freed. The thread is the one that freed it.
    Written,
    /// A block is never freed.
    Leak,
}

/// A thread that cannot go on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Wait {
    /// The thread.
    pub thread: ThreadId,
    /// What it waits for.
    pub awaited: Awaited,
    /// Where.
    pub source: Option<SourceLine>,
}

/// What a thread waits for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Awaited {
    /// To take this step on a lock, a channel or the like.
    Object(WordId, Site),
    /// The end of this thread.
    Thread(ThreadId),
    /// A change of one of the words that its loop reads.
    Change(Vec<WordId>),
}

/// Why a run stands for others that the search does not make, so that it is not exhaustive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Shortcut {
    /// A waiting loop changes memory in each turn, so no two of its turns are alike.
    ChangingLoop,
    /// A loop that was taken to wait ended by itself, once nothing else could run.
    LongLoop,
    /// A thread waited for something that the harness cannot see.
    UnseenWait,
    /// The code asked for a part not to be explored.
    Unexplored,
    /// Threads ran during set-up or the final operations, in one order only.
    SetUpThreads,
    /// The allocator's reuse of an address changed what a schedule does.
    Allocator,
}

impl Shortcut {
    /// What a coverage says of it.
    pub fn text(self) -> &'static str {
        match self {
            Self::ChangingLoop => "a few turns of a waiting loop that changes memory",
            Self::LongLoop => "one schedule of a very long loop",
            Self::UnseenWait => "one schedule of a wait that the harness cannot see",
            Self::Unexplored => "not where the code stops exploring",
            Self::SetUpThreads => "one schedule of the threads that set-up waits for",
            Self::Allocator => "not every reuse of an address",
        }
    }
}
