//! The verdict on one run, from how it ended, the axioms, and the search over orders.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;
use serde::{Deserialize, Serialize};

use crate::case::{Case, output_text};
use crate::history::Output;
use crate::machine::Machine;
use crate::oracle::{Oracle, Rule};
use crate::trace::{Action, Ending, Schedule, Tick, Trace};

/// What went wrong in a failing schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FailureKind {
    /// An axiom is broken.
    Axiom,
    /// No order of the operations explains their outputs. For code without a span structure.
    NotLinearizable,
    /// The threads get nowhere, even under a fair schedule.
    Livelock,
    /// A thread gets nowhere until another one runs.
    Blocked,
    /// Memory is used when it may have been freed.
    UseAfterFree,
    /// Memory is never freed.
    Leak,
    /// The code under test panicked.
    Panic,
    /// The same schedule gave two different runs, so no search of this code shows anything.
    Nondeterministic,
}

/// What is wrong with one run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Defect {
    /// Its kind.
    pub kind: FailureKind,
    /// The layer whose axioms are broken.
    pub layer: Option<&'static str>,
    /// Every broken axiom.
    pub rules: Vec<Rule>,
    /// Whether the history is linearizable all the same, if that was asked and could be told.
    pub linearizable: Option<bool>,
}

impl Defect {
    pub(crate) fn of_kind(kind: FailureKind) -> Self {
        let linearizable = (kind == FailureKind::NotLinearizable).then_some(false);
        Self {
            kind,
            layer: None,
            rules: Vec::new(),
            linearizable,
        }
    }

    /// Whether the run breaks an axiom and is linearizable anyway.
    pub fn unproved(&self) -> bool {
        self.linearizable == Some(true)
    }

    /// Whether `other` shows the same fault, so that the shrinker may take it in place of this.
    pub(crate) fn same_fault(&self, other: &Self) -> bool {
        (self.kind, self.layer) == (other.kind, other.layer)
            && self
                .linearizable
                .is_none_or(|known| other.linearizable == Some(known))
            && self
                .rules
                .first()
                .is_none_or(|rule| other.rules.contains(rule))
    }
}

/// The verdict on one run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ruling {
    /// Nothing is wrong.
    Pass,
    /// The search over orders gave up, and there are no axioms to go by.
    Undecided,
    /// Something is wrong.
    Fail(Defect),
}

/// A machine with an oracle.
#[derive(Default)]
pub struct Judge {
    /// Makes the runs.
    pub machine: Machine,
    /// Holds the judgement of the last one.
    pub oracle: Oracle,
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
        let (trace, structures) = (self.machine.trace(), &case.outline().structures);
        if structures.is_empty() {
            return match case.program.linearizable(trace) {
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
            linearizable: case.program.linearizable(trace),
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
                Some(custom @ Output::Custom(_)) => output_text(trace, custom).hash(&mut hasher),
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
