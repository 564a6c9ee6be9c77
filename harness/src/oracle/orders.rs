//! Whether a history is linearizable at all: a search over the orders of its events.
//!
//! This is the search of Wing and Gong with Lowe's memo. A position is how many events of each
//! thread have been placed, with the model's state; none is searched twice. The memo holds whole
//! states and compares them by `Eq`, so a weak `Hash` costs time and never an answer.

use std::cell::{Cell, OnceCell};
use std::hash::{Hash, Hasher};
use std::rc::Rc;
use std::time::{Duration, Instant};

use rustc_hash::FxHashSet;

use crate::record::history::Event;
use crate::record::ids::THREAD_SLOTS;
use crate::record::trace::Trace;

const MIB: usize = 1 << 20;
/// The most bytes that one search remembers, as [`weight`] counts them.
const MEMO_BYTES: usize = 256 * MIB;
/// What the memo spends on a position besides the position: its counts, and its slot in the table.
const ENTRY_BYTES: usize = 48;
/// How long a search goes on once it is told to stop, so that an ordinary history which happens to
/// be in hand is still judged.
const GRACE: Duration = Duration::from_millis(250);

/// When searches over orders must stop, and what they have met so far.
#[derive(Default)]
pub(crate) struct Effort {
    stop: Option<Box<dyn Fn() -> bool>>,
    mebibytes: Cell<usize>,
    /// What the model said when it first panicked.
    pub model_panic: OnceCell<String>,
}

impl Effort {
    /// Searches give up soon after `stop` says so.
    pub fn until(stop: impl Fn() -> bool + 'static) -> Self {
        Self {
            stop: Some(Box::new(stop)),
            ..Self::default()
        }
    }

    /// The whole MiB that each search remembered, added up: a measure of the work on long
    /// histories that takes no clock.
    pub fn mebibytes(&self) -> usize {
        self.mebibytes.get()
    }

    /// Whether a search has had its grace since it was `told` to stop.
    fn is_over(&self, told: &mut Option<Instant>) -> bool {
        self.stop.as_ref().is_some_and(|stop| stop())
            && told.get_or_insert_with(Instant::now).elapsed() > GRACE
    }
}

/// Whether every order must put `first` before `second`. Each is an operation of `trace`, with its
/// position among them all and among those of its thread.
fn returned_before(
    trace: &Trace,
    (_, nth, first): Placed<'_>,
    (position, _, second): Placed<'_>,
) -> bool {
    let in_real_time = first.end.is_some_and(|end| end < second.start);
    // Under weak memory, happens-before takes the place of real time.
    let horizon = trace.horizons.get(position);
    in_real_time && horizon.is_none_or(|known| nth < known[first.thread.index()])
}

type Placed<'a> = (usize, u32, &'a Event);

/// Searches for an order of the operations of `trace` that keeps [`returned_before`] and that `apply` accepts, event
/// by event, starting from `initial`. Unfinished events may be left out. `None` if it ran out of
/// time or of [`MEMO_BYTES`] before it could tell.
pub(crate) fn linearizable<S: Clone + Eq + Hash>(
    trace: &Trace,
    initial: S,
    apply: impl Fn(&mut S, &Event) -> bool,
    effort: &Effort,
) -> Option<bool> {
    let mut threads = Vec::new();
    for (position, event) in trace.ops.iter().enumerate() {
        threads.resize(threads.len().max(event.thread.index() + 1), Vec::new());
        let own: &mut Vec<Placed<'_>> = &mut threads[event.thread.index()];
        own.push((position, own.len() as u32, event));
    }
    let mut seen = FxHashSet::default();
    let mut open = vec![Rc::new(([0u32; THREAD_SLOTS], initial))];
    let (mut choices, mut bytes, mut told) = (Vec::<&Event>::new(), 0, None);
    let answer = loop {
        let Some(position) = open.pop() else {
            break Some(false);
        };
        let next = threads
            .iter()
            .zip(position.0)
            .filter_map(|(all, n)| all.get(n as usize).copied());
        if next.clone().all(|(.., event)| event.end.is_none()) {
            break Some(true);
        }
        if bytes > MEMO_BYTES || effort.is_over(&mut told) {
            break None;
        }
        let free = |&event: &Placed<'_>| {
            !next
                .clone()
                .any(|other| returned_before(trace, other, event))
        };
        choices.extend(next.clone().filter(free).map(|(.., event)| event));
        // The event that returned first is tried first, so it goes on the stack last.
        choices.sort_by_key(|event| std::cmp::Reverse((event.end.is_none(), event.end)));
        // A forced move needs no memo: the next choice that follows it has one.
        let forced = choices.len() == 1;
        for event in choices.drain(..) {
            let (mut placed, mut state) = (*position).clone();
            placed[event.thread.index()] += 1;
            if !apply(&mut state, event) {
                continue;
            }
            if forced {
                open.push(Rc::new((placed, state)));
                continue;
            }
            // A fresh copy has no spare capacity, which `weight` could not see.
            let after = Rc::new((placed, state.clone()));
            if seen.insert(after.clone()) {
                bytes += weight(&after);
                open.push(after);
            }
        }
    };
    effort.mebibytes.update(|so_far| so_far + bytes / MIB);
    answer
}

/// The bytes of a position in the memo. A model's heap cannot be seen, so what its `Hash` feeds
/// stands for that.
fn weight<S: Hash>(position: &([u32; THREAD_SLOTS], S)) -> usize {
    let mut scale = Scale(ENTRY_BYTES + size_of_val(position));
    position.1.hash(&mut scale);
    scale.0
}

/// Counts the bytes that it is fed.
struct Scale(usize);

impl Hasher for Scale {
    fn write(&mut self, bytes: &[u8]) {
        self.0 += bytes.len();
    }

    fn finish(&self) -> u64 {
        self.0 as u64
    }
}
