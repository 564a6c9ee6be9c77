//! One step or call in a few words.

use mcas_core::facade::Status;

use super::names::{Names, state, user_text};
use super::timeline::{Row, What};
use crate::record::access::WordKind;
use crate::record::history::{Event, Op};
use crate::record::ids::{EventId, WordId};

/// The most characters of a site's name.
const LABEL_CHARS: usize = 32;

pub(super) fn site(event: &Event) -> String {
    user_text(event.site.name(), LABEL_CHARS)
}

/// The site of a row, after that of the call that it is part of.
pub(super) fn label(names: &Names<'_>, row: &Row) -> String {
    match &row.what {
        What::Step(_, step) => match names.trace.call_of(step) {
            Some(call) => format!("{}/{}", site(call), site(step)),
            None => site(step),
        },
        What::Call(call) => site(call),
        _ => String::new(),
    }
}

/// The file and line of a step on a drop-in atomic.
pub(super) fn source(names: &Names<'_>, row: &Row) -> Option<String> {
    let What::Step(i, _) = row.what else {
        return None;
    };
    Some(names.place(names.trace.source(i)?))
}

/// What a row does.
pub(super) fn action(names: &Names<'_>, row: &Row) -> String {
    let op = |id: EventId| &names.trace.ops[id.index()];
    match &row.what {
        What::Invoke(id) => names.request(op(*id)),
        What::Return(id) => match names.returned(op(*id)) {
            Some(output) => format!("returns {output}"),
            None => "returns".to_owned(),
        },
        What::Step(_, rep) if let Some(text) = on_object(names, rep) => text,
        What::Step(i, rep) if rep.op.entry().is_some() && rep.won() && !names.trace.wrote(*i) => {
            format!(
                "{}, but it fails spuriously",
                finding(names, rep).unwrap_or_default()
            )
        }
        What::Step(_, rep) | What::Call(rep) if row.turns_to_help => {
            format!("{}, so help it", finding(names, rep).unwrap_or_default())
        }
        What::Step(_, rep) | What::Call(rep) => access(names, rep, row.change),
        What::Fields(1) => "(1 field access)".to_owned(),
        What::Fields(count) => format!("({count} field accesses)"),
        What::Remark(text) => text.clone(),
        What::Aside(text) => (*text).to_owned(),
    }
}

/// A step on a lock or the like. Its state is shown only where it means something to the user.
fn on_object(names: &Names<'_>, step: &Event) -> Option<String> {
    let entry = step.op.entry()?;
    let origin = Some(names.trace.cells[entry.word.index()])
        .filter(|origin| origin.kind == WordKind::Sync)?;
    let (name, unchanged) = (names.word(entry.word), entry.expected == entry.new);
    Some(match (origin.site.name(), step.site.name()) {
        ("Arc" | "Sender", _) => format!("{name}: count {}", entry.new),
        (_, "try_lock" | "try_read" | "try_write") if unchanged => format!("{name} is taken"),
        (_, "try_recv" | "recv") if unchanged => format!("{name} is empty"),
        (_, "notify_one" | "notify_all") if unchanged => format!("{name} has no waiter"),
        _ => name,
    })
}

/// The name of the descriptor whose state `word` holds.
fn decided<'a>(names: &'a Names<'_>, word: WordId, bits: u64) -> Option<&'a str> {
    Some(&names.named(names.status_of(word, bits)?)?.name)
}

/// `a is 1`, `D1 has failed`.
pub(super) fn finding(names: &Names<'_>, rep: &Event) -> Option<String> {
    let (word, bits) = (rep.op.word()?, rep.found()?);
    Some(match (decided(names, word, bits), Status::of(bits)) {
        (Some(d), Status::Succeeded | Status::Failed) => format!("{d} has {}", state(bits)),
        (Some(d), _) => format!("{d} is {}", state(bits)),
        (None, _) => format!("{} is {}", names.word(word), names.value(word, bits)),
    })
}

fn access(names: &Names<'_>, rep: &Event, change: Option<(WordId, u64)>) -> String {
    if let Some((word, new)) = change {
        let (name, value) = (names.word(word), names.value(word, new));
        return match (decided(names, word, new), Status::of(new), rep.found()) {
            (Some(d), Status::Undecided, _) => format!("{d} starts undecided"),
            (Some(d), Status::Succeeded, _) => format!("{d} succeeds"),
            (Some(d), Status::Failed, _) => format!("{d} fails"),
            (Some(d), ..) => format!("cancels {d}"),
            (None, _, Some(old)) => format!("{name}: {} -> {value}", names.value(word, old)),
            (None, _, None) => format!("{name} := {value}"),
        };
    }
    let Some(found) = finding(names, rep) else {
        return format!("{} (unfinished)", names.request(rep));
    };
    match (rep.op, rep.op.entry()) {
        (Op::Rdcss(control, guard, _), _) if rep.won() => match decided(names, control, guard) {
            Some(d) => format!("{found}, but {d} is decided"),
            None => format!("{found}, but {} differs", names.word(control)),
        },
        (_, Some(e)) if let Some(d) = decided(names, e.word, e.expected) => {
            if found.split(' ').next() == Some(d) {
                format!("too late: {found}")
            } else {
                format!("too late for {d}: {found}")
            }
        }
        (_, Some(e)) if rep.found() == Some(e.new) => format!("{found} already"),
        (_, Some(e)) => format!("{found}, not {}", names.value(e.word, e.expected)),
        (_, None) => found,
    }
}
