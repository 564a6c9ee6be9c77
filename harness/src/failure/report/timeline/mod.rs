//! A run as one list of rows, at the grain of one layer. The text and the page both draw it, so
//! their step numbers agree.

pub(super) mod helping;
pub(super) mod remarks;

use mcas_core::facade::Site;
use rustc_hash::{FxHashMap, FxHashSet};

use super::names::{Names, stored};
use crate::oracle::Oracle;
use crate::record::history::{Event, Op, Output};
use crate::record::ids::{EventId, THREAD_SLOTS, ThreadId, Time, WordId};
use crate::record::trace::{Action, Trace};

/// What a numbered row is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Grain {
    /// An atomic step.
    Steps,
    /// A call into the lower layer. Calls are in the order of that layer's linearization.
    Calls,
}

pub(super) enum What {
    Invoke(EventId),
    Return(EventId),
    /// The atomic step at this position of the trace.
    Step(usize, Event),
    Call(Event),
    /// So many accesses in a row to the fields of reused descriptors.
    Fields(usize),
    /// Something else that the thread does.
    Remark(String),
    /// Something that happens to the whole run.
    Aside(&'static str),
}

pub(super) struct Row {
    pub thread: ThreadId,
    pub time: Time,
    pub what: What,
    /// Steps and calls have numbers, but for allocations.
    pub number: Option<usize>,
    /// The operation that its thread is running.
    pub op: Option<EventId>,
    /// The word that it changes, and to what.
    pub change: Option<(WordId, u64)>,
    /// The descriptor of another thread that it works on.
    pub helps: Option<u64>,
    /// Whether it finds a descriptor that its thread goes on to help.
    pub turns_to_help: bool,
}

impl Row {
    pub fn new(thread: ThreadId, time: Time, what: What) -> Self {
        Self {
            thread,
            time,
            what,
            number: None,
            op: None,
            change: None,
            helps: None,
            turns_to_help: false,
        }
    }

    /// Its step or call.
    pub fn rep(&self) -> Option<&Event> {
        match &self.what {
            What::Step(_, event) | What::Call(event) => Some(event),
            _ => None,
        }
    }

    /// Whether it is about the whole run, and so has no thread.
    pub fn is_aside(&self) -> bool {
        matches!(self.what, What::Aside(_))
    }
}

pub(super) struct Timeline {
    pub grain: Grain,
    pub rows: Vec<Row>,
    /// Rows, by the time of their tick or the start of their call.
    by_time: FxHashMap<Time, usize>,
}

impl Timeline {
    pub fn new(names: &Names<'_>, oracle: &Oracle, grain: Grain) -> Self {
        let trace = names.trace;
        let mut rows = Vec::new();
        for tick in &trace.ticks {
            let what = match tick.action {
                Action::Invoke(op) => What::Invoke(op),
                Action::Return(op) => What::Return(op),
                _ => continue,
            };
            rows.push(Row::new(tick.thread, tick.time, what));
        }
        for (i, step) in trace.steps.iter().enumerate() {
            let field = step.site == Site::FIELD;
            if remarks::is_incidental(trace, step) {
                continue;
            }
            if grain == Grain::Steps || !field && step.parent.is_none() {
                let what = if field {
                    What::Fields(1)
                } else {
                    What::Step(i, *step)
                };
                rows.push(Row::new(step.thread, step.start, what));
            }
        }
        if grain == Grain::Calls {
            add_calls(trace, oracle, &mut rows);
        }
        rows.extend(remarks::rows(names));
        rows.sort_by_key(|row| row.time);
        let mut timeline = Self {
            grain,
            rows: Vec::with_capacity(rows.len()),
            by_time: FxHashMap::default(),
        };
        rows.into_iter().for_each(|row| timeline.push(row));
        timeline.annotate(trace);
        helping::annotate(names, &mut timeline.rows);
        timeline
    }

