//! The rows of a timeline that are no step: spins, stalls, the fair schedule, the last act of a
//! run that ends in trouble, and, when memory is at fault, its whole life.

use rustc_hash::FxHashSet;

use super::{Row, What};
use crate::failure::report::names::{Names, listed, thread, user_text};
use crate::record::access::{Deed, MemoryModel, TouchKind, WordKind};
use crate::record::ending::{Awaited, Ending, HeapFaultKind, Wait};
use crate::record::history::Event;
use crate::record::ids::{BlockId, THREAD_SLOTS, ThreadId, Time};
use crate::record::trace::{Action, Tick, Trace};

/// After every tick.
pub(in crate::failure::report) const END: Time = Time::new(u32::MAX as usize);

/// Each of these rows follows the tick whose time it has.
pub(super) fn rows(names: &Names<'_>) -> Vec<Row> {
    let trace = names.trace;
    let told = |tick: &Tick| {
        let text = match tick.action {
            Action::Spin if !matches!(trace.ending, Ending::Waits(_)) => "spins".to_owned(),
            Action::Join(other) => format!("joins {}", thread(other)),
            Action::Wake if tick.pick.is_spurious() => {
                "is polled again, with no wake-up".to_owned()
            }
            Action::Allocate if tick.pick.index() > 0 => {
                "allocates, and gets a freed handle".to_owned()
            }
            _ => return None,
        };
        Some(remark(tick, text))
    };
    let mut rows: Vec<_> = trace.ticks.iter().filter_map(told).collect();
    rows.extend(trace.notes.iter().map(|note| {
        let deed = match note.deed {
            Deed::Touch(word, kind) => format!("{} {}", verb(kind), names.word(word)),
            Deed::Fence(order) => format!("fence {order:?}"),
            Deed::Spawn(child) => format!("spawns {}", thread(child)),
        };
        Row::new(
            note.thread,
            note.time,
            What::Remark(deed + &names.at(note.source)),
        )
    }));
    if let Some(last) = trace.driven_ticks().last() {
        let stall = |thread| Row::new(thread, last.time, What::Remark("stalls".to_owned()));
        rows.extend(trace.stalled.map(stall));
    }
    let last_act = |thread, text| Row::new(thread, END, What::Remark(text));
    match &trace.ending {
        Ending::Finished | Ending::Unreleased(_) | Ending::Refused(_) => {}
        Ending::Clash(clash) => {
            let unseen = [clash.earlier, clash.later].into_iter().filter(|touch| {
                let noted = trace.notes.iter().any(|note| note.time == touch.time);
                !noted && !matches!(touch.kind, TouchKind::Load | TouchKind::Store)
            });
            rows.extend(unseen.map(|touch| {
                let text = format!(
                    "{} {}{}",
                    verb(touch.kind),
                    names.word(clash.word),
                    names.at(touch.source)
                );
                Row::new(touch.thread, touch.time, What::Remark(text))
            }));
        }
        Ending::Heap(fault) => rows.extend(match fault.kind {
            HeapFaultKind::DoubleFree => {
                Some(last_act(fault.thread, "frees a block again".to_owned()))
            }
            HeapFaultKind::Used => Some(last_act(fault.thread, "uses a freed block".to_owned())),
            HeapFaultKind::Count => Some(last_act(
                fault.thread,
                "uses an `Arc` that is gone".to_owned(),
            )),
            HeapFaultKind::Written | HeapFaultKind::Leak => None,
        }),
        Ending::Waits(wait) => rows.push(last_act(wait.thread, waiting(names, wait))),
        Ending::Deadlock(waits) => rows.extend(
            waits
                .iter()
                .map(|wait| last_act(wait.thread, waiting(names, wait))),
        ),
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

/// What an access does, as a sentence says it.
pub(in crate::failure::report) fn verb(kind: TouchKind) -> &'static str {
    match kind {
        TouchKind::Load => "uses",
        TouchKind::Store => "stores to",
        TouchKind::Read => "reads",
        TouchKind::Write => "writes",
        TouchKind::Make => "makes",
        TouchKind::Drop => "drops",
    }
}

/// `waits for thread 2 to end at lib.rs:7`.
pub(in crate::failure::report) fn waiting(names: &Names<'_>, wait: &Wait) -> String {
    let what = match &wait.awaited {
        Awaited::Object(_, verb) if verb.name() == "park" => "to be unparked".to_owned(),
        Awaited::Object(word, verb) => match verb.name() {
            "lock" | "read" | "write" => format!("to {verb} {}", names.word(*word)),
            _ => format!("on {}", names.word(*word)),
        },
        Awaited::Thread(other) => format!("for {} to end", thread(*other)),
        Awaited::Change(words) => {
            format!(
                "in a loop for a change of {}",
                listed(words.iter().map(|&word| names.word(word)))
            )
        }
    };
    format!("waits {what}{}", names.at(wait.source))
}

/// Whether a step is left out: one that only keeps a reference count or an epoch, when nothing is
/// wrong with that.
pub(in crate::failure::report) fn is_incidental(trace: &Trace, step: &Event) -> bool {
    let Some(word) = step.op.word() else {
        return false;
    };
    match trace.cells[word.index()].kind {
        WordKind::Epoch => true,
        WordKind::Sync if matches!(step.site.name(), "clone" | "drop") => {
            let looks = |other: &Event| {
                other.op.word() == Some(word) && !matches!(other.site.name(), "clone" | "drop")
            };
            let leaked = matches!(&trace.ending, Ending::Unreleased(words) if words.contains(&word))
                || matches!(trace.ending, Ending::Heap(fault) if fault.kind == HeapFaultKind::Count);
            !leaked && !trace.steps.iter().any(looks)
        }
        _ => false,
    }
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
            Action::Step(step) if is_incidental(trace, &trace.steps[step]) => {
                match trace.steps[step].site.name() {
                    "pin" => true,
                    "unpin" => false,
                    _ => continue,
                }
            }
            _ => continue,
        };
        rows.push(remark(
            tick,
            if *state { "pins" } else { "unpins" }.to_owned(),
        ));
    }
    // Under weak memory the order of ticks does not say when that is.
    for (block, life) in blocks().filter(|_| trace.memory == MemoryModel::Sc) {
        let text = || format!("{} may be freed", names.block(block));
        rows.extend(at(life.freed).map(|tick| remark(tick, text())));
    }
}
