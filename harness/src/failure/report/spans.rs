//! A run as `tracing` spans and events.
//!
//! | level | span | events |
//! |---|---|---|
//! | `INFO` | `operation` | the return of each operation |
//! | `DEBUG` | `call`, inside its operation | each atomic step, with its words and values |
//! | `TRACE` | | each pin, unpin and spin |
//!
//! Simulated threads interleave on one real thread, so no span is ever entered: each span and
//! event names its parent.

use tracing::{Level, Span, debug, debug_span, info, info_span, trace};

use super::names::Names;
use super::timeline::{Grain, Row, Timeline, What};
use super::wording;
use crate::failure::replay::Replay;
use crate::oracle::Oracle;
use crate::record::history::Event;
use crate::record::ids::{EventId, THREAD_SLOTS};
use crate::record::trace::Action;

/// The spans that one simulated thread is in.
#[derive(Default)]
struct Open {
    call: Option<(EventId, Span)>,
    operation: Option<Span>,
}

impl Open {
    fn innermost(&self) -> Option<tracing::Id> {
        let call = self.call.as_ref().and_then(|(_, span)| span.id());
        call.or_else(|| self.operation.as_ref()?.id())
    }
}

pub(super) fn emit(replay: &Replay) {
    if tracing::level_filters::LevelFilter::current() < Level::INFO {
        return;
    }
    let trace = &replay.trace;
    let names = Names::new(&replay.case, trace);
    let timeline = Timeline::new(&names, &Oracle::default(), Grain::Steps);
    // An allocation is a step but no tick, so both lists are merged by time.
    let steps = trace
        .steps
        .iter()
        .enumerate()
        .map(|(i, step)| (step.start, step.thread, Action::Step(i)));
    let ticks = trace
        .ticks
        .iter()
        .filter(|tick| !matches!(tick.action, Action::Step(_)));
    let mut moments: Vec<_> = steps
        .chain(ticks.map(|tick| (tick.time, tick.thread, tick.action)))
        .collect();
    moments.sort_by_key(|&(time, ..)| time);

    let mut threads: [Open; THREAD_SLOTS] = Default::default();
    for (time, thread, action) in moments {
        let (open, thread) = (&mut threads[thread.index()], thread.index());
        match action {
            Action::Invoke(id) => {
                let op = names.request(&trace.ops[id.index()]);
                open.operation = Some(info_span!(parent: None, "operation", thread, %op));
            }
            Action::Return(id) => {
                open.call = None;
                let output = names
                    .returned(&trace.ops[id.index()])
                    .map(tracing::field::display);
                info!(parent: open.innermost(), output, "return");
                open.operation = None;
            }
            Action::Step(i) => {
                let row = timeline.at(time).map(|row| &timeline.rows[row]);
                step(
                    &names,
                    &trace.steps[i],
                    row.filter(|row| matches!(row.what, What::Step(..))),
                    open,
                );
            }
            Action::Pin => trace!(parent: open.innermost(), thread, "pin"),
            Action::Unpin => trace!(parent: open.innermost(), thread, "unpin"),
            Action::Spin => trace!(parent: open.innermost(), thread, "spin"),
            Action::Use => trace!(parent: open.innermost(), thread, "use"),
            Action::Allocate => trace!(parent: open.innermost(), thread, "allocate"),
            Action::Join(_) => trace!(parent: open.innermost(), thread, "join"),
            Action::Wake => trace!(parent: open.innermost(), thread, "wake"),
        }
    }
}

/// Emits `step`, which has a row of its own unless it is of a field.
fn step(names: &Names<'_>, step: &Event, row: Option<&Row>, open: &mut Open) {
    let call = step.parent.zip(names.trace.call_of(step));
    open.call.take_if(|(id, _)| Some(*id) != step.parent);
    if let Some((id, call)) = call.filter(|_| open.call.is_none()) {
        let (site, op) = (wording::site(call), names.request(call));
        open.call = Some((
            id,
            debug_span!(parent: open.innermost(), "call", %site, %op),
        ));
    }
    let action = match (row, wording::finding(names, step)) {
        (Some(row), _) => wording::action(names, row),
        (None, found) => found.unwrap_or_else(|| names.request(step)),
    };
    let source = row
        .and_then(|row| wording::source(names, row))
        .map(tracing::field::display);
    let (thread, site) = (step.thread.index(), wording::site(step));
    debug!(parent: open.innermost(), thread, %site, source, "{action}");
    open.call
        .take_if(|_| call.is_some_and(|(_, call)| call.end == step.end));
}
