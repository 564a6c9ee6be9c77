//! Steps that no witness names, and that are often the root of a broken axiom: changes to a word
//! that the spans know nothing of.

use mcas_core::facade::{Site, Status, Tag};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Cause, Layer};
use crate::oracle::Witness;

/// How many are marked: the last ones before the witness ends.
const SUSPECTS: usize = 4;

pub(super) fn mark(layer: &Layer<'_>, witness: &Witness, cause: &mut Cause) {
    let (names, timeline) = (layer.names, layer.timeline);
    let events = witness.events.iter().map(|&x| layer.event(x));
    let span_words = witness.spans.iter().map(|&b| layer.span(b).word);
    let words: FxHashSet<_> = events
        .clone()
        .filter_map(|x| x.op.word())
        .chain(span_words)
        .collect();
    let span_ends = witness.spans.iter().filter_map(|&b| layer.last(b));
    let end = events
        .filter_map(|x| timeline.end_of(x))
        .chain(span_ends)
        .max()
        .unwrap_or(0);

    let declared: FxHashMap<_, _> = names
        .trace
        .descriptors
        .iter()
        .map(|d| (d.bits, d))
        .collect();
    let (mut held, mut decided) = (FxHashMap::default(), FxHashMap::default());
    // The words that hold a descriptor that was put there after its verdict.
    let mut late = FxHashSet::default();
    let mut found = Vec::new();
    for (i, row) in timeline.rows.iter().enumerate().take(end + 1) {
        let (Some((word, new)), Some(rep)) = (row.change, row.rep()) else {
            continue;
        };
        let old = held.insert(word, new).unwrap_or(0);
        let was_late = late.remove(&word);
        if let Some((d, step)) = names.status_of(word, new).zip(row.number) {
            if Status::of(new) != Status::Undecided {
                decided.entry(d).or_insert((step, Status::of(new)));
            }
            let owner = names
                .named(d)
                .and_then(|d| d.op)
                .filter(|x| witness.events.contains(x));
            let is_top = owner.filter(|&x| *layer.event(x) == names.trace.ops[x.index()]);
            if is_top.is_some_and(|x| layer.judgement.spans.of(x).is_empty())
                && Status::of(new) == Status::Failed
            {
                found.push((i, "though no word was seen to differ".to_owned()));
            }
        }
        if !words.contains(&word) {
            continue;
        }
        let (before, after) = (names.value(word, old), names.value(word, new));
        let why = match (rep.site, decided.get(&old), decided.get(&new)) {
            (Site::ACQUIRE, _, Some((step, _))) => {
                late.insert(word);
                format!("in no span: {after} was decided at step {step}")
            }
            (Site::WRITE, None, _) if Tag::of(old) != Tag::Value => {
                format!("overwrites {before}, which is still at work")
            }
            (_, Some(&(step, status)), _)
                if Tag::of(new) == Tag::Value && rep.site != Site::WRITE =>
            {
                let d = declared.get(&old).filter(|_| status != Status::Succeeded);
                let entry = d.and_then(|d| {
                    layer
                        .history
                        .entries(d.entries)
                        .iter()
                        .find(|e| e.word == word)
                });
                match entry {
                    Some(e) if e.expected != new => {
                        format!("though {before} did not succeed at step {step}")
                    }
                    _ if was_late && status == Status::Succeeded => {
                        format!("applies {before} a second time")
                    }
                    _ => continue,
                }
            }
            _ => continue,
        };
        found.push((i, why));
    }
    for (row, why) in found.into_iter().rev().take(SUSPECTS) {
        cause.mark(Some(row), why);
    }
}
