//! Searches: which engine explores a case, and within what budget.

mod assert;
pub mod model;
mod pool;
pub(crate) mod results;
mod run;
mod shard;
mod size;
mod tally;
mod watch;
mod worker;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
pub use shard::Shard;
pub use watch::Watch;

use crate::engine::{self, Engine, Strategy};
use crate::oracle::ruling::Ruling;
use crate::record::access::MemoryModel;
use crate::record::trace::Trace;

/// The bytes that the states of a search may take, unless it is told otherwise.
const MEMORY_CAP: u64 = 4 << 30;

/// What chooses the schedules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum EngineKind {
    /// Every class of schedules, once.
    Dpor,
    /// Every transition between states, once.
    States,
    /// Loom's search, and then every class.
    Loom,
    /// Shuttle's random search.
    Shuttle,
}

impl EngineKind {
    fn engine(self) -> &'static dyn Engine {
        match self {
            Self::Dpor => &engine::dpor::Dpor,
            Self::States => &engine::states::States,
            #[cfg(feature = "loom")]
            Self::Loom => &engine::loom::Loom,
            #[cfg(feature = "shuttle")]
            Self::Shuttle => &engine::random::Random,
            #[cfg(not(all(feature = "loom", feature = "shuttle")))]
            _ => unreachable!("no search is made for an engine that is not built"),
        }
    }
}

#[derive(Clone)]
#[expect(clippy::type_complexity, reason = "this is the type's only name")]
struct Observer(Arc<dyn Fn(&Trace, &Ruling) + Send + Sync>);

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Observer")
    }
}

/// A way to search the schedules of a [`Case`](crate::Case).
///
/// Start from [`check`](Self::check), [`explore`](Self::explore) or [`loom`](Self::loom), and end
/// with [`assert`](Self::assert) in a test, or with [`run`](Self::run) to get the results.
#[derive(Clone, Debug)]
#[must_use]
pub struct Search {
    engine: EngineKind,
    strategy: Strategy,
    seed: u64,
    schedules: u64,
    stall: bool,
    preemptions: Option<usize>,
    time: Option<Duration>,
    jobs: usize,
    shard: Option<Shard>,
    folder: Option<PathBuf>,
    sample: bool,
    watch: Watch,
    observer: Option<Observer>,
    unjudged: bool,
    punctual: bool,
    past_failures: bool,
    memory: MemoryModel,
    /// The most schedules of a search in one part.
    most: Option<u64>,
    parts: Option<usize>,
    /// Its place in a list of searches that are dealt out whole to the shards.
    dealt: Option<u64>,
    count: bool,
    memory_cap: u64,
}

impl Search {
    fn new(engine: EngineKind) -> Self {
        Self {
            engine,
            strategy: Strategy::Mixed,
            seed: 0,
            schedules: 10_000,
            stall: false,
            preemptions: None,
            time: None,
            jobs: 1,
            shard: None,
            folder: None,
            sample: false,
            watch: Watch::new(),
            observer: None,
            unjudged: false,
            punctual: false,
            past_failures: false,
            memory: MemoryModel::Sc,
            most: None,
            parts: None,
            dealt: None,
            count: false,
            memory_cap: MEMORY_CAP,
        }
    }

    /// Every class of schedules, exactly once.
    pub fn check() -> Self {
        Self::new(EngineKind::Dpor)
    }

    /// Every state that a scenario can reach, and every transition between them. It covers what
    /// [`check`](Self::check) does in far fewer runs, and a pass proves the scenario lock-free. The
    /// axioms are checked on a whole run through each transition, and not on each class.
    ///
    /// It takes an algorithm that keeps all its shared memory in the [`Checked`](crate::Checked)
    /// facade, and refuses other code.
    pub fn states() -> Self {
        Self::new(EngineKind::States)
    }

    /// Random schedules from shuttle: by default 10,000 of them, from seed 0.
    #[cfg(feature = "shuttle")]
    pub fn explore() -> Self {
        Self::new(EngineKind::Shuttle)
    }

    /// The schedules that loom explores, as a second opinion, and then those of
    /// [`check`](Self::check), which make up what loom leaves out. It takes at most 4 threads.
    #[cfg(feature = "loom")]
    pub fn loom() -> Self {
        Self::new(EngineKind::Loom)
    }

