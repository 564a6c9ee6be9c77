//! The cause of a run that does not end: who is stuck, and in which loop.

use super::Cause;
use crate::failure::report::fold::{leading_loop, likeness};
use crate::failure::report::names::{Names, capital, counted, listed, thread};
use crate::failure::report::timeline::remarks::{END, fair_from};
use crate::failure::report::timeline::{Row, Timeline, What};
use crate::failure::report::wording;
use crate::record::ids::{ThreadId, Time};
use crate::record::trace::Ending;

pub(super) fn livelock(names: &Names<'_>, timeline: &Timeline, cause: &mut Cause) -> String {
    let trace = names.trace;
    let stuck: Vec<_> = trace.ops.iter().filter(|op| op.end.is_none()).collect();
    let loops: Vec<_> = stuck
        .iter()
        .map(|op| mark_loop(timeline, op.thread, END, "for ever", cause))
        .collect();
    if let ([op], &[Some(row)]) = (&stuck[..], &loops[..]) {
        let (who, how) = (names.event(op), keeps_finding(names, Some(row)));
        return capital(format!(
            "{who} never returns, though no other thread is held back{how}."
        ));
    }
    let who = listed(stuck.iter().map(|op| names.event(op)));
    let claim = match stuck.len() {
        0 => {
            let last = trace
                .ticks
                .last()
                .map_or(ThreadId::MAIN, |tick| tick.thread);
            mark_loop(timeline, last, END, "for ever", cause);
            format!(
                "{} never finishes its work outside the operations",
                thread(last)
            )
        }
        1 => format!("{who} never returns"),
        _ => format!("{who} never return"),
    };
    let why = match fair_from(trace) {
        Some(_) => "the run passed its step bound, and did so again with the threads taking turns",
        None => "the run passed its step bound or ran out of stack",
    };
    capital(format!("{claim}: {why}."))
}

pub(super) fn blocked(names: &Names<'_>, timeline: &Timeline, cause: &mut Cause) -> String {
    let Ending::Blocked { thread: waiter } = names.trace.ending else {
        unreachable!("the ruling follows the ending")
    };
    let until = fair_from(names.trace).unwrap_or(END);
    let open = || {
        let ops = names.trace.ops.iter();
        ops.filter(|op| op.start <= until && op.end.is_none_or(|end| until < end))
    };
    let who = open()
        .find(|op| op.thread == waiter)
        .map_or(thread(waiter), |op| names.event(op));
    let looped = mark_loop(timeline, waiter, until, "until another thread runs", cause);
    let how = keeps_finding(names, looped);
    let others = listed(
        open()
            .filter(|op| op.thread != waiter)
            .map(|op| names.event(op)),
    );
    let others = if others.is_empty() {
        "another thread"
    } else {
        &others
    };
    capital(format!(
        "{who} cannot finish while {others} stands still{how}."
    ))
}

/// The end of a sentence about a thread whose loop starts with `row`.
fn keeps_finding(names: &Names<'_>, row: Option<&Row>) -> String {
    let finding = row.and_then(|row| wording::finding(names, row.rep()?));
    finding
        .map(|found| format!(": it keeps finding that {found}"))
        .unwrap_or_default()
}

/// Marks the row at which `thread` enters the loop that it is in at `until`, and returns that row.
fn mark_loop<'a>(
    timeline: &'a Timeline,
    thread: ThreadId,
    until: Time,
    how_long: &str,
    cause: &mut Cause,
) -> Option<&'a Row> {
    let acts = |row: &Row| match &row.what {
        What::Step(_, rep) | What::Call(rep) => rep.end.is_some(),
        what => !matches!(what, What::Aside(_) | What::Fields(_)),
    };
    let rows = timeline.rows.iter().enumerate().rev();
    let backwards: Vec<_> = rows
        .filter(|(_, row)| row.thread == thread && row.time <= until && acts(row))
        .collect();
    let keys: Vec<_> = backwards.iter().map(|(_, row)| likeness(row)).collect();
    let (period, length) = leading_loop(&keys)?;
    let (entry, row) = backwards[length - 1];
    cause.mark(
        Some(entry),
        match period {
            1 => format!("repeats this {how_long}"),
            _ => format!("starts a loop of {}, {how_long}", counted(period, "step")),
        },
    );
    Some(row)
}