    fn push(&mut self, row: Row) {
        let time = row.rep().map_or(row.time, |rep| rep.start);
        // A remark shares the time of a tick, which may start a call that is placed later.
        let is_keyed =
            self.grain == Grain::Steps || !matches!(row.what, What::Remark(_) | What::Aside(_));
        let last = self
            .rows
            .last_mut()
            .filter(|last| last.thread == row.thread);
        match (last.map(|last| &mut last.what), &row.what) {
            (Some(What::Fields(count)), What::Fields(_)) => *count += 1,
            _ => self.rows.push(row),
        }
        if is_keyed {
            self.by_time.entry(time).or_insert(self.rows.len() - 1);
        }
    }

    fn annotate(&mut self, trace: &Trace) {
        let committed = committed_calls(trace);
        let (mut running, mut numbers) = ([None; THREAD_SLOTS], 1..);
        for row in &mut self.rows {
            let op = &mut running[row.thread.index()];
            if let What::Invoke(id) = row.what {
                *op = Some(id);
            }
            row.op = if matches!(row.what, What::Return(_)) {
                op.take()
            } else {
                *op
            };
            let Some(&rep) = row.rep() else { continue };
            row.change = match (rep.op, rep.output) {
                (Op::Alloc(value), Some(Output::Word(word))) => Some((word, value)),
                (Op::Rdcss(..), _) if !committed.contains(&rep.start) => None,
                _ if matches!(row.what, What::Step(i, _) if rep.op.word().is_some() && !trace.wrote(i)) => {
                    None
                }
                _ => rep.op.word().zip(stored(rep.op)).filter(|_| rep.won()),
            };
            if !matches!(rep.op, Op::Alloc(_)) {
                row.number = numbers.next();
            }
        }
    }

    /// The row of the tick at `time`, or of the call that starts then.
    pub fn at(&self, time: Time) -> Option<usize> {
        self.by_time.get(&time).copied()
    }

    /// The row in which an operation or a call returns, or else starts.
    pub fn end_of(&self, event: &Event) -> Option<usize> {
        event
            .end
            .and_then(|end| self.at(end))
            .or(self.at(event.start))
    }

    /// `step 3` or `steps 3-7`, for the numbered rows from `first` to `last`.
    pub fn steps(&self, first: usize, last: usize) -> Option<String> {
        let rows = &self.rows[first.min(last)..=first.max(last)];
        let mut numbers = rows.iter().filter_map(|row| row.number);
        let first = numbers.next()?;
        Some(match numbers.next_back() {
            Some(last) => format!("steps {first}-{last}"),
            None => format!("step {first}"),
        })
    }
}

/// Puts each call at the earliest moment that the linearization of the lower layer allows.
fn add_calls(trace: &Trace, oracle: &Oracle, rows: &mut Vec<Row>) {
    let mut placed = FxHashSet::default();
    if let Some((upper, _)) = oracle.layers(trace).nth(1) {
        let mut moment = Time::new(0);
        for (_, call) in upper.reps() {
            moment = moment.max(call.start);
            placed.insert(call.start);
            rows.push(Row::new(call.thread, moment, What::Call(*call)));
        }
    }
    let others = trace
        .calls
        .iter()
        .filter(|call| !placed.contains(&call.start));
    rows.extend(others.map(|call| Row::new(call.thread, call.start, What::Call(*call))));
}

/// The starts of the `rdcss` calls whose new value reached the word. Their outputs do not tell.
fn committed_calls(trace: &Trace) -> FxHashSet<Time> {
    let (mut installed, mut committed) = (FxHashMap::default(), FxHashSet::default());
    for step in trace.steps.iter().filter(|step| step.won()) {
        let Some(entry) = step.op.entry() else {
            continue;
        };
        let finished = installed.remove(&(entry.word, entry.expected));
        let own = trace.call_of(step).filter(|call| {
            matches!(call.op, Op::Rdcss(_, _, e) if (e.word, e.expected) == (entry.word, entry.expected))
        });
        let Some(call) = finished.or(own) else {
            continue;
        };
        if stored(call.op) == Some(entry.new) {
            committed.insert(call.start);
        } else if finished.is_none() {
            installed.insert((entry.word, entry.new), call);
        }
    }
    committed
}