    /// For `check` and `explore`: lets each read return any write that its ordering allows, by
    /// RC11 with C++20's release sequences. Outputs must then be linearizable with happens-before in
    /// place of real time, and the axioms are not judged.
    pub fn weak(self) -> Self {
        let memory = MemoryModel::Weak;
        Self { memory, ..self }
    }

    /// For `explore`: how to pick schedules.
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// For `explore`: the seed. The same seed gives the same results.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// For `explore`: how many schedules to try.
    pub fn schedules(self, schedules: u64) -> Self {
        Self { schedules, ..self }
    }

    /// For `explore`: freezes a thread for good in the middle of an operation. The others must
    /// finish, and the history is judged with that operation unfinished.
    pub fn stall(self) -> Self {
        Self {
            stall: true,
            ..self
        }
    }

    /// For `check` and `loom`: leaves out schedules that need more preemptions than this. The
    /// search is then not exhaustive.
    pub fn preemptions(self, bound: usize) -> Self {
        Self {
            preemptions: Some(bound),
            ..self
        }
    }

    /// For `states`: also counts the classes of schedules that it covered, as
    /// [`Run::classes`](crate::Run::classes).
    pub fn count(self) -> Self {
        Self {
            count: true,
            ..self
        }
    }

    /// For `states`: keeps the states within this many bytes, in place of 4 GiB. A search that
    /// needs more is incomplete.
    pub fn memory_cap(self, bytes: u64) -> Self {
        Self {
            memory_cap: bytes,
            ..self
        }
    }

    /// Stops after this long. An exhaustive search that is stopped is incomplete, not passed.
    pub fn time(self, limit: Duration) -> Self {
        Self {
            time: Some(limit),
            ..self
        }
    }

    /// Uses this many OS threads, in place of one. The results do not depend on it, unless the
    /// code under test keeps state in a `static`.
    pub fn jobs(self, jobs: usize) -> Self {
        Self {
            jobs: jobs.max(1),
            ..self
        }
    }

    /// Makes only one part of the search. [`Report::merge`](crate::Report::merge) joins the parts.
    pub fn shard(self, shard: Shard) -> Self {
        Self {
            shard: Some(shard),
            ..self
        }
    }

    /// Saves a replay file for a failure in this folder.
    pub fn save_in(self, folder: impl Into<PathBuf>) -> Self {
        Self {
            folder: Some(folder.into()),
            ..self
        }
    }

    /// Also keeps the passing schedule with the most steps, as [`Run::sample`](crate::Run::sample).
    pub fn sample(self) -> Self {
        Self {
            sample: true,
            ..self
        }
    }

    /// Reports progress to `watch`, and stops if it is interrupted.
    pub fn watch(self, watch: &Watch) -> Self {
        Self {
            watch: watch.clone(),
            ..self
        }
    }

    /// Makes no schedule at all if it starts out of time, where `explore` would make one. Not a
    /// stable API.
    #[doc(hidden)]
    pub fn punctual(self) -> Self {
        Self {
            punctual: true,
            ..self
        }
    }

    /// The same settings, for the engine of [`Search::states`]. Not a stable API.
    #[doc(hidden)]
    pub fn merging(self) -> Self {
        Self {
            engine: EngineKind::States,
            ..self
        }
    }

    /// Makes it number `index` of a list of searches, each of which one shard makes whole. Not a
    /// stable API.
    #[doc(hidden)]
    pub fn dealt(self, index: u64) -> Self {
        Self {
            dealt: Some(index),
            ..self
        }
    }

    /// For `check`: cuts even a small search into about this many subtrees. Not a stable API.
    #[doc(hidden)]
    pub fn parts(self, parts: usize) -> Self {
        Self {
            parts: Some(parts),
            ..self
        }
    }

    /// Shows a failing schedule only to the observer, and goes on. Not a stable API.
    #[doc(hidden)]
    pub fn past_failures(self) -> Self {
        Self {
            past_failures: true,
            ..self
        }
    }

    /// Shows `observer` each schedule that is judged. Not a stable API.
    #[doc(hidden)]
    pub fn observe(self, observer: impl Fn(&Trace, &Ruling) + Send + Sync + 'static) -> Self {
        Self {
            observer: Some(Observer(Arc::new(observer))),
            ..self
        }
    }
}
