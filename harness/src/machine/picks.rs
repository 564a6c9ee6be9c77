//! The ways that an engine is offered for a tick, and the one that is taken for a choice to follow.

use super::{Machine, Turn, Way, world};
use crate::record::ending::Shortcut;
use crate::record::ids::ThreadId;
use crate::record::schedule::{Choice, Pick};

impl Machine {
    /// Adds the ways in which the next tick of an enabled thread can go, the usual one first. Under
    /// weak memory a read takes no write from before the turn `since`. Only the usual way may pass
    /// a preemption `bound`.
    #[inline]
    pub fn ways(&self, thread: ThreadId, since: Turn, bound: Option<usize>, ways: &mut Vec<Way>) {
        let (pending, first) = (self.pending(thread), ways.len());
        world::with(|w| {
            if !w.may_fork(pending) {
                return ways.push(Pick::USUAL.into());
            }
            let spurious = self.toll.spurious < w.outline.spurious;
            w.ways(thread, pending, (since, spurious), ways);
            if ways.len() <= first + 1 || ways[first].pick != Pick::USUAL {
                return;
            }
            if let Some(bound) = bound {
                let (mut before, overtakable) = (self.toll, w.overtakable(thread, pending));
                before.preemptions += usize::from(self.running().is_some_and(|t| t != thread));
                let too_dear = |way: &mut Way| {
                    let mut after = before;
                    after.add(pending, way.pick, overtakable);
                    after.total() > bound.max(before.total())
                };
                ways.extract_if(first + 1.., too_dear).for_each(drop);
            }
            // A loop that was not recognised must still see the newest write before its time is up.
            if w.weak && self.is_hurried() && ways.len() > first + 1 {
                ways.truncate(first + 1);
                w.trace.shortcut = Some(Shortcut::LongLoop);
            }
        });
    }

    /// For the rest of this run, [`Machine::try_run`] picks each usual way afresh, at random.
    #[cfg(feature = "shuttle")]
    pub(crate) fn gamble(&mut self, seed: u64) {
        self.dice = Some(fastrand::Rng::with_seed(seed));
    }

    /// Runs a thread if it is enabled, and says whether it was. If the tick cannot go the way that
    /// is asked for, it goes the usual one.
    #[inline]
    pub(crate) fn try_run(&mut self, choice: impl Into<Choice>) -> bool {
        let mut choice = choice.into();
        if !self.enabled().contains(choice.thread) {
            self.strayed = true;
            return false;
        }
        if choice.pick != Pick::USUAL || self.dice.is_some() && self.may_fork(choice.thread) {
            choice.pick = self.possible_pick(choice);
        }
        self.run(choice);
        true
    }

    /// Whether the next tick of `thread` may have more than one way.
    #[inline]
    fn may_fork(&self, thread: ThreadId) -> bool {
        world::with(|w| w.may_fork(self.pending(thread)))
    }

    fn possible_pick(&mut self, wanted: Choice) -> Pick {
        let mut ways = std::mem::take(&mut self.scratch);
        ways.clear();
        self.ways(wanted.thread, 0, None, &mut ways);
        let mut picks = ways.iter().map(|way| way.pick);
        let pick = match &mut self.dice {
            // Half of all ticks go the usual way, so that a run gets somewhere.
            Some(dice) => picks.nth(if dice.bool() {
                0
            } else {
                dice.usize(..ways.len())
            }),
            None => picks.find(|&pick| pick == wanted.pick),
        };
        self.scratch = ways;
        self.strayed |= pick.is_none();
        pick.unwrap_or(Pick::USUAL)
    }
}
