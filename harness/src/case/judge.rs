//! The verdict on one run, from how it ended, the axioms, and the search over orders.

use super::{Case, repeat};
use crate::machine::Machine;
use crate::oracle::ruling::{Defect, FailureKind, Ruling};
use crate::oracle::{Effort, Oracle};
use crate::record::ending::{Ending, HeapFaultKind};
use crate::record::schedule::Schedule;
use crate::record::trace::Trace;

/// A machine with an oracle.
#[derive(Default)]
pub struct Judge {
    /// Makes the runs.
    pub machine: Machine,
    /// Holds the judgement of the last one.
    pub oracle: Oracle,
    /// When its searches over orders stop, and what they have met.
    pub(crate) effort: Effort,
    /// The run before the last, when one is made twice.
    pub(crate) earlier: Trace,
}

impl Judge {
    /// Rules on the run of `case` that the machine has just ended.
    pub fn rule(&mut self, case: &Case) -> Ruling {
        let trace = self.machine.trace();
        let kind = match &trace.ending {
            Ending::Finished => return self.rule_on_history(case),
            ending if ending.is_whole() => match self.rule_on_history(case) {
                worse @ Ruling::Fail(_) => return worse,
                _ => FailureKind::Leak,
            },
            Ending::Blocked { .. } | Ending::Waits(_) => FailureKind::Blocked,
            Ending::Livelock => FailureKind::Livelock,
            Ending::UseAfterFree { .. } => FailureKind::UseAfterFree,
            Ending::Clash(clash) if clash.use_and_drop().is_some() => FailureKind::UseAfterFree,
            Ending::Clash(_) => FailureKind::DataRace,
            Ending::Heap(fault) if fault.kind != HeapFaultKind::Leak => FailureKind::UseAfterFree,
            Ending::Heap(_) | Ending::Leak(_) | Ending::Unreleased(_) => FailureKind::Leak,
            Ending::Deadlock(_) => FailureKind::Deadlock,
            Ending::Panic { .. } | Ending::Refused(_) => FailureKind::Panic,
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
        let schedule = self.machine.trace().schedule();
        self.machine.swap_trace(&mut self.earlier);
        self.machine.follow(case, &schedule);
        repeat::first_difference([&self.earlier, self.machine.trace()])
    }
}
