//! The visibility axioms, C1 to C6, over `T̄`. They read only `⋖`, `⋉` and the specification, and
//! do not rely on the span axioms.

use super::evidence::Evidence;
use super::groups::{Cursors, Groups};
use super::rule::{Check, require};
use super::specification::allocated;
use crate::oracle::spans::SpanKind;
use crate::record::ids::{EventId, Time, WordId};

/// Buffers that these axioms reuse from run to run.
#[derive(Clone, Debug, Default)]
pub(super) struct Scratch {
    latest_start: Vec<Option<(Time, EventId)>>,
    /// Each `x ∈ A(p)` with its word, in the order of events; and the same by word.
    allocations: Vec<(usize, EventId)>,
    allocators: Groups<EventId>,
    /// Each `x ∈ W(p)` with its word, in the order of events; and the same by word.
    writes: Vec<(usize, Writer)>,
    writers: Groups<Writer>,
    cursors: Cursors,
}

/// One number for each of the three ways to be separable: descriptor spans with `l(b) < f(c)`; an
/// opportunistic and a write span with `f(b) < f(c)`; the same with `l(b) < l(c)`.
type Ways = [u32; 3];

/// The extremes of an event's spans on one word, which decide `⋉p`.
#[derive(Clone, Copy, Debug)]
struct Extent {
    /// The least left-hand sides, for the event as `x` in `x ⋉p y`.
    before: Ways,
    /// The greatest right-hand sides, for the event as `y`.
    after: Ways,
}

impl Extent {
    fn of(e: &Evidence<'_>, x: EventId, p: WordId) -> Self {
        let (mut before, mut after) = ([u32::MAX; 3], [0; 3]);
        for (_, b) in e.denotation(x).filter(|(_, b)| b.word == p) {
            let (f, l) = (b.first.index() as u32, b.last.index() as u32);
            if b.kind == SpanKind::Opportunistic {
                before = [before[0], before[1].min(f), before[2].min(l)];
            } else {
                before[0] = before[0].min(l);
                after[0] = after[0].max(f);
            }
            if b.kind.writes() {
                after = [after[0], after[1].max(f), after[2].max(l)];
            }
        }
        Self { before, after }
    }

    /// `x ⋉p y`, where this is the extent of `x` and `after` is that side of `y`.
    fn separable(&self, after: Ways) -> bool {
        (0..3).any(|way| self.before[way] < after[way])
    }
}

/// A member of `W(p)`.
#[derive(Clone, Copy, Debug)]
struct Writer {
    event: EventId,
    extent: Extent,
    /// The least `after` of this writer and those that follow it on the word.
    rest: Ways,
}

/// Lists `W(p) ∩ T̄` for every word, by the end of each writer's first descriptor span. C1 and C6
/// read the lists.
pub(super) fn list_writers(e: &Evidence<'_>, scratch: &mut Scratch) {
    let Scratch {
        writes, writers, ..
    } = scratch;
    writes.clear();
    for (event, _) in e.closed() {
        writes.extend(e.written(event).iter().map(|&word| {
            let extent = Extent::of(e, event, word);
            (
                word.index(),
                Writer {
                    event,
                    extent,
                    rest: extent.after,
                },
            )
        }));
    }
    let words = writes.iter().map(|(word, _)| word + 1).max().unwrap_or(0);
    writers.fill(words, writes.iter().copied());
    for word in 0..words {
        let list = writers.get_mut(word);
        list.sort_by_key(|w| w.extent.before[0]);
        for i in (1..list.len()).rev() {
            list[i - 1].rest =
                std::array::from_fn(|way| list[i - 1].rest[way].min(list[i].rest[way]));
        }
    }
}

