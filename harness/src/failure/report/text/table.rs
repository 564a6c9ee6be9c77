//! The table of a text report: a column for each thread, and a row for each step.

use std::collections::BTreeMap;

use anstyle::{AnsiColor, Style};
use rustc_hash::{FxHashMap, FxHashSet};
use unicode_width::UnicodeWidthStr;

use super::{BAD, FAINT, Ink, STRONG};
use crate::failure::report::fold::{Item, fold, gap_text};
use crate::failure::report::names::{lane, listed, thread};
use crate::failure::report::story::Story;
use crate::failure::report::timeline::{Row, What};
use crate::failure::report::wording;
use crate::record::history::{Event, Op};
use crate::record::ids::{EventId, ThreadId};

/// About how many rows a table has at most.
const ROWS: usize = 72;
/// If the columns are wider than this together, the threads share one, and each row names its own.
const TABLE_WIDTH: usize = 136;
/// A row has one cell, so a wider one can run on into the next column.
const COLUMN_WIDTH: usize = 42;
const GUTTER: usize = 3;

const HELPING: Style = AnsiColor::Cyan.on_default();

/// The lines of the table, without their indent.
pub(super) fn lines(story: &Story<'_>, ink: Ink) -> Vec<String> {
    let (timeline, marks) = (&story.timeline, &story.cause.marks);
    let items = fold(timeline, marks, ROWS, worth_showing(story));
    let rows = items.iter().filter_map(|item| Some(item.act(timeline)?.1));
    let cells = Cells::new(story, rows.clone());
    let highest = rows.clone().filter_map(|row| row.number).max();
    let digits = highest.unwrap_or(0).to_string().len().max(2);
    let margin = " ".repeat(digits + 2);

    let mut columns = BTreeMap::new();
    for row in rows.filter(|row| row.thread != ThreadId::MAIN) {
        let width = columns
            .entry(row.thread)
            .or_insert(thread(row.thread).len());
        *width = cells.text(row).width().min(COLUMN_WIDTH).max(*width);
    }
    let shared = columns.values().map(|width| width + GUTTER).sum::<usize>() > TABLE_WIDTH;
    let (mut heading, mut starts) = (String::new(), FxHashMap::default());
    for (&t, width) in columns.iter().filter(|_| !shared) {
        starts.insert(t, heading.len());
        heading += &format!("{:1$}", thread(t), width + GUTTER);
    }
    let heading = format!("{margin}{}", ink.paint(STRONG, heading.trim_end()));

    let (mut lines, mut on_main) = (Vec::new(), None);
    for item in &items {
        let i = match *item {
            Item::Row(i) => i,
            Item::Gap(first, last, why) => {
                let gap = format!("… {}", gap_text(timeline, first, last, why));
                lines.push(format!("{margin}{}", ink.paint(FAINT, &gap)));
                continue;
            }
        };
        let row = &timeline.rows[i];
        if let What::Aside(text) = row.what {
            lines.push(format!(
                "{margin}{}",
                ink.paint(STRONG, &format!("-- {text} --"))
            ));
            continue;
        }
        // The main thread runs alone, so it borrows the first column.
        let main = row.thread == ThreadId::MAIN;
        if !shared && on_main.replace(main) != Some(main) {
            lines.extend((!lines.is_empty()).then(String::new));
            lines.push(if main {
                format!("{margin}{}", ink.paint(STRONG, "main thread"))
            } else {
                heading.clone()
            });
        }
        let lead = if shared {
            format!("{:11}", lane(row.thread))
        } else {
            " ".repeat(starts.get(&row.thread).copied().unwrap_or(0))
        };
        let mark = marks.get(&i);
        let style = match row.what {
            _ if mark.is_some() => BAD,
            What::Invoke(_) | What::Return(_) => STRONG,
            What::Fields(_) => FAINT,
            _ if row.helps.is_some() => HELPING,
            _ => Style::new(),
        };
        let number = row
            .number
            .map(|number| number.to_string())
            .unwrap_or_default();
        let why = mark.map(|why| format!("   <- {why}")).unwrap_or_default();
        let number = ink.paint(FAINT, &format!("{number:>digits$}"));
        lines.push(format!(
            "{number}  {lead}{}",
            ink.paint(style, &(cells.text(row) + &why))
        ));
    }
    lines
}

