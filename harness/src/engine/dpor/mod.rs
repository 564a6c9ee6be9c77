//! Exhaustive search with a partial-order reduction: each class of schedules exactly once.
//!
//! Two schedules are in one class if they order every pair of conflicting ticks alike. Then each
//! step reads from the same write, and the operations have the same returns-before order.

mod orders;
mod races;
mod reads;
mod size;
mod split;
mod tree;
mod walk;

pub(crate) use size::{affordable_bound, ends_within, estimate, is_affordable, measure};
pub(crate) use tree::Tree;
pub(crate) use walk::{Leaf, Subtree};

use super::{Brief, Engine, Host, Parts, Refusal, Share};
use size::Forecast;
use split::Claims;

/// A search of at most this many ticks is not worth cutting up.
const SMALL: usize = 60_000;
/// One of more than this many is large.
const MEDIUM: usize = 300_000;

/// The parts of a medium search and of a large one. Their sizes differ a thousandfold and most are
/// empty, so it takes many to keep jobs and shards even.
const PARTS: (usize, usize) = (256, 4_096);

/// A large search first looks this long for a failure with few preemptions, since a depth-first
/// search may come to one only at its end.
const SCOUT_TICKS: usize = 300_000;
const SCOUT_PREEMPTIONS: usize = 3;

pub(crate) struct Dpor;

impl Engine for Dpor {
    fn admit(&self, brief: &Brief, _: &str) -> Result<(), Refusal> {
        if brief.stall {
            return Err("only a random search stalls threads".into());
        }
        Ok(())
    }

    fn plan<'a>(&self, brief: &'a Brief, host: &mut dyn Host) -> Box<dyn Parts + 'a> {
        let share = brief.share.unwrap_or(Share::WHOLE);
        if brief.code.outline.closure
            && brief.jobs == 1
            && brief.share.is_none()
            && brief.parts.is_none()
        {
            return Box::new(Whole { brief, share });
        }
        let ticks = size::measure(host, brief, MEDIUM);
        if brief.parts.is_none() && ticks.is_some_and(|ticks| ticks <= SMALL) {
            return Box::new(Whole { brief, share });
        }
        if ticks.is_none() && brief.preemptions.is_none() {
            scout(brief, host);
        }
        let parts = brief
            .parts
            .unwrap_or(if ticks.is_some() { PARTS.0 } else { PARTS.1 });
        let claims = Claims::default();
        let mut trees = split::split(host, brief, parts, &claims);
        if host.machine().has_unwound() {
            // The top of the tree would take a thread that unwinds for its first tick alone.
            return Box::new(Whole { brief, share });
        }
        // Neighbours are alike in size, so a shuffle evens out the shards and the progress.
        fastrand::Rng::with_seed(0).shuffle(&mut trees);
        let forecast = Forecast::new(brief, share.of(trees.len() as u64));
        Box::new(Forest {
            brief,
            share,
            trees,
            claims,
            forecast,
        })
    }
}

/// A small search, whose shards each make every run and judge their share.
struct Whole<'a> {
    brief: &'a Brief,
    share: Share,
}

impl Parts for Whole<'_> {
    fn count(&self) -> u64 {
        1
    }

    fn search(&self, _: u64, host: &mut (dyn Host + 'static)) -> Result<(), Refusal> {
        explore(self.brief, host, Subtree::default(), self.share, |_| {});
        Ok(())
    }
}

/// A search that is cut into subtrees.
struct Forest<'a> {
    brief: &'a Brief,
    share: Share,
    trees: Vec<Subtree>,
    claims: Claims,
    forecast: Forecast<'a>,
}

impl Parts for Forest<'_> {
    fn count(&self) -> u64 {
        self.share.of(self.trees.len() as u64)
    }

    fn search(&self, part: u64, host: &mut (dyn Host + 'static)) -> Result<(), Refusal> {
        let mut open = vec![self.trees[self.share.item(part) as usize].clone()];
        let between_runs = |host: &mut dyn Host| self.forecast.estimate_if_due(host);
        while let Some(tree) = open.pop() {
            match explore(self.brief, host, tree, Share::WHOLE, between_runs) {
                Some(outer) => open.extend(self.claims.claim(outer)),
                None => return Ok(()),
            }
        }
        self.forecast.part_ended(host);
        Ok(())
    }
}

/// A short search with few preemptions.
fn scout(brief: &Brief, host: &mut dyn Host) {
    let limit = host.machine().ticks() + SCOUT_TICKS;
    for bound in 0..=SCOUT_PREEMPTIONS {
        let mut tree = Tree::new(&brief.code, Subtree::default(), Some(bound));
        while host.machine().ticks() < limit && host.proceed().is_continue() {
            match tree.next(host.machine()) {
                Some(Leaf::Complete) => {
                    host.machine().end();
                    host.inspect();
                }
                Some(_) => host.discard(),
                None => break,
            }
        }
    }
}

/// Searches `root`, and judges the schedules that fall to `share`. If it gets to the end, returns
/// the subtrees outside `root` that it has shown to be needed.
fn explore(
    brief: &Brief,
    host: &mut dyn Host,
    root: Subtree,
    share: Share,
    between_runs: impl Fn(&mut dyn Host),
) -> Option<Vec<Subtree>> {
    let mut tree = Tree::new(&brief.code, root, brief.preemptions);
    let mut schedules = 0..;
    while host.proceed().is_continue() {
        match tree.next(host.machine()) {
            Some(Leaf::Complete) if schedules.next().is_some_and(|n| share.owns(n)) => {
                host.machine().end();
                let late_pins = tree.late_pins(host.machine().trace());
                host.inspect();
                for schedule in &late_pins {
                    host.machine().follow(&brief.code, schedule);
                    host.probe();
                }
            }
            Some(Leaf::Complete | Leaf::Redundant) => host.discard(),
            Some(Leaf::Diverged) => host.diverged(),
            None => return Some(tree.outer()),
        }
        between_runs(host);
    }
    None
}
