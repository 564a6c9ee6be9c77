//! Why a schedule fails: a verdict, one sentence, and the rows that show it.

mod axioms;
mod objects;
mod orderings;
mod outputs;
mod progress;
mod suspects;
#[cfg(test)]
mod tests;
mod trouble;

use std::collections::BTreeMap;

use super::layer::Layer;
use super::names::{Names, listed};
use super::timeline::Timeline;
use crate::failure::replay::Replay;
use crate::oracle::ruling::{Defect, FailureKind, Ruling};
use crate::oracle::{Oracle, Violation};
use crate::record::ending::Ending;

/// The most rows that are marked.
const MOST_MARKS: usize = 16;

/// Why each of some rows of a timeline matters.
pub(super) type Marks = BTreeMap<usize, String>;

#[derive(Default)]
pub(super) struct Cause {
    /// Such as `not linearizable`.
    pub verdict: &'static str,
    pub sentence: String,
    /// Sentences that follow it.
    pub notes: Vec<String>,
    /// A sentence for each broken axiom but the first.
    pub others: Vec<String>,
    pub marks: Marks,
}

impl Cause {
    pub fn of(replay: &Replay, names: &Names<'_>, oracle: &Oracle, timeline: &Timeline) -> Self {
        let mut cause = Self::default();
        let marker = &mut cause;
        let (verdict, sentence) = match &replay.ruling {
            Ruling::Pass if replay.case.outline().closure => {
                ("pass", "Nothing is wrong with this run.".to_owned())
            }
            Ruling::Pass if replay.case.structures().is_empty() => (
                "linearizable",
                "Some order of the operations, run one at a time, gives these outputs.".to_owned(),
            ),
            Ruling::Pass => (
                "linearizable",
                "Every axiom holds, and the order that they give explains every output.".to_owned(),
            ),
            Ruling::Undecided => (
                "undecided",
                "The search for an order of the operations gave up, so this run shows nothing."
                    .to_owned(),
            ),
            Ruling::Fail(defect) => match defect.kind {
                FailureKind::Axiom => marker.axiom(defect, names, oracle, timeline),
                FailureKind::NotLinearizable => (
                    "not linearizable",
                    outputs::explain(replay, names, timeline, marker),
                ),
                kind if kind != FailureKind::Nondeterministic
                    && kind != FailureKind::NotLinearizable
                    && let Some(told) = objects::explain(names, timeline, marker) =>
                {
                    told
                }
                FailureKind::DataRace | FailureKind::Deadlock => {
                    unreachable!("the ruling follows the ending")
                }
                FailureKind::Livelock => ("livelock", progress::livelock(names, timeline, marker)),
                FailureKind::Blocked => ("blocked", progress::blocked(names, timeline, marker)),
                FailureKind::UseAfterFree => {
                    ("use after free", trouble::ending(names, timeline, marker))
                }
                FailureKind::Leak => ("leak", trouble::ending(names, timeline, marker)),
                FailureKind::Panic => ("panic", trouble::ending(names, timeline, marker)),
                FailureKind::Nondeterministic => (
                    "nondeterministic",
                    trouble::nondeterminism(replay, timeline, marker),
                ),
            },
        };
        orderings::explain(replay, names, timeline, &mut cause);
        let endless = matches!(
            replay.trace.ending,
            Ending::Livelock | Ending::Blocked { .. }
        );
        if endless && replay.case.outline().closure {
            cause
                .notes
                .push("In loom's words: Model exceeded maximum number of branches.".to_owned());
        }
        Self {
            verdict,
            sentence,
            ..cause
        }
    }

    /// Marks `row`, if there is one. A row may have several reasons.
    fn mark(&mut self, row: Option<usize>, why: impl Into<String>) {
        if let Some(row) = row.filter(|_| self.marks.len() < MOST_MARKS) {
            let (why, said) = (why.into(), self.marks.entry(row).or_default());
            if !said.contains(&why) {
                *said += if said.is_empty() { "" } else { "; " };
                *said += &why;
            }
        }
    }

    fn axiom(
        &mut self,
        defect: &Defect,
        names: &Names<'_>,
        oracle: &Oracle,
        timeline: &Timeline,
    ) -> (&'static str, String) {
        let layer = Layer::all(names, oracle, timeline)
            .last()
            .expect("a layer failed");
        let violations = &layer.judgement.violations;
        let (first, others) = violations.split_first().expect("an axiom is broken");
        let title =
            |violation: &Violation| format!("{} {}", violation.rule, violation.rule.title());
        suspects::mark(&layer, &first.witness, self);
        let explain = |violation: &Violation, cause: &mut Self| {
            format!(
                "{}: {}.",
                title(violation),
                axioms::explain(&layer, violation, cause)
            )
        };
        let sentence = explain(first, self);
        self.others = others
            .iter()
            .map(|other| explain(other, &mut Self::default()))
            .collect();
        if !others.is_empty() {
            self.notes.push(format!(
                "Also broken: {}.",
                listed(others.iter().map(title))
            ));
        }
        let (verdict, note) = match defect.linearizable {
            Some(false) => return ("not linearizable", sentence),
            Some(true) => (
                "unproved",
                "This history is linearizable all the same, but the axioms cannot prove it.",
            ),
            None => (
                "unproved",
                "The search for an order that explains the outputs gave up, so there may be none.",
            ),
        };
        self.notes.push(note.to_owned());
        (verdict, sentence)
    }
}
