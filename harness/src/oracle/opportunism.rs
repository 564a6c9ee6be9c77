//! The opportunism axioms that have no span axiom as their twin.
//!
//! The paper's spans are tuples of rep events, so two spans here with the same `f` and `l` count
//! as the same span in O6 and O7.

use super::evidence::Evidence;
use super::index::Placed;
use super::rule::{Check, require};
use crate::oracle::spans::SpanKind::Opportunistic;

/// O3: `b` opportunistic on `p`, `c ∈ S(x)` a write span on `p` and `f(c) ≤ l(b) ≤ l(c)` ⟹
/// `l(b) < l(k)` for every `k ∈ S(x)`. Witness: `x`; `b`, `c`, `k`.
pub(super) fn opportunism(e: &Evidence<'_>) -> Check {
    for c in e.index.writes.all() {
        let readers = e.index.opportunistic.get(c.word.index());
        // Of the spans that end within `c`, the last is the hardest case.
        let ended = &readers[..readers.partition_point(|b| b.last <= c.last)];
        let Some(b) = ended.last().filter(|b| c.first <= b.last) else {
            continue;
        };
        for &x in e.owners(c) {
            for (id, k) in e.denotation(x) {
                require(b.last < k.last, &[x], &[b.id, c.id, id], Some(c.word))?;
            }
        }
    }
    Ok(())
}

/// Requires `holds` of every two spans with the same ends. Witness: the two.
fn twins(e: &Evidence<'_>, holds: impl Fn(&Placed, &Placed) -> bool) -> Check {
    let all = &e.index.by_last;
    for (i, c) in all.iter().enumerate() {
        for b in all[..i]
            .iter()
            .rev()
            .take_while(|b| (b.first, b.last) == (c.first, c.last))
        {
            require(holds(b, c), &[], &[b.id, c.id], Some(b.word))?;
        }
    }
    Ok(())
}

/// O6: no span on `p` is both a descriptor span and opportunistic.
pub(super) fn one_kind_to_a_span(e: &Evidence<'_>) -> Check {
    twins(e, |b, c| {
        b.word != c.word || (b.kind == Opportunistic) == (c.kind == Opportunistic)
    })
}

/// O7: a span belongs to one word.
pub(super) fn one_word_to_a_span(e: &Evidence<'_>) -> Check {
    twins(e, |b, c| b.word == c.word)
}

/// O13: a descriptor span `b` and an opportunistic span `c` on one word have `f(b) ≠ f(c)`.
/// Witness: `b`, `c`.
pub(super) fn distinct_beginnings(e: &Evidence<'_>) -> Check {
    let start = |b: &Placed| (b.word, b.first);
    let mut readers = e.index.opportunistic.all().to_vec();
    if readers.is_empty() {
        return Ok(());
    }
    readers.sort_by_key(start);
    e.index.descriptor.all().iter().try_for_each(|b| {
        match readers.binary_search_by_key(&start(b), start) {
            Ok(i) => require(false, &[], &[b.id, readers[i].id], Some(b.word)),
            Err(_) => Ok(()),
        }
    })
}

/// For every opportunistic span `b` and every other span `k` of its owner, requires `holds` of
/// whether `k` is opportunistic too.
/// Witness: the owner; `b`, `k`.
fn companions(e: &Evidence<'_>, holds: impl Fn(bool) -> bool) -> Check {
    for b in e.index.opportunistic.all() {
        for &x in e.owners(b) {
            for (id, k) in e.denotation(x).filter(|&(id, _)| id != b.id) {
                require(holds(k.kind == Opportunistic), &[x], &[b.id, id], None)?;
            }
        }
    }
    Ok(())
}

/// O14: `S(x)` holds only descriptor spans, or only opportunistic ones.
pub(super) fn one_kind_to_a_denotation(e: &Evidence<'_>) -> Check {
    companions(e, |opportunistic| opportunistic)
}

/// O15: `S(x)` holds at most one opportunistic span.
pub(super) fn single_opportunism(e: &Evidence<'_>) -> Check {
    companions(e, |opportunistic| !opportunistic)
}
