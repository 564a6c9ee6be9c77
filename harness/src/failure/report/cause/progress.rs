//! The cause of a run that was cut off: who is stuck, in which loop, and on which word.
//!
//! A thread's local variables cannot be seen, so nothing here claims that a loop would never end.

use std::collections::BTreeMap;

use super::Cause;
use crate::failure::report::fold::{LONGEST_LOOP, TURNS, leading_loop, likeness};
use crate::failure::report::names::{Names, capital, counted, listed, thread};
use crate::failure::report::timeline::remarks::{END, fair_from};
use crate::failure::report::timeline::{Row, Timeline, What};
use crate::failure::report::wording;
use crate::record::ending::Ending;
use crate::record::history::Event;
use crate::record::ids::{ThreadId, Time};

const CUT_OFF: &str = "until the run is cut off";

pub(super) fn livelock(names: &Names<'_>, timeline: &Timeline, cause: &mut Cause) -> String {
    let trace = names.trace;
    let stuck: Vec<_> = trace.ops.iter().filter(|op| op.end.is_none()).collect();
    let stretches: Vec<_> = stuck
        .iter()
        .map(|op| Stretch::new(timeline, op.thread, END))
        .collect();
    stretches
        .iter()
        .for_each(|stretch| stretch.mark(CUT_OFF, cause));
    let who = listed(stuck.iter().map(|op| names.event(op)));
    let claim = match &stretches[..] {
        [] => {
            let last = trace
                .ticks
                .last()
                .map_or(ThreadId::MAIN, |tick| tick.thread);
            Stretch::new(timeline, last, END).mark(CUT_OFF, cause);
            format!(
                "{} has not finished its work outside the operations",
                thread(last)
            )
        }
        [only] => match only.keeps_finding(names, cause) {
            Some(how) => {
                return capital(format!(
                    "{who} has not returned when the run is cut off, though no other thread is held back{how}."
                ));
            }
            None => format!("{who} has not returned"),
        },
        _ => format!("{who} have not returned"),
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
    let stretch = Stretch::new(timeline, waiter, until);
    stretch.mark("until another thread runs", cause);
    let how = stretch.keeps_finding(names, cause).unwrap_or_default();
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
        "{who} passes the step bound while {others} stands still{how}."
    ))
}

/// What a thread does last before some moment: a loop, if it is in one.
struct Stretch<'a> {
    timeline: &'a Timeline,
    thread: ThreadId,
    until: Time,
    /// Its rows, the last one first.
    backwards: Vec<(usize, &'a Row)>,
    /// How many rows one turn of the loop has.
    period: Option<usize>,
}

impl<'a> Stretch<'a> {
    fn new(timeline: &'a Timeline, thread: ThreadId, until: Time) -> Self {
        let acts = |row: &Row| match &row.what {
            What::Step(_, rep) | What::Call(rep) => rep.end.is_some(),
            what => !matches!(what, What::Aside(_) | What::Fields(_)),
        };
        let rows = timeline.rows.iter().enumerate().rev();
        let mut backwards: Vec<_> = rows
            .filter(|(_, row)| row.thread == thread && row.time <= until && acts(row))
            .collect();
        let keys: Vec<_> = backwards.iter().map(|(_, row)| likeness(row)).collect();
        let found = leading_loop(&keys);
        // A loop that counts its turns repeats no turn exactly, and may be waiting all the same.
        backwards.truncate(found.map_or(TURNS * LONGEST_LOOP, |(_, length)| length));
        let period = found.map(|(period, _)| period);
        Self {
            timeline,
            thread,
            until,
            backwards,
            period,
        }
    }

    /// Marks the row at which the thread enters its loop.
    fn mark(&self, how_long: &str, cause: &mut Cause) {
        let why = match self.period {
            None => return,
            Some(1) => format!("repeats this {how_long}"),
            Some(period) => format!("starts a loop of {}, {how_long}", counted(period, "step")),
        };
        cause.mark(self.backwards.last().map(|&(entry, _)| entry), why);
    }

    /// For each word in which the thread keeps finding one value, the first step that finds it.
    fn steady(&self) -> Vec<(usize, &'a Event)> {
        let mut looks: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for &(i, row) in &self.backwards {
            if let Some(rep) = row.rep().filter(|rep| rep.found().is_some()) {
                looks.entry(rep.op.word()).or_default().push((i, rep));
            }
        }
        let first = |looks: Vec<(usize, &'a Event)>| {
            let same = looks.chunk_by(|a, b| a.1.found() == b.1.found()).next()?;
            same.last().copied().filter(|_| same.len() >= TURNS)
        };
        looks.into_values().filter_map(first).collect()
    }

    /// How sure it is that the thread waits on the word that `look` reads.
    fn suspicion(&self, look: &Event) -> Suspicion {
        let touches = |row: &&Row| row.rep().is_some_and(|rep| rep.op.word() == look.op.word());
        let rows = self.timeline.rows.iter().filter(touches);
        let afterwards = rows
            .clone()
            .filter(|row| row.thread == self.thread && row.time > self.until);
        let mut found = afterwards.filter_map(|row| row.rep()?.found());
        let mut changes = rows.filter(|row| row.thread != self.thread && row.change.is_some());
        Suspicion {
            seen_to_change: found.any(|value| Some(value) != look.found()),
            set_by_another: changes
                .any(|row| row.thread != ThreadId::MAIN && row.time <= self.until),
        }
    }

    /// The end of a sentence that names the words on which the thread waits, if any. Marks them.
    fn keeps_finding(&self, names: &Names<'_>, cause: &mut Cause) -> Option<String> {
        let mut looks = self.steady();
        let most = looks.iter().map(|(_, look)| self.suspicion(look)).max()?;
        looks.retain(|(_, look)| self.suspicion(look) == most);
        for &(row, _) in looks.iter().filter(|_| self.period != Some(1)) {
            cause.mark(Some(row), "keeps finding this");
        }
        let found = looks
            .iter()
            .filter_map(|(_, look)| wording::finding(names, look));
        Some(format!(": it keeps finding that {}", listed(found)))
    }
}

/// The signs that a thread waits on a word, the strongest first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Suspicion {
    /// The thread finds another value there once the others have run.
    seen_to_change: bool,
    /// Another thread wrote it before the wait.
    set_by_another: bool,
}
