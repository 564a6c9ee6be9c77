//! The span axioms, S1 to S12. None relies on another holding.

use super::evidence::Evidence;
use super::rule::{Check, require};
use super::specification::allocated;
use crate::oracle::spans::SpanKind;

/// S1: descriptor spans `b ≠ c` on one word have `b ⊏ c` or `c ⊏ b`. Witness: `b`, `c`.
pub(super) fn disjointness(e: &Evidence<'_>) -> Check {
    let all = e.index.descriptor.all();
    for (i, c) in all.iter().enumerate() {
        for b in all[..i]
            .iter()
            .rev()
            .take_while(|b| b.word == c.word && b.last >= c.first)
        {
            require(c.last < b.first, &[], &[b.id, c.id], Some(c.word))?;
        }
    }
    Ok(())
}

/// S2: `b, c ∈ S(x) ⟹ f(b) ≤ l(c)`. Witness: `x`; `b`, `c`.
pub(super) fn bunching(e: &Evidence<'_>) -> Check {
    for (x, _) in e.events() {
        let starts_last = e.denotation(x).max_by_key(|(_, b)| b.first);
        let ends_first = e.denotation(x).min_by_key(|(_, c)| c.last);
        if let Some(((b, late), (c, early))) = starts_last.zip(ends_first) {
            require(late.first <= early.last, &[x], &[b, c], None)?;
        }
    }
    Ok(())
}

/// S3: `x ∈ T ⟹ S(x) ≠ ∅` and `o(x)` is what `x` returned. Witness: `x`; `S(x)`.
pub(super) fn adequacy(e: &Evidence<'_>) -> Check {
    e.events()
        .filter(|(_, event)| event.end.is_some())
        .try_for_each(|(x, event)| {
            let spans = e.spans.of(x);
            require(
                !spans.is_empty() && e.spans.output(x) == event.output,
                &[x],
                spans,
                None,
            )
        })
}

/// S4: `f(b) ≤ l(b)`. Witness: `b`.
pub(super) fn ordered_ends(e: &Evidence<'_>) -> Check {
    e.index
        .by_last
        .iter()
        .try_for_each(|b| require(b.first <= b.last, &[], &[b.id], Some(b.word)))
}

/// S5: `S(x) ∩ S(y) ≠ ∅ ⟹ x = y`. Witness: the owners; the span.
pub(super) fn single_ownership(e: &Evidence<'_>) -> Check {
    e.index.by_last.iter().try_for_each(|b| {
        let owners = e.owners(b);
        require(
            owners.first() == owners.last(),
            owners,
            &[b.id],
            Some(b.word),
        )
    })
}

/// S6: every write span is in some `S(x)`. Witness: the span.
pub(super) fn owned_writes(e: &Evidence<'_>) -> Check {
    let mut writes = e.index.writes.all().iter();
    writes.try_for_each(|b| require(!e.owners(b).is_empty(), &[], &[b.id], Some(b.word)))
}

/// S7: `S(x) ≠ ∅ ⟹ Q(x, o(x))`. Witness: `x`; `S(x)`.
pub(super) fn postcondition(e: &Evidence<'_>) -> Check {
    e.denoted().try_for_each(|(x, _)| {
        let holds = e
            .spans
            .output(x)
            .is_some_and(|output| e.observer(x).postcondition(output));
        require(holds, &[x], e.spans.of(x), None)
    })
}

/// S8: `S(x) ≠ ∅ ⟹ (x ∈ W(p) ⟺ S(x)` has a write span on `p)`. Witness: `x`; the write span
/// too many, or none if one is missing; `p`.
pub(super) fn writers_have_write_spans(e: &Evidence<'_>) -> Check {
    for (x, _) in e.denoted() {
        let writes = e.denotation(x).filter(|(_, b)| b.kind.writes());
        for (id, b) in writes.clone() {
            require(e.written(x).contains(&b.word), &[x], &[id], Some(b.word))?;
        }
        for &p in e.written(x) {
            require(writes.clone().any(|(_, b)| b.word == p), &[x], &[], Some(p))?;
        }
    }
    Ok(())
}

/// S9: `b ∈ S(x) ⟹ f(b)` starts no earlier than `x`; and if `x ∈ T`, some rep event `i ≥ l(b)`
/// ended no later than `x`. Witness: `x`; `b`.
pub(super) fn containment(e: &Evidence<'_>) -> Check {
    for (x, event) in e.events() {
        for (id, b) in e.denotation(x) {
            // The scan stops within the life of `x`, and nearly always at `l(b)`, unless S9 is broken.
            let from_last = &e.history.reps[b.last.index()..];
            let ended_by = |end| from_last.iter().any(|i| i.end.is_some_and(|t| t <= end));
            let inside =
                event.start <= e.history.rep(b.first).start && event.end.is_none_or(ended_by);
            require(inside, &[x], &[id], Some(b.word))?;
        }
    }
    Ok(())
}

/// S10: a word has at most one alloc span. Witness: two of them.
pub(super) fn single_allocation(e: &Evidence<'_>) -> Check {
    let allocs = e
        .index
        .writes
        .all()
        .iter()
        .filter(|b| b.kind == SpanKind::Alloc);
    let mut neighbours = allocs.clone().zip(allocs.skip(1));
    neighbours.try_for_each(|(b, c)| require(b.word != c.word, &[], &[b.id, c.id], Some(b.word)))
}

/// S11: every span `b` on `p` has an alloc span `c` on `p` with `c = b` or `c ⊏ b`. Witness: `b`.
pub(super) fn allocation_first(e: &Evidence<'_>) -> Check {
    e.index
        .by_last
        .iter()
        .filter(|b| b.kind != SpanKind::Alloc)
        .try_for_each(|b| {
            let alloc = e
                .index
                .writes
                .get(b.word.index())
                .iter()
                .find(|c| c.kind == SpanKind::Alloc);
            require(
                alloc.is_some_and(|c| c.last < b.first),
                &[],
                &[b.id],
                Some(b.word),
            )
        })
}

/// S12: `S(x) ≠ ∅ ⟹ (x ∈ A(p) ⟺ S(x)` has an alloc span on `p)`. Witness: `x`; `S(x)`.
pub(super) fn allocators_have_alloc_spans(e: &Evidence<'_>) -> Check {
    e.denoted().try_for_each(|(x, event)| {
        let mut words = e.denotation(x).filter(|(_, b)| b.kind == SpanKind::Alloc);
        let p = allocated(event);
        let holds = words.next().map(|(_, b)| b.word) == p && words.all(|(_, b)| Some(b.word) == p);
        require(holds, &[x], e.spans.of(x), p)
    })
}
