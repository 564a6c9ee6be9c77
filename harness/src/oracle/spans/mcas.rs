//! The span structure of MCAS, over RDCSS calls or over atomic steps.

use std::ops::RangeInclusive;

use mcas_core::facade::{Site, Status, Tag};
use rustc_hash::FxHashMap;

use super::{Descriptor, Event, History, Op, Output, Span, SpanKind, SpanStructure, Spans};
use crate::record::ids::{RepId, SpanId, THREAD_SLOTS, WordId};

/// The span structure of an MCAS whose descriptors are declared with `Facade::declare`.
///
/// | span | writes | denotes |
/// |---|---|---|
/// | *full*: an `ACQUIRE` of `d` that won … the winning `DECIDE` of `d` | if it succeeded | succeeded: the owner of `d`, with one for each entry |
/// | `ACQUIRE` that found another value | no | failed: the owner of `d`, with the decider's last such span and the full spans of the entries before it |
/// | `PEEK` that found a value, or *opportunistic* `PEEK` … `INSPECT`, and then its thread's winning `DECIDE` that `d` failed | no | failed: the owner of `d`, with this span alone |
/// | `READ` that found a value | no | its event, with that value |
/// | *opportunistic*: `READ` that found `d` … `INSPECT` of its status | no | its event, with the entry's new value if `d` had succeeded and otherwise its old one |
/// | `WRITE` that stored, `ALLOC` | yes | its event |
///
/// An `ACQUIRE` is a CAS or an RDCSS whose new value is `d`. The winning `DECIDE` is the first CAS
/// or store that changes the status word from its undecided content. A descriptor that is decided
/// as cancelled denotes nothing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct McasSpans;

impl McasSpans {
    /// The structure.
    pub const fn new() -> Self {
        Self
    }
}

impl SpanStructure for McasSpans {
    fn name(&self) -> &'static str {
        "mcas"
    }

    fn derive(&self, history: &History<'_>, spans: &mut Spans) {
        let declared = history.descriptors().iter();
        let mut pass = Pass {
            history,
            spans,
            by_bits: declared.clone().map(|d| (d.bits, d)).collect(),
            undecided: declared
                .map(|d| ((d.status, d.undecided), (d, Vec::new())))
                .collect(),
            mismatch: [None; THREAD_SLOTS],
            peeked: [None; THREAD_SLOTS],
            sighted: [None; THREAD_SLOTS],
        };
        for (id, rep) in history.reps() {
            pass.spans.write_or_alloc(history, id, rep);
            let Some(word) = rep.op.word() else { continue };
            match (rep.site, rep.found()) {
                (Site::DECIDE, _) if rep.won() => pass.decide(id, rep, word),
                (Site::ACQUIRE, Some(found)) => pass.acquire(id, rep, found),
                (Site::READ | Site::PEEK, Some(found)) => pass.look(id, rep, word, found),
                (Site::INSPECT, Some(found)) => pass.inspect(id, rep, word, found),
                _ => {}
            }
        }
    }
}

/// The winning acquires of one descriptor.
type Acquired = Vec<(WordId, RepId)>;

