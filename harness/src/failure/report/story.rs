//! All that the text and the page say about a run, apart from how they lay it out.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use super::cause::Cause;
use super::layer::Layer;
use super::names::{Names, capital, counted, listed, thread, user_text};
use super::timeline::{Grain, Timeline, helping, remarks};
use crate::failure::replay::Replay;
use crate::oracle::Oracle;
use crate::oracle::ruling::{FailureKind, Ruling};
use crate::record::access::{Deed, MemoryModel};
use crate::record::ending::Ending;
use crate::record::history::{Event, Op};
use crate::record::ids::{ThreadId, WordId};
use crate::record::trace::Trace;

/// The most characters of the name of a layer.
const LAYER_CHARS: usize = 120;
/// The most objects whose lines are listed.
const MOST_OBJECTS: usize = 32;
/// A call with more steps than this is where a run is stuck, so the report shows steps.
const LONG_CALL: usize = 32;

pub(super) struct Story<'a> {
    pub replay: &'a Replay,
    pub names: Names<'a>,
    pub oracle: Cow<'a, Oracle>,
    /// At the grain that shows the cause.
    pub timeline: Timeline,
    pub cause: Cause,
}

impl<'a> Story<'a> {
    pub fn new(replay: &'a Replay) -> Self {
        let (trace, structures) = (&replay.trace, replay.case.structures());
        let names = Names::new(&replay.case, trace);
        let oracle = match trace.ending {
            _ if trace.ending.is_whole() => Cow::Borrowed(&replay.oracle),
            // A panic may leave a history that no span structure expects.
            Ending::Panic { .. } => Cow::Owned(Oracle::default()),
            // The ruling needed no spans, but they order the calls and the page draws them.
            _ => {
                let mut oracle = Oracle::default();
                oracle.judge(trace, structures);
                Cow::Owned(oracle)
            }
        };
        let calls_tell = match replay.defect().map(|defect| defect.kind) {
            None | Some(FailureKind::Axiom) => true,
            Some(FailureKind::Blocked | FailureKind::Livelock) => !stuck_below_the_calls(trace),
            Some(_) => false,
        };
        let grain = if calls_tell && oracle.layers(trace).len() == 2 {
            Grain::Calls
        } else {
            Grain::Steps
        };
        let timeline = Timeline::new(&names, &oracle, grain);
        let cause = Cause::of(replay, &names, &oracle, &timeline);
        Self {
            replay,
            names,
            oracle,
            timeline,
            cause,
        }
    }

    pub fn status(&self) -> &'static str {
        match self.replay.ruling {
            Ruling::Pass => "PASS",
            Ruling::Undecided => "INCOMPLETE",
            Ruling::Fail(_) => "FAIL",
        }
    }

    /// `harris on cross: linearizable`.
    pub fn title(&self) -> String {
        format!("{}: {}", self.replay.case.title(), self.cause.verdict)
    }

    /// What the words hold at first, and what the numbered rows are.
    pub fn setting(&self) -> Vec<String> {
        let (names, mut lines) = (&self.names, Vec::new());
        let words = names.words.iter().enumerate();
        let values =
            words.map(|(i, word)| format!("{} = {}", names.word(WordId::new(i)), word.initial));
        if !names.words.is_empty() {
            lines.push(format!("At first {}.", listed(values)));
        }
        let trace = names.trace;
        let stepped = self
            .timeline
            .rows
            .iter()
            .filter_map(|row| row.rep()?.op.word());
        let touched = trace.notes.iter().filter_map(|note| match note.deed {
            Deed::Touch(word, _) => Some(word),
            _ => None,
        });
        let used: BTreeSet<_> = stepped.chain(touched).collect();
        let made = used.iter().filter_map(|&word| {
            let kind = names
                .atomic_type(word)
                .map_or(String::new(), |name| format!("{name}, "));
            let line = names.place(trace.cells[word.index()].made?);
            Some(format!("{} ({kind}{line})", names.word(word)))
        });
        let made: Vec<_> = made.take(MOST_OBJECTS).collect();
        lines.extend(
            made.chunks(4)
                .map(|some| format!("Made at these lines: {}.", listed(some.to_vec()))),
        );
        let atomics: BTreeMap<_, _> = used
            .into_iter()
            .filter(|word| trace.cells[word.index()].made.is_none())
            .filter_map(|word| Some((word, names.atomic_type(word)?)))
            .collect();
        if !atomics.is_empty() {
            let atomics = atomics
                .iter()
                .map(|(&word, name)| format!("{} ({name})", names.word(word)));
            lines.push(format!("Atomics, by first use: {}.", listed(atomics)));
        }
        if trace.memory == MemoryModel::Weak {
            lines.push(match self.replay.case.outline().layers {
                0 => "Memory is weak.".to_owned(),
                _ => "Memory is weak, so the axioms were not judged.".to_owned(),
            });
        }
        if let [lower, _] = self.replay.case.structures() {
            let lower = user_text(lower.name(), LAYER_CHARS);
            lines.push(match self.timeline.grain {
                Grain::Calls => format!("Each step is one call of the {lower} layer."),
                Grain::Steps => {
                    format!("Each step is one atomic access, inside a call of the {lower} layer.")
                }
            });
        }
        lines
    }

    /// The final reads, who helped whom, who stalled, and the linearization of a pass.
    pub fn aftermath(&self) -> Vec<String> {
        let (names, trace) = (&self.names, self.names.trace);
        let is_final = |op: &&Event| op.thread == ThreadId::MAIN;
        let reads = trace
            .ops
            .iter()
            .filter(is_final)
            .filter_map(|op| match op.op {
                Op::Read(word) => Some(format!("{} = {}", names.word(word), names.returned(op)?)),
                _ => None,
            });
        let (reads, mut lines) = (listed(reads), Vec::new());
        lines.extend((!reads.is_empty()).then(|| format!("The final reads give {reads}.")));
        lines.extend(helping::sentences(names, &self.timeline));
        lines.extend(trace.stalled.map(|stalled| {
            format!(
                "{} stalls, and the others go on without it.",
                capital(thread(stalled))
            )
        }));
        let top = Layer::all(names, &self.oracle, &self.timeline).last();
        if let Some(layer) = top.filter(|_| !self.replay.failed()) {
            let order = layer.order().map(|(_, op)| op);
            let order = listed(order.filter(|op| !is_final(op)).map(|op| names.event(op)));
            lines.extend((!order.is_empty()).then(|| format!("The linearization is {order}.")));
        }
        lines
    }

    pub fn preemptions(&self) -> String {
        format!("{}.", counted(self.names.trace.preemptions, "preemption"))
    }
}

/// Whether calls would hide why a run is stuck: it spends its steps inside one call or outside all
/// of them, or a thread was preempted in the middle of a call.
fn stuck_below_the_calls(trace: &Trace) -> bool {
    let fair = remarks::fair_from(trace).unwrap_or(remarks::END);
    // For each call, how many steps it has and the position of its last.
    let mut calls = vec![(0, 0); trace.calls.len()];
    let steps = trace.steps.iter().enumerate().filter(|_| trace.layered);
    for (i, step) in steps {
        let Some(call) = step.parent else { continue };
        let (length, last) = calls[call.index()];
        if length > LONG_CALL || length > 0 && last + 1 < i && step.start <= fair {
            return true;
        }
        calls[call.index()] = (length + 1, i);
    }
    calls.len() < LONG_CALL
}
