//! The verdict on one run, from how it ended, the axioms, and the search over orders.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use super::Case;
use crate::machine::Machine;
use crate::oracle::ruling::{Defect, FailureKind, Ruling};
use crate::oracle::{Effort, Oracle};
use crate::record::history::Output;
use crate::record::schedule::Schedule;
use crate::record::trace::{Action, Ending, Tick, Trace};

/// A machine with an oracle.
#[derive(Default)]
pub struct Judge {
    /// Makes the runs.
    pub machine: Machine,
    /// Holds the judgement of the last one.
    pub oracle: Oracle,
    /// When its searches over orders stop, and what they have met.
    pub(crate) effort: Effort,
}

impl Judge {
    /// Rules on the run of `case` that the machine has just ended.
    pub fn rule(&mut self, case: &Case) -> Ruling {
        let trace = self.machine.trace();
        let kind = match trace.ending {
            Ending::Finished => return self.rule_on_history(case),
            Ending::Leak(_) => match self.rule_on_history(case) {
                worse @ Ruling::Fail(_) => return worse,
                _ => FailureKind::Leak,
            },
            Ending::Blocked { .. } => FailureKind::Blocked,
            Ending::Livelock => FailureKind::Livelock,
            Ending::UseAfterFree { .. } => FailureKind::UseAfterFree,
            Ending::Panic { .. } => FailureKind::Panic,
        };
        Ruling::Fail(Defect::of_kind(kind))
    }

    fn rule_on_history(&mut self, case: &Case) -> Ruling {
        let (trace, structures) = (self.machine.trace(), case.structures());
        if structures.is_empty() {
            return match case.subject.linearizable(trace, &self.effort) {
                Some(true) => Ruling::Pass,
                Some(false) => Ruling::Fail(Defect::of_kind(FailureKind::NotLinearizable)),
                None => Ruling::Undecided,
            };
        }
        if self.oracle.judge(trace, structures) {
            return Ruling::Pass;
        }
        let judged = structures.iter().zip(self.oracle.layers(trace));
        let (structure, (_, judgement)) = judged.last().expect("a layer failed");
        Ruling::Fail(Defect {
            kind: FailureKind::Axiom,
            layer: Some(structure.name()),
            rules: judgement
                .violations
                .iter()
                .map(|violation| violation.rule)
                .collect(),
            linearizable: case.subject.linearizable(trace, &self.effort),
        })
    }

    /// Runs `case` as near to `schedule` as it can, and rules on that.
    pub fn follow(&mut self, case: &Case, schedule: &Schedule) -> Ruling {
        self.machine.follow(case, schedule);
        self.rule(case)
    }

    /// Makes the last run again. Returns the first tick in which the two differ, if they do.
    pub fn first_difference(&mut self, case: &Case) -> Option<usize> {
        let before: Vec<_> = fingerprints(self.machine.trace()).collect();
        self.machine.follow(case, &self.machine.trace().schedule());
        let mut after = fingerprints(self.machine.trace());
        let differs = before.iter().position(|&print| after.next() != Some(print));
        differs.or_else(|| after.next().map(|_| before.len()))
    }
}

/// A hash of each tick, and one of how the run ended.
fn fingerprints(trace: &Trace) -> impl Iterator<Item = u64> {
    let of_tick = |tick: &Tick| {
        let mut hasher = FxHasher::default();
        (tick.thread, std::mem::discriminant(&tick.action)).hash(&mut hasher);
        match tick.action {
            Action::Step(i) => {
                let step = &trace.steps[i];
                // A large integer may be an address, which the allocator is free to change.
                let found = step.found().filter(|&value| value <= u32::MAX.into());
                (
                    step.site,
                    step.op.word(),
                    step.won(),
                    found,
                    trace.source(i),
                )
                    .hash(&mut hasher);
            }
            Action::Return(x) => match trace.ops[x.index()].output {
                Some(custom @ Output::Custom(_)) => trace.output_text(custom).hash(&mut hasher),
                output => output.hash(&mut hasher),
            },
            _ => {}
        }
        hasher.finish()
    };
    let mut ending = FxHasher::default();
    std::mem::discriminant(&trace.ending).hash(&mut ending);
    trace.ticks.iter().map(of_tick).chain([ending.finish()])
}