/// One walk over the rep events.
struct Pass<'a> {
    history: &'a History<'a>,
    spans: &'a mut Spans,
    by_bits: FxHashMap<u64, &'a Descriptor>,
    /// The descriptors not yet decided, by status word and its content.
    undecided: FxHashMap<(WordId, u64), (&'a Descriptor, Acquired)>,
    /// For each thread, its last acquire that found another value, and for which descriptor.
    mismatch: [Option<(u64, SpanId)>; THREAD_SLOTS],
    /// For each thread, its last peek, unless it has tried to acquire since. It becomes a span only
    /// if it is the reason for a failure.
    peeked: [Option<Span>; THREAD_SLOTS],
    /// For each thread, its read or peek that found a descriptor and awaits an inspect.
    sighted: [Option<(RepId, WordId, &'a Descriptor)>; THREAD_SLOTS],
}

impl Pass<'_> {
    fn acquire(&mut self, id: RepId, rep: &Event, found: u64) {
        let Some(entry) = rep.op.entry() else { return };
        self.peeked[rep.thread.index()] = None;
        if rep.won() {
            let key = self
                .by_bits
                .get(&entry.new)
                .map(|d| (d.status, d.undecided));
            if let Some((_, acquired)) = key.and_then(|key| self.undecided.get_mut(&key)) {
                acquired.push((entry.word, id));
            }
        } else if Tag::of(found) == Tag::Value {
            let span = self.spans.add(entry.word, id, id, SpanKind::Read);
            self.mismatch[rep.thread.index()] = Some((entry.new, span));
        }
    }

    fn decide(&mut self, id: RepId, rep: &Event, status_word: WordId) {
        let (old, new) = match rep.op {
            Op::Cas(change) => (change.expected, change.new),
            Op::Write(_, new) => (Status::Undecided.on(new), new),
            _ => return,
        };
        let Some((d, acquired)) = self.undecided.remove(&(status_word, old)) else {
            return;
        };
        let status = Status::of(new);
        let kind = if status == Status::Succeeded {
            SpanKind::Write
        } else {
            SpanKind::Read
        };
        let first_full = self.spans.iter().len();
        for &(word, first) in &acquired {
            self.spans.add(word, first, id, kind);
        }
        let is_write = matches!(self.history.event(d.owner).op, Op::Write(..));
        let peeked = self.peeked[rep.thread.index()].take();
        if let Some(b) = peeked.filter(|_| status == Status::Failed && !is_write) {
            let span = self.spans.add(b.word, b.first, b.last, b.kind);
            return self.spans.denote(d.owner, &[span], Output::Bool(false));
        }
        let (mismatch, output) = match (status, self.mismatch[rep.thread.index()]) {
            (Status::Succeeded, _) if is_write => (None, Output::Unit),
            (Status::Succeeded, _) => (None, Output::Bool(true)),
            (Status::Failed, Some((bits, span))) if bits == d.bits && !is_write => {
                (Some(span), Output::Bool(false))
            }
            _ => return,
        };
        let failed_at = mismatch.map(|span| self.spans.get(span).word);
        let entries = self.history.entries(d.entries).iter();
        let members: Option<Vec<_>> = entries
            .take_while(|entry| Some(entry.word) != failed_at)
            .map(|entry| acquired.iter().rposition(|&(word, _)| word == entry.word))
            .map(|position| position.map(|i| SpanId::new(first_full + i)))
            .chain(mismatch.map(Some))
            .collect();
        if let Some(members) = members {
            self.spans.denote(d.owner, &members, output);
        }
    }

    fn look(&mut self, id: RepId, rep: &Event, word: WordId, found: u64) {
        if Tag::of(found) == Tag::Value {
            self.saw(word, id..=id, SpanKind::Read, Some(found));
        }
        self.sighted[rep.thread.index()] = self.by_bits.get(&found).map(|&d| (id, word, d));
    }

    fn inspect(&mut self, id: RepId, rep: &Event, status: WordId, found: u64) {
        let Some((first, word, d)) = self.sighted[rep.thread.index()].take() else {
            return;
        };
        // A reused status word may have moved on to a later descriptor.
        if status != d.status || Status::Undecided.on(found) != d.undecided {
            return;
        }
        let mut entries = self.history.entries(d.entries).iter();
        let value = entries.find(|entry| entry.word == word).map(|entry| {
            let succeeded = Status::of(found) == Status::Succeeded;
            if succeeded { entry.new } else { entry.expected }
        });
        self.saw(word, first..=id, SpanKind::Opportunistic, value);
    }

    /// Takes note of a read or a peek that has learnt the value of `word`.
    fn saw(
        &mut self,
        word: WordId,
        reps: RangeInclusive<RepId>,
        kind: SpanKind,
        value: Option<u64>,
    ) {
        let (first, last) = reps.into_inner();
        let rep = self.history.rep(first);
        if rep.site == Site::PEEK {
            self.peeked[rep.thread.index()] = Some(Span {
                word,
                first,
                last,
                kind,
            });
            return;
        }
        let span = self.spans.add(word, first, last, kind);
        // Another operation may read on its way, and is not denoted by that.
        let read = rep
            .parent
            .filter(|&x| matches!(self.history.event(x).op, Op::Read(_)));
        if let (Some(x), Some(value)) = (read, value) {
            self.spans.denote(x, &[span], Output::Value(value));
        }
    }
}