/// C1: `w ⋖p r` and `w' ∈ W(p)` ⟹ `w' = w`, `w' = r`, `w' ⋉p w` or `r ⋉p w'`. Witness: `w`, `r`,
/// `w'`; the span observed and the span that observes; `p`.
pub(super) fn no_in_between(e: &Evidence<'_>, scratch: &mut Scratch) -> Check {
    for (r, _) in e.closed() {
        for o in e.index.observations.get(r.index()) {
            let (p, w) = (o.word, o.writer);
            let (seen, reader) = (Extent::of(e, w, p), Extent::of(e, r, p));
            // The writers skipped at the front have `w' ⋉p w`, and those at the back `r ⋉p w'`.
            let writers = scratch.writers.get(p.index());
            let front = scratch
                .cursors
                .seek(p.index(), writers, |k| k.extent.before[0] < seen.after[0]);
            for k in writers[front..]
                .iter()
                .take_while(|k| !reader.separable(k.rest))
            {
                let holds = k.event == w
                    || k.event == r
                    || k.extent.separable(seen.after)
                    || reader.separable(k.extent.after);
                require(holds, &[w, r, k.event], &[o.seen, o.by], Some(p))?;
            }
        }
    }
    Ok(())
}

/// C2: `w ⋖p r ⟹ w ∈ W(p)`. Witness: `w`, `r`; the span observed and the span that observes; `p`.
pub(super) fn observed_events_are_writes(e: &Evidence<'_>) -> Check {
    for (r, _) in e.closed() {
        for o in e.index.observations.get(r.index()) {
            let holds = e.written(o.writer).contains(&o.word);
            require(holds, &[o.writer, r], &[o.seen, o.by], Some(o.word))?;
        }
    }
    Ok(())
}

/// C3: `x ≺⁺ y ⟹ x ≠ y` and not `y ⊏ x`. Witness: `x`, `y`; or a cycle, with its first event
/// again at its end.
pub(super) fn no_future_dependences(e: &Evidence<'_>, scratch: &mut Scratch) -> Check {
    if let Some(cycle) = &e.precedence.cycle {
        return require(false, &[cycle, &cycle[..1]].concat(), &[], None);
    }
    let pair = e
        .precedence
        .dependence_on_the_future(e.history, &mut scratch.latest_start);
    pair.map_or(Ok(()), |pair| require(false, &pair, &[], None))
}

/// C4: `Q(x, v)` for some `v`, which is the output of `x` if `x ∈ T`. Witness: `x`; `S(x)`.
pub(super) fn return_value_completion(e: &Evidence<'_>) -> Check {
    e.closed().try_for_each(|(x, event)| {
        let holds = match event.output {
            Some(output) => e.observer(x).postcondition(output),
            None => e.observer(x).can_complete(),
        };
        require(holds, &[x], e.spans.of(x), None)
    })
}

/// Lists `A(p) ∩ T̄` for every word, which C5 and C6 read.
pub(super) fn list_allocators(e: &Evidence<'_>, scratch: &mut Scratch) {
    let pairs = &mut scratch.allocations;
    pairs.clear();
    pairs.extend(
        e.closed()
            .filter_map(|(x, event)| Some((allocated(event)?.index(), x))),
    );
    let words = pairs.iter().map(|(p, _)| p + 1).max().unwrap_or(0);
    scratch.allocators.fill(words, pairs.iter().copied());
}

/// C5: `w, w' ∈ A(p) ⟹ w = w'`. Witness: `w`, `w'`; `p`.
pub(super) fn allocation_uniqueness(scratch: &Scratch) -> Check {
    scratch
        .allocations
        .iter()
        .try_for_each(|&(p, _)| match *scratch.allocators.get(p) {
            [w, other, ..] => require(false, &[w, other], &[], Some(WordId::new(p))),
            _ => Ok(()),
        })
}

/// C6: `w ∈ W(p) ⟹` some `a ∈ A(p)` has `a = w` or `a ⋉p w`. Witness: `w`; `p`.
pub(super) fn written_words_are_allocated(e: &Evidence<'_>, scratch: &Scratch) -> Check {
    scratch.writes.iter().try_for_each(|&(word, w)| {
        let p = WordId::new(word);
        let precedes = |&a| a == w.event || Extent::of(e, a, p).separable(w.extent.after);
        require(
            scratch.allocators.get(word).iter().any(precedes),
            &[w.event],
            &[],
            Some(p),
        )
    })
}
