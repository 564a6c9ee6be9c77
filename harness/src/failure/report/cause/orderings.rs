//! What orderings have to do with a run: its stale reads, and the cure.

use super::Cause;
use crate::failure::cure::{Role, cure};
use crate::failure::replay::Replay;
use crate::failure::report::names::{Names, counted, listed, stored, thread};
use crate::failure::report::timeline::Timeline;
use crate::record::access::MemoryModel;
use crate::record::ending::Ending;
use crate::record::history::Op;
use crate::record::trace::Action;

pub(super) fn explain(replay: &Replay, names: &Names<'_>, timeline: &Timeline, cause: &mut Cause) {
    let trace = names.trace;
    let row = |step: usize| timeline.at(trace.steps[step].start);
    let write = |step: usize| {
        let event = &trace.steps[step];
        let place = row(step).and_then(|row| timeline.steps(row, row));
        let value = event
            .op
            .word()
            .zip(stored(event.op))
            .map(|(word, bits)| names.value(word, bits));
        format!(
            "{} of {}",
            value.unwrap_or_default(),
            place.unwrap_or_else(|| thread(event.thread))
        )
    };
    let stale = trace.stale_reads();
    for &(step, link) in &stale {
        let read = link.source.map_or("first value".to_owned(), write);
        let missed = link.newer.map(write).unwrap_or_default();
        cause.mark(
            row(step),
            format!("stale: reads the {read}, and misses the {missed}"),
        );
    }
    for tick in trace.ticks.iter().filter(|tick| tick.pick.index() > 0) {
        let Action::Step(i) = tick.action else {
            continue;
        };
        let kind = trace.steps[i]
            .op
            .word()
            .map(|word| trace.cells[word.index()].kind);
        if trace.memory == MemoryModel::Sc && kind.is_some_and(|kind| kind.is_atomic()) {
            cause.mark(
                row(i),
                "the handle was freed, and a later allocation has it now",
            );
        } else if matches!(trace.steps[i].op, Op::Write(..)) {
            cause.mark(row(i), "comes before an earlier step in its word's order");
        }
    }
    if !stale.is_empty() {
        cause.notes.push(format!(
            "This execution has {}.",
            counted(stale.len(), "stale read")
        ));
    }
    let races = matches!(trace.ending, Ending::Clash(_));
    if !replay.failed() || replay.difference.is_some() || !races && trace.memory == MemoryModel::Sc
    {
        return;
    }
    let Some(changes) = cure(replay) else { return };
    let changes = changes.into_iter().map(|(role, change)| {
        let what = match role {
            Role::Load => "load",
            Role::Store => "store",
            Role::Modify => "read-modify-write",
            Role::Failure => "failing CAS",
            Role::Fence => "fence",
        };
        format!(
            "the {:?} {what} at {} {:?}",
            change.from,
            names.place(change.source),
            change.to
        )
    });
    cause
        .notes
        .push(format!("To rule it out, make {}.", listed(changes)));
}