/// Every row but allocations, and those of the main thread that bear on nothing.
fn worth_showing(story: &Story<'_>) -> impl Fn(&Row, bool) -> bool {
    let (timeline, names, trace) = (&story.timeline, &story.names, story.names.trace);
    let marked = story.cause.marks.keys().map(|&i| &timeline.rows[i]);
    let helping = timeline.rows.iter().filter(|row| row.helps.is_some());
    let telling: FxHashSet<_> = marked.chain(helping).filter_map(|row| row.op).collect();
    let main_is_in_trouble = !trace.ending.is_whole()
        && timeline
            .rows
            .last()
            .is_some_and(|row| row.thread == ThreadId::MAIN);
    let started = trace.driven_ticks().first().map(|tick| tick.time);
    let shown = move |row: &Row| match row.op.map(|op| (op, &trace.ops[op.index()])) {
        _ if row.thread != ThreadId::MAIN || row.is_aside() => true,
        Some((_, op)) if op.end.is_none() || matches!(op.op, Op::Custom(_)) => true,
        Some((id, op)) => telling.contains(&id) && !matches!(op.op, Op::Alloc(_)),
        // A test's own set-up is part of its story; tearing down is not.
        None => {
            main_is_in_trouble
                || names.words.is_empty() && started.is_some_and(|time| row.time < time)
        }
    };
    let is_alloc = |event: &Event| matches!(event.op, Op::Alloc(_));
    move |row, is_marked| {
        let is_setup = row.op.is_some_and(|op| is_alloc(&trace.ops[op.index()]));
        is_marked && (main_is_in_trouble || !is_setup)
            || shown(row) && !row.rep().is_some_and(is_alloc)
    }
}

/// The text of cells, with the sites and the source lines of a column lined up.
struct Cells<'a> {
    story: &'a Story<'a>,
    /// For each thread, the widest site and the widest action of a step.
    widths: FxHashMap<ThreadId, (usize, usize)>,
}

impl<'a> Cells<'a> {
    fn new(story: &'a Story<'a>, rows: impl Iterator<Item = &'a Row>) -> Self {
        let mut widths = FxHashMap::default();
        for row in rows.filter(|row| row.rep().is_some()) {
            let (label, action): &mut (usize, usize) = widths.entry(row.thread).or_default();
            *label = wording::label(&story.names, row).width().max(*label);
            *action = wording::action(&story.names, row).width().max(*action);
        }
        Self { story, widths }
    }

    fn text(&self, row: &Row) -> String {
        let names = &self.story.names;
        let action = wording::action(names, row);
        match row.what {
            What::Invoke(op) => action + &self.descriptors(op),
            What::Return(_) => action,
            What::Step(..) | What::Call(_) => {
                let (label_width, action_width) = self.widths[&row.thread];
                let label = padded(wording::label(names, row), label_width);
                match wording::source(names, row) {
                    Some(source) => {
                        format!("  {label}  {}  {source}", padded(action, action_width))
                    }
                    None => format!("  {label}  {action}"),
                }
            }
            _ => format!("  {action}"),
        }
    }

    /// ` (D1)`: the descriptors that `op` declared.
    fn descriptors(&self, op: EventId) -> String {
        let names = &self.story.names;
        let own = names.trace.descriptors.iter().filter(|d| d.owner == op);
        match listed(own.filter_map(|d| Some(names.named(d.bits)?.name.clone()))) {
            none if none.is_empty() => none,
            own => format!("  ({own})"),
        }
    }
}

fn padded(text: String, width: usize) -> String {
    let room = width.saturating_sub(text.width());
    text + &" ".repeat(room)
}
