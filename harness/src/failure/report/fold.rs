//! Keeps a long run short. Loops are shown once. If that is not enough, the main thread's steps go
//! first; and of the other threads', the ends stay, and the steps at which they meet.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash};

use mcas_core::facade::Tag;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::cause::Marks;
use super::names::{counted, stored};
use super::timeline::{Row, Timeline, What};
use crate::record::ids::ThreadId;

/// The most rows in a loop that is recognised.
pub(super) const LONGEST_LOOP: usize = 48;
/// How many turns make a loop.
pub(super) const TURNS: usize = 3;
/// The rows kept on each side of a marked one.
const CONTEXT: usize = 2;

#[derive(Clone, Copy)]
pub(super) enum Item {
    Row(usize),
    /// The rows from the first to the last, which are not shown.
    Gap(usize, usize, Why),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Why {
    /// They only repeat the rows before them.
    Repeats,
    LeftOut,
}

impl Item {
    /// Its first row and its last.
    pub fn ends(self) -> (usize, usize) {
        match self {
            Self::Row(row) => (row, row),
            Self::Gap(first, last, _) => (first, last),
        }
    }

    /// Its row, if that is shown and belongs to a thread.
    pub fn act(self, timeline: &Timeline) -> Option<(usize, &Row)> {
        let Self::Row(i) = self else { return None };
        Some((i, &timeline.rows[i])).filter(|(_, row)| !row.is_aside())
    }
}

/// What a gap stands for.
pub(super) fn gap_text(timeline: &Timeline, first: usize, last: usize, why: Why) -> String {
    let steps = timeline.steps(first, last);
    let rows = steps.unwrap_or_else(|| counted(last + 1 - first, "row"));
    match why {
        Why::Repeats => format!("{rows}: the same again"),
        Why::LeftOut => format!("{rows}: left out"),
    }
}

/// Equal for rows that do the same, but for the fresh RDCSS descriptor that each turn may make.
pub(super) fn likeness(row: &Row) -> u64 {
    fn hash(value: impl Hash) -> u64 {
        FxBuildHasher.hash_one(value)
    }
    let content =
        |bits: Option<u64>| bits.map(|bits| (Tag::of(bits) != Tag::Rdcss).then_some(bits));
    let what = match &row.what {
        What::Step(_, rep) | What::Call(rep) => hash((
            rep.site,
            rep.op.word(),
            content(rep.found()),
            content(stored(rep.op)),
        )),
        What::Remark(text) => hash(text),
        What::Fields(count) => hash(count),
        What::Invoke(_) | What::Return(_) | What::Aside(_) => hash(row.time),
    };
    hash((row.thread, what))
}

/// If `keys` start with a loop, the length of one turn and of all the turns.
pub(super) fn leading_loop(keys: &[u64]) -> Option<(usize, usize)> {
    let periods = 1..=LONGEST_LOOP.min(keys.len() / TURNS);
    let length = |period| {
        period
            + keys
                .iter()
                .zip(&keys[period..])
                .take_while(|(a, b)| a == b)
                .count()
    };
    periods
        .map(|period| (period, length(period)))
        .find(|&(period, length)| length >= TURNS * period.max(2))
}

/// The `wanted` rows of `timeline`, as about `budget` items at most. `wanted` is told whether
/// a row is marked, and marked rows that it takes always stay.
pub(super) fn fold(
    timeline: &Timeline,
    marks: &Marks,
    budget: usize,
    wanted: impl Fn(&Row, bool) -> bool,
) -> Vec<Item> {
    let rows =
        (0..timeline.rows.len()).filter(|i| wanted(&timeline.rows[*i], marks.contains_key(i)));
    let items = fold_loops(timeline, &Vec::from_iter(rows), marks);
    if items.len() <= budget {
        return items;
    }
    let row = |item: &Item| &timeline.rows[item.ends().0];
    let (main, mut others): (Vec<_>, Vec<_>) =
        (0..items.len()).partition(|&i| row(&items[i]).thread == ThreadId::MAIN);
    let mut kept = vec![false; items.len()];
    let mut keep = |positions: &[usize]| positions.iter().for_each(|&i| kept[i] = true);
    if others.is_empty() {
        others = main;
    } else if others.len() < budget {
        keep(&ends(&main, (budget - others.len()).min(budget / 6)));
    }
    if others.len() <= budget {
        keep(&others);
    } else {
        let meetings = meetings(
            others
                .iter()
                .filter_map(|&i| Some((i, items[i].act(timeline)?.1))),
        );
        keep(&meetings[meetings.len().saturating_sub(budget / 4)..]);
        keep(&ends(&others, budget / 3));
    }
    for (i, item) in items.iter().enumerate() {
        if matches!(item, Item::Row(row) if marks.contains_key(row)) {
            kept[i.saturating_sub(CONTEXT)..(i + CONTEXT + 1).min(items.len())].fill(true);
        }
    }
    // A step means little without the operation that it is part of.
    let shown = items.iter().zip(&kept).filter(|&(_, &kept)| kept);
    let ops: FxHashSet<_> = shown.filter_map(|(item, _)| row(item).op).collect();
    let (mut folded, mut in_gap) = (Vec::new(), false);
    for (item, kept) in items.iter().zip(kept) {
        let kept = kept
            || match row(item).what {
                What::Invoke(op) => ops.contains(&op),
                What::Aside(_) => true,
                _ => false,
            };
        let (first, end) = item.ends();
        match folded.last_mut() {
            _ if kept => folded.push(*item),
            Some(Item::Gap(_, last, _)) if in_gap => *last = end,
            _ => folded.push(Item::Gap(first, end, Why::LeftOut)),
        }
        in_gap = !kept;
    }
    folded
}

/// At most `most` of `all`: its first few, and twice as many of its last.
fn ends(all: &[usize], most: usize) -> Vec<usize> {
    let most = most.min(all.len());
    [&all[..most / 3], &all[all.len() - (most - most / 3)..]].concat()
}

/// The positions of the steps between which a word passes from one thread to another, in order.
/// A word that none of `rows` changes does not count.
fn meetings<'a>(rows: impl Iterator<Item = (usize, &'a Row)> + Clone) -> Vec<usize> {
    let changed: FxHashSet<_> = rows
        .clone()
        .filter_map(|(_, row)| Some(row.change?.0))
        .collect();
    let (mut last, mut found) = (FxHashMap::default(), BTreeSet::new());
    for (i, row) in rows {
        let word = row.rep().and_then(|rep| rep.op.word());
        if let Some(word) = word.filter(|word| changed.contains(word))
            && let Some((before, thread)) = last.insert(word, (i, row.thread))
            && thread != row.thread
        {
            found.extend([before, i]);
        }
    }
    Vec::from_iter(found)
}

fn fold_loops(timeline: &Timeline, rows: &[usize], marks: &Marks) -> Vec<Item> {
    let keys: Vec<_> = rows
        .iter()
        .map(|&row| likeness(&timeline.rows[row]))
        .collect();
    let (mut items, mut at) = (Vec::new(), 0);
    while at < rows.len() {
        let (period, length) = leading_loop(&keys[at..]).unwrap_or((1, 1));
        let (turn, again) = rows[at..at + length].split_at(period);
        items.extend(turn.iter().copied().map(Item::Row));
        for part in again.chunk_by(|a, b| !marks.contains_key(a) && !marks.contains_key(b)) {
            items.push(match *part {
                [first, .., last] => Item::Gap(first, last, Why::Repeats),
                _ => Item::Row(part[0]),
            });
        }
        at += length;
    }
    items
}
