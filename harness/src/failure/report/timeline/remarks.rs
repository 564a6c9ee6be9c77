//! The rows of a timeline that are no step: spins, stalls, the fair schedule, the last act of a
//! run that ends in trouble, and, when memory is at fault, its whole life.

use rustc_hash::FxHashSet;

use super::{Row, What};
use crate::failure::report::names::{Names, user_text};
use crate::record::ids::{BlockId, THREAD_SLOTS, ThreadId, Time};
use crate::record::trace::{Action, Ending, Tick, Trace};

/// After every tick.
pub(in crate::failure::report) const END: Time = Time::new(u32::MAX as usize);

/// Each of these rows follows the tick whose time it has.
pub(super) fn rows(names: &Names<'_>) -> Vec<Row> {
    let trace = names.trace;
    let spins = trace
        .ticks
        .iter()
        .filter(|tick| tick.action == Action::Spin);
    let mut rows: Vec<_> = spins.map(|tick| remark(tick, "spins".to_owned())).collect();
    if let Some(last) = trace.driven_ticks().last() {
        let stall = |thread| Row::new(thread, last.time, What::Remark("stalls".to_owned()));
        rows.extend(trace.stalled.map(stall));
    }
    let last_act = |thread, text| Row::new(thread, END, What::Remark(text));
    match &trace.ending {
        Ending::Finished => {}
        Ending::Blocked { .. } | Ending::Livelock => rows.extend(fair_from(trace).map(|time| {
            let aside = What::Aside("from here on, the threads take turns");
            Row::new(ThreadId::MAIN, time, aside)
        })),
        Ending::Leak(_) => memory(names, |_| true, None, &mut rows),
        &Ending::UseAfterFree {
            thread,
            block,
            site,
            pinned,
        } => {
            memory(names, |other| other == block, pinned, &mut rows);
            let block = names.block(block);
            rows.push(last_act(
                thread,
                match site {
                    Some(site) => format!("uses {block} at `{}`", user_text(site.name(), 32)),
                    None => format!("reads the fields of {block}"),
                },
            ));
        }
        Ending::Panic { thread, .. } => rows.push(last_act(*thread, "panics".to_owned())),
    }
    rows
}

/// The time of the last tick before the machine began to schedule fairly, if it did.
pub(in crate::failure::report) fn fair_from(trace: &Trace) -> Option<Time> {
    let after = &trace.ticks[trace.driven.end..];
    let fair = after
        .iter()
        .position(|tick| tick.thread != ThreadId::MAIN)?;
    Some(trace.ticks[(trace.driven.end + fair).checked_sub(1)?].time)
}

fn remark(tick: &Tick, text: String) -> Row {
    Row::new(tick.thread, tick.time, What::Remark(text))
}

/// Pins and unpins, and the retirement and freeing of the blocks that are `wanted`.
fn memory(
    names: &Names<'_>,
    wanted: impl Fn(BlockId) -> bool,
    pinned: Option<usize>,
    rows: &mut Vec<Row>,
) {
    let trace = names.trace;
    let blocks = || {
        let all = trace.blocks.iter().enumerate();
        all.map(|(i, life)| (BlockId::new(i), life))
            .filter(|&(block, _)| wanted(block))
    };
    let at = |tick: Option<usize>| trace.ticks.get(tick?);
    for (block, life) in blocks() {
        let text = || format!("retires {}", names.block(block));
        rows.extend(at(life.retired).map(|tick| remark(tick, text())));
    }
    // A pin that is part of an operation's start shows in the trace only by the uses under it.
    let pins: FxHashSet<_> = trace
        .uses
        .iter()
        .map(|used| used.since)
        .chain(pinned)
        .collect();
    let mut is_pinned = [false; THREAD_SLOTS];
    for (i, tick) in trace.ticks.iter().enumerate() {
        let state = &mut is_pinned[tick.thread.index()];
        *state = match tick.action {
            Action::Invoke(_) | Action::Pin if pins.contains(&i) => true,
            Action::Return(_) | Action::Unpin if *state => false,
            _ => continue,
        };
        rows.push(remark(
            tick,
            if *state { "pins" } else { "unpins" }.to_owned(),
        ));
    }
    for (block, life) in blocks() {
        let text = || format!("{} may be freed", names.block(block));
        rows.extend(at(life.freed).map(|tick| remark(tick, text())));
    }
}
