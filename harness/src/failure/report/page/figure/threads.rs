//! The lanes of the threads: a bar for each operation and call, and a dot for each step.

use std::collections::{BTreeMap, BTreeSet};

use maud::{Markup, html};

use super::{Figure, Lane, TOP, colour, op_key};
use crate::failure::report::names::lane;
use crate::failure::report::timeline::{Row, What};
use crate::failure::report::wording;
use crate::record::ids::{EventId, ThreadId};

pub(super) type Lanes = BTreeMap<ThreadId, Lane>;

/// A lane for each thread that is drawn, the main one last.
pub(super) fn lanes(figure: &Figure<'_>) -> Lanes {
    let acting = figure.acts().map(|(_, row, _)| row.thread);
    let threads: BTreeSet<_> = acting.map(|t| (t == ThreadId::MAIN, t)).collect();
    let height = if figure.is_lower() { 78 } else { 58 };
    let place = |(i, (_, t))| {
        let (name, class, top) = (lane(t), colour(t), TOP + i * height);
        let y = top + height - 30;
        let lane = Lane {
            name,
            class,
            top,
            height,
            y,
        };
        (t, lane)
    };
    threads.into_iter().enumerate().map(place).collect()
}

pub(super) fn draw(figure: &Figure<'_>, lanes: &Lanes) -> Markup {
    let rows = figure.acts();
    let ops: BTreeSet<_> = rows.clone().filter_map(|(_, row, _)| row.op).collect();
    let steps = rows
        .clone()
        .filter_map(|(_, row, _)| row.rep())
        .filter(|_| figure.is_lower());
    let calls: BTreeSet<_> = steps.filter_map(|step| step.parent).collect();
    html! {
        @for op in ops { (operation(figure, lanes, op)) }
        @for id in calls { (call(figure, lanes, id)) }
        @for (i, row, x) in rows { (step(figure, i, row, x, lanes[&row.thread].y)) }
    }
}

fn operation(figure: &Figure<'_>, lanes: &Lanes, id: EventId) -> Markup {
    let op = &figure.names.trace.ops[id.index()];
    let (lane, (left, right)) = (&lanes[&op.thread], figure.ends(op));
    let (tip, top, is_blamed) = if figure.is_lower() {
        (figure.summary(op), lane.y - 30, false)
    } else {
        (
            figure.event_tip(id, op),
            lane.y - 11,
            figure.blames(|w| &w.events, id),
        )
    };
    let key = op_key(id);
    html! {
        g.op.(lane.class).bad[is_blamed].open[op.end.is_none()] tabindex="0" data-tip=(tip) data-key=(key) data-of=(key) {
            rect x=(left - 2) y=(top) width=(right + 4 - left) height=(lane.y + 11 + usize::from(figure.is_lower()) * 3 - top) rx="6" {}
            text x=(left) y=(top - 4) { (figure.names.outcome(op)) }
        }
    }
}

fn call(figure: &Figure<'_>, lanes: &Lanes, id: EventId) -> Markup {
    let call = &figure.names.trace.calls[id.index()];
    let (lane, key, (left, right)) = (&lanes[&call.thread], figure.key(id), figure.ends(call));
    let of = format!("{key} {}", call.parent.map(op_key).unwrap_or_default());
    html! {
        g.call.(lane.class).bad[figure.blames(|w| &w.events, id)].open[call.end.is_none()] data-tip=(figure.event_tip(id, call)) data-key=(key) data-of=(of) {
            rect x=(left - 14) y=(lane.y - 11) width=(right + 28 - left) height="22" rx="11" {}
            text x=(left) y=(lane.y - 16) { (wording::site(call)) }
        }
    }
}

fn step(figure: &Figure<'_>, i: usize, row: &Row, x: usize, y: usize) -> Markup {
    let names = figure.names;
    let Some(rep) = row.rep() else {
        return html! {
            @if matches!(row.what, What::Remark(_) | What::Fields(_)) {
                g.remark.(colour(row.thread)) data-tip=(figure.row_text(row)) data-of={ "row" (i) } {
                    path d={ "M" (x) " " (y - 6) "l6 11h-12z" } {}
                    text.site x=(x) y=(y + 26) { (wording::action(names, row)) }
                }
            }
        };
    };
    let helped = row.helps.and_then(|d| names.named(d));
    let mut tip = vec![figure.row_text(row)];
    tip.extend(wording::source(names, row));
    tip.extend(matches!(row.what, What::Call(_)).then(|| figure.summary(rep)));
    tip.extend(helped.and_then(|d| Some(format!("It helps {}.", names.op(d.op?)))));
    tip.extend(figure.marks.get(&i).map(|why| format!("← {why}")));
    let events = rep.parent.map(|x| figure.key(x)).into_iter();
    let ops = row
        .op
        .into_iter()
        .chain(helped.and_then(|d| d.op))
        .map(op_key);
    let of: Vec<_> = [format!("row{i}")]
        .into_iter()
        .chain(events)
        .chain(ops)
        .collect();
    html! {
        g.step.(colour(helped.map_or(row.thread, |d| d.thread))).changes[row.change.is_some()] data-tip=(tip.join("\n")) data-key=(of[0]) data-of=(of.join(" ")) {
            circle cx=(x) cy=(y) r="9" {}
            @if let Some(number) = row.number { text.number.long[number > 99] x=(x) y=(y + 3) { (number) } }
            text.site x=(x) y=(y + 26) { (wording::site(rep)) }
        }
    }
}
