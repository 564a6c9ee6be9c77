//! Who goes next. An [`Engine`] cuts a search into [`Parts`], and makes the runs of each on the
//! machine of a [`Host`], which judges them. It knows nothing of cases, files or reports.

pub(crate) mod dpor;
#[cfg(any(feature = "loom", feature = "shuttle"))]
mod first_run;
#[cfg(any(feature = "loom", feature = "shuttle"))]
mod lend;
#[cfg(feature = "loom")]
pub(crate) mod loom;
#[cfg(feature = "shuttle")]
pub(crate) mod random;
mod share;
pub(crate) mod states;

use std::ops::ControlFlow;

pub(crate) use share::Share;

use crate::machine::{Executable, Machine};

/// How a random search picks its schedules.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Strategy {
    /// Half by each of the others.
    #[default]
    Mixed,
    /// Any thread at each step.
    Random,
    /// Probabilistic concurrency testing: long runs of one thread, with few preemptions.
    Pct,
}

/// What an engine is asked to search.
pub(crate) struct Brief {
    pub code: Executable,
    pub preemptions: Option<usize>,
    pub strategy: Strategy,
    pub seed: u64,
    pub schedules: u64,
    pub stall: bool,
    pub jobs: usize,
    /// The parts that fall to this shard, if the search is sharded.
    pub share: Option<Share>,
    /// About how many parts to cut even a small search into.
    pub parts: Option<usize>,
    /// Whether a search that merges states also counts its classes.
    pub count: bool,
    /// The most bytes that its states may take.
    pub memory_cap: u64,
}

/// What a search that merges states has covered.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reach {
    pub states: u64,
    /// Whether it took every transition, and found no cycle.
    pub lock_free: bool,
    /// Whether it stopped at its memory cap.
    pub full: bool,
    /// In decimal, if they were counted.
    pub classes: Option<String>,
}

/// Why an engine cannot make a search.
pub(crate) struct Refusal(pub String);

impl From<&str> for Refusal {
    fn from(why: &str) -> Self {
        Self(why.to_owned())
    }
}

/// A way to choose schedules.
pub(crate) trait Engine {
    /// Refuses a search that it cannot make, if it can tell without running the code. `name` is
    /// that of the program, fit to print.
    fn admit(&self, brief: &Brief, name: &str) -> Result<(), Refusal>;

    /// Cuts the search up, in a way that does not depend on the number of jobs. Of the runs that
    /// it gives `host`, only a failure counts.
    fn plan<'a>(&self, brief: &'a Brief, host: &mut dyn Host) -> Box<dyn Parts + 'a>;
}

/// A search, cut into parts that jobs can take in any order.
pub(crate) trait Parts: Sync {
    fn count(&self) -> u64;

    fn search(&self, part: u64, host: &mut (dyn Host + 'static)) -> Result<(), Refusal>;

    /// Once the jobs have left, makes new parts from what they found, and says whether there are
    /// any. Of the runs that it gives `host`, only a failure counts.
    fn next_round(&mut self, _host: &mut dyn Host) -> Result<bool, Refusal> {
        Ok(false)
    }

    /// What it has covered, if it merges states.
    fn reach(&self) -> Option<Reach> {
        None
    }
}

/// One job of a search, as an engine sees it.
pub(crate) trait Host {
    fn machine(&mut self) -> &mut Machine;

    /// Whether to make another run of this part.
    fn proceed(&mut self) -> ControlFlow<()>;

    /// Judges and counts the run that the machine has just ended.
    fn inspect(&mut self);

    /// Judges that run as one outside the search's own. It counts only if it fails.
    fn probe(&mut self);

    /// Ends the run under way, which nobody will judge.
    fn discard(&mut self);

    /// Ends the run under way, which did not do what the same choices did before.
    fn diverged(&mut self);

    /// How many runs of this part have been counted.
    fn schedules(&self) -> u64;

    /// Tells about how many schedules the whole search will have.
    fn expect(&self, schedules: u64);

    /// Tells how many states the search has reached.
    fn reached(&self, states: u64);
}
