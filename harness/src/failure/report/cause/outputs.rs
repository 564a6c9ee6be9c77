//! The cause of a history that is not linearizable, when there are no axioms to go by.
//!
//! It finds the first return after which no order explains the history, and then the earlier
//! outputs that conflict with that one: those that, if they were anything else, would allow it.

use super::Cause;
use crate::failure::replay::Replay;
use crate::failure::report::names::{Names, listed};
use crate::failure::report::timeline::Timeline;
use crate::failure::report::timeline::remarks::END;
use crate::input::text::quoted;
use crate::machine::Machine;
use crate::record::access::MemoryModel;
use crate::record::history::{Event, Op};
use crate::record::ids::Time;

/// How many earlier outputs are tried, each by a search over orders.
const TRIED: usize = 12;

const NO_ORDER: &str = "No order of the operations, run one at a time,";

pub(super) fn explain(
    replay: &Replay,
    names: &Names<'_>,
    timeline: &Timeline,
    cause: &mut Cause,
) -> String {
    // A user's outputs cannot be cloned, so a trace to edit takes another run.
    let mut machine = Machine::default();
    machine.follow(&replay.case, &replay.trace.schedule());
    let (mut copy, ops) = (machine.into_trace(), &replay.trace.ops);
    let same_run = copy.ops == *ops;
    let mut linearizable = |until: Time, but_for: Option<&Event>| {
        let started = ops.iter().filter(|op| op.start <= until);
        copy.ops = started
            .map(|op| {
                let end = op.end.filter(|&end| end <= until);
                let output = op.output.filter(|_| end.is_some() && Some(op) != but_for);
                Event { end, output, ..*op }
            })
            .collect();
        replay.case.linearizable(&copy)
    };
    let mut returns: Vec<_> = ops
        .iter()
        .filter_map(|op| Some((op.end?, op)))
        .filter(|_| same_run)
        .collect();
    returns.sort_by_key(|&(end, _)| end);
    if replay.trace.memory == MemoryModel::Weak {
        // An operation that starts later may still come first, so no prefix can be blamed.
        let suspects = returns
            .iter()
            .map(|&(_, op)| op)
            .filter(|op| names.returned(op).is_some());
        let suspects = suspects
            .filter(|op| !matches!(op.op, Op::Alloc(_)))
            .take(TRIED);
        for op in suspects.filter(|&op| linearizable(END, Some(op)) == Some(true)) {
            cause.mark(
                timeline.end_of(op),
                "no order explains this, given the rest",
            );
        }
        return format!("{NO_ORDER} keeps happens-before and gives these outputs.");
    }
    let fine = returns.partition_point(|&(end, _)| linearizable(end, None) != Some(false));
    let panic = replay.model_panic.as_ref().map_or(String::new(), |said| {
        format!(" On one order the model panicked: {}.", quoted(said))
    });
    let Some(&(end, culprit)) = returns.get(fine) else {
        return format!("{NO_ORDER} gives these outputs.{panic}");
    };
    let earlier = returns[..fine].iter().map(|&(_, op)| op);
    let telling = earlier.filter(|op| !matches!(op.op, Op::Alloc(_) | Op::Write(..)));
    let mut rivals: Vec<_> = telling
        .rev()
        .take(TRIED)
        .filter(|&op| linearizable(end, Some(op)) == Some(true))
        .collect();
    rivals.reverse();

    let output = |op: &Event| names.returned(op).unwrap_or_else(|| "()".to_owned());
    cause.mark(timeline.end_of(culprit), "no order explains this");
    for rival in &rivals {
        cause.mark(timeline.end_of(rival), "given this");
    }
    let given = listed(
        rivals
            .iter()
            .map(|op| format!("{} returned {}", names.event(op), output(op))),
    );
    let given = if rivals.is_empty() {
        given
    } else {
        format!(", given that {given}")
    };
    format!(
        "{NO_ORDER} lets {} return {}{given}.{panic}",
        names.event(culprit),
        output(culprit)
    )
}
