//! Puts the ticks of a run under weak memory in an order in which few reads are stale.
//!
//! The execution stays the same: each read takes the same write, and each word's writes keep their
//! order. A read is stale only if a newer write comes before it in the schedule, so a write is put
//! off, where it can be, until all that reads or writes an older one has run.

use crate::record::access::{Deed, WordKind};
use crate::record::history::Op;
use crate::record::ids::{THREAD_SLOTS, ThreadId, WordId};
use crate::record::reads::Link;
use crate::record::schedule::{Choice, Pick, Schedule};
use crate::record::trace::{Action, Trace};

/// A longer run is left as it is, since the work grows with the square.
const MOST_TICKS: usize = 2_000;

/// A step on an atomic.
#[derive(Clone, Copy)]
struct Access {
    word: WordId,
    rank: usize,
    reads: bool,
    writes: bool,
}

struct Item {
    choice: Choice,
    access: Option<Access>,
    /// The items that it must come after.
    after: Vec<usize>,
    done: bool,
}

fn items(trace: &Trace) -> Vec<Item> {
    let (ticks, links) = (trace.driven_ticks(), trace.links());
    let mut items: Vec<Item> = Vec::new();
    let (mut last, mut of_step) = ([None; THREAD_SLOTS], vec![None; trace.steps.len()]);
    let mut last_allocation = None;
    let mut last_on = vec![None; trace.cells.len()];
    let mut notes = trace.notes.iter().peekable();
    for (i, tick) in ticks.iter().enumerate() {
        while let Some(note) = notes.next_if(|note| note.time < tick.time) {
            if let Deed::Spawn(child) = note.deed {
                last[child.index()] = last[note.thread.index()];
            }
        }
        let (mut access, mut cause) = (None, None);
        match tick.action {
            Action::Join(other) => cause = last[other.index()],
            Action::Allocate => cause = last_allocation.replace(i),
            Action::Step(step) => {
                let (op, Link { source, rank, .. }) = (trace.steps[step].op, links[step]);
                let word = op.word().expect("a tick's step is an access");
                of_step[step] = Some(i);
                if trace.cells[word.index()].kind == WordKind::Sync {
                    cause = last_on[word.index()].replace(i);
                } else {
                    let (reads, writes) = (!matches!(op, Op::Write(..)), trace.wrote(step));
                    cause = source.filter(|_| reads).and_then(|source| of_step[source]);
                    access = Some(Access {
                        word,
                        rank,
                        reads,
                        writes,
                    });
                }
            }
            _ => {}
        }
        items.push(Item {
            choice: tick.choice(),
            access,
            after: last[tick.thread.index()]
                .replace(i)
                .into_iter()
                .chain(cause)
                .collect(),
            done: false,
        });
    }
    items
}

/// The accesses of `word` that have run, or else those that have not.
fn accesses(items: &[Item], word: WordId, done: bool) -> impl Iterator<Item = Access> + Clone {
    let those = items.iter().filter(move |item| item.done == done);
    those
        .filter_map(|item| item.access)
        .filter(move |access| access.word == word)
}

/// How many reads `item` would make stale, and how many writes late, by running now.
fn harm(items: &[Item], item: &Item) -> (usize, usize) {
    let Some(own) = item.access.filter(|access| access.writes) else {
        return (0, 0);
    };
    let written = accesses(items, own.word, true).filter(|access| access.writes);
    let fresh_from = written.map(|access| access.rank + 1).max().unwrap_or(0);
    let passed = accesses(items, own.word, false)
        .filter(|other| (fresh_from..own.rank + usize::from(!other.writes)).contains(&other.rank));
    (
        passed.clone().filter(|other| other.reads).count(),
        passed.count(),
    )
}

/// The schedule of `trace` with as few stale reads as a greedy choice gives.
pub(super) fn freshen(trace: &Trace) -> Schedule {
    if trace.driven.len() > MOST_TICKS {
        return trace.schedule();
    }
    let (mut items, mut choices) = (items(trace), Vec::<Choice>::new());
    loop {
        let running: Option<ThreadId> = choices.last().map(|choice| choice.thread);
        let ready = |&i: &usize| !items[i].done && items[i].after.iter().all(|&j| items[j].done);
        let merit = |&i: &usize| {
            (
                harm(&items, &items[i]),
                Some(items[i].choice.thread) != running,
            )
        };
        let Some(next) = (0..items.len()).filter(ready).min_by_key(merit) else {
            let stalled = trace.stalled;
            return Schedule { choices, stalled };
        };
        let Choice { thread, mut pick } = items[next].choice;
        if let Some(Access { word, rank, .. }) = items[next].access {
            let newer =
                accesses(&items, word, true).filter(|other| other.writes && other.rank >= rank);
            let way = Pick::nth(newer.count());
            pick = if pick.is_spurious() {
                way.spurious()
            } else {
                way
            };
        }
        items[next].done = true;
        choices.push(Choice { thread, pick });
    }
}
