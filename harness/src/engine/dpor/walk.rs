//! What the depth-first searches have in common: their roots, their leaves, and their replays.

use crate::machine::{Machine, Pending};
use crate::record::access::may_be_address;
use crate::record::ending::Shortcut;
use crate::record::ids::ThreadSet;
use crate::record::schedule::Choice;

/// How often a search starts a subtree afresh because the allocator has changed it.
const MOST_REGROWTHS: usize = 64;

/// One choice on the way to a subtree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Move {
    pub choice: Choice,
    pub passed: Passed,
}

/// Under weak memory, the threads that were tried at a node before this one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Passed {
    pub all: ThreadSet,
    /// Those that must now wait for something new.
    pub postponed: ThreadSet,
}

/// The schedules that start with `prefix`, and in which no thread of `sleep` runs before something
/// conflicts with it; or, under weak memory, whose next thread is none of `passed`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Subtree {
    pub prefix: Vec<Move>,
    pub sleep: ThreadSet,
    pub passed: Passed,
}

/// How a run of the search stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Leaf {
    /// No thread is enabled: the run is a schedule to judge.
    Complete,
    /// Every enabled thread is asleep: however it went on, its class is found elsewhere.
    Redundant,
    /// The code did something else under a prefix that it had run before.
    Diverged,
}

/// Tells a replay that the allocator has changed from one that shows the code to be nondeterministic.
#[derive(Default)]
pub(super) struct Regrowths(usize);

impl Regrowths {
    /// Whether a replay that has gone astray, at a node that had this `pattern` and was about to
    /// take `choice`, may go on as a new subtree. If not, gives the leaf that it is.
    pub fn allow(
        &mut self,
        machine: &mut Machine,
        pattern: u64,
        choice: Choice,
    ) -> Result<(), Leaf> {
        let compares = machine.enabled().contains(choice.thread)
            && matches!(machine.pending(choice.thread), Pending::Cas(_, value) if may_be_address(value));
        if machine.address_pattern() == pattern && !compares {
            return Err(Leaf::Diverged);
        }
        machine.take_shortcut(Shortcut::Allocator);
        self.0 += 1;
        if self.0 <= MOST_REGROWTHS {
            return Ok(());
        }
        machine.play_out(None);
        Err(Leaf::Complete)
    }

    /// The leaf of a run that cannot follow the prefix of its subtree.
    pub fn lose_prefix(&self, machine: &mut Machine) -> Leaf {
        if machine.address_pattern() == 0 {
            return Leaf::Diverged;
        }
        machine.take_shortcut(Shortcut::Allocator);
        machine.play_out(None);
        Leaf::Complete
    }
}
