//! The span structure of `feldman`, whose words hold children in place of descriptors.

use std::collections::BTreeMap;

use mcas_core::facade::{Site, Status, Tag};
use mcas_core::listing::feldman::{ADOPT, REFUSE};
use mcas_harness::spans::{
    Descriptor, Entry, Event, History, Op, Output, RepId, SpanKind, SpanStructure, Spans, ThreadId,
    WordId,
};

/// | span | writes | denotes |
/// |---|---|---|
/// | *full*: the `ACQUIRE` that placed a child which its row adopted … the winning `DECIDE` | if it succeeded | succeeded: the owner, with one for each entry |
/// | the last `PEEK` of the thread that won a `REFUSE` | no | failed: the owner, with the full spans of the entries before it |
/// | `READ` that found a value | no | its event, with that value |
/// | *opportunistic*: `READ` that found a child … `INSPECT` | no | its event, with the entry's new value if the child was adopted and its parent had succeeded, and otherwise the value that the child displaced |
/// | `ALLOC` | yes | its event |
///
/// A stray child is in no descriptor span.
pub(crate) struct ChildSpans;

impl SpanStructure for ChildSpans {
    fn name(&self) -> &'static str {
        "mcas"
    }

    fn derive(&self, history: &History<'_>, spans: &mut Spans) {
        let mut pass = Pass {
            history,
            spans,
            operations: Vec::from_iter(history.descriptors().iter().map(Operation::new)),
            cells: BTreeMap::new(),
            placed: BTreeMap::new(),
            looks: BTreeMap::new(),
        };
        let statuses = history.descriptors().iter().map(|d| d.status);
        pass.cells.extend(statuses.zip(0..));
        history.reps().for_each(|(id, rep)| pass.step(id, rep));
    }
}

/// What is known of one descriptor.
struct Operation<'a> {
    descriptor: &'a Descriptor,
    /// The acquires that placed its adopted children.
    adopted: Vec<RepId>,
    /// The peek for which a row was refused.
    mismatch: Option<RepId>,
}

impl<'a> Operation<'a> {
    fn new(descriptor: &'a Descriptor) -> Self {
        Self {
            descriptor,
            adopted: Vec::new(),
            mismatch: None,
        }
    }
}

/// One walk over the rep events.
struct Pass<'a> {
    history: &'a History<'a>,
    spans: &'a mut Spans,
    operations: Vec<Operation<'a>>,
    /// For each status and each row, the position of its operation.
    cells: BTreeMap<WordId, usize>,
    /// For each child that got into a word, the acquire that put it there, and its change.
    placed: BTreeMap<u64, (RepId, Entry)>,
    /// For each thread, its last read or peek.
    looks: BTreeMap<ThreadId, RepId>,
}

impl Pass<'_> {
    fn step(&mut self, id: RepId, rep: &Event) {
        let operation = rep
            .op
            .word()
            .and_then(|cell| self.cells.get(&cell).copied());
        let won = rep.op.entry().filter(|_| rep.won());
        let look = self.looks.get(&rep.thread).copied();
        match (rep.site, operation, won) {
            (Site::ALLOC, ..) => self.alloc(id, rep),
            (Site::READ | Site::PEEK, ..) => self.look(id, rep),
            (Site::ACQUIRE, _, Some(change)) => _ = self.placed.insert(change.new, (id, change)),
            (ADOPT, Some(x), Some(change)) => {
                let acquire = self.placed.get(&change.new).map(|&(acquire, _)| acquire);
                self.operations[x].adopted.extend(acquire);
            }
            (REFUSE, Some(x), Some(_)) => self.operations[x].mismatch = look,
            (Site::DECIDE, Some(x), Some(change)) => self.decide(id, x, Status::of(change.new)),
            (Site::INSPECT, Some(x), _) => _ = look.and_then(|read| self.inspect(read, id, x)),
            _ => {}
        }
    }

    /// Either a word is made, or a descriptor's status, or one of the rows that follow that.
    fn alloc(&mut self, id: RepId, rep: &Event) {
        let (Some(made @ Output::Word(cell)), Some(event)) = (rep.output, rep.parent) else {
            return;
        };
        if self.history.event(event).output == Some(made) {
            let span = self.spans.add(cell, id, id, SpanKind::Alloc);
            return self.spans.denote(event, &[span], made);
        }
        let before = self.cells.range(..cell).next_back().map(|(_, &x)| x);
        if let Some(x) = before.filter(|&x| self.operations[x].descriptor.owner == event) {
            self.cells.insert(cell, x);
        }
    }

    fn look(&mut self, id: RepId, rep: &Event) {
        self.looks.insert(rep.thread, id);
        let value = rep.found().filter(|&found| Tag::of(found) == Tag::Value);
        if let (Site::READ, Some(word), Some(value), Some(event)) =
            (rep.site, rep.op.word(), value, rep.parent)
        {
            let span = self.spans.add(word, id, id, SpanKind::Read);
            self.spans.denote(event, &[span], Output::Value(value));
        }
    }

    fn decide(&mut self, id: RepId, x: usize, status: Status) {
        let operation = &self.operations[x];
        let owner = operation.descriptor.owner;
        let (kind, output) = match (status, self.history.event(owner).op) {
            (Status::Succeeded, Op::Write(..)) => (SpanKind::Write, Output::Unit),
            (Status::Succeeded, _) => (SpanKind::Write, Output::Bool(true)),
            _ => (SpanKind::Read, Output::Bool(false)),
        };
        let full = operation.adopted.iter().map(|&first| (first, id, kind));
        let mismatch = operation.mismatch.map(|peek| (peek, peek, SpanKind::Read));
        let add = |(first, last, kind)| {
            let word = self.history.rep(first).op.word()?;
            Some(self.spans.add(word, first, last, kind))
        };
        let members = Vec::from_iter(full.chain(mismatch).filter_map(add));
        self.spans.denote(owner, &members, output);
    }

    fn inspect(&mut self, read: RepId, id: RepId, x: usize) -> Option<()> {
        let (rep, operation) = (self.history.rep(id), &self.operations[x]);
        let &(acquire, change) = self.placed.get(&self.history.rep(read).found()?)?;
        let succeeded = Status::of(rep.found()?) == Status::Succeeded;
        let value = match operation.adopted.iter().position(|&a| a == acquire) {
            Some(row) if succeeded => {
                self.history
                    .entries(operation.descriptor.entries)
                    .get(row)?
                    .new
            }
            _ => change.expected,
        };
        let span = self
            .spans
            .add(change.word, read, id, SpanKind::Opportunistic);
        self.spans
            .denote(rep.parent?, &[span], Output::Value(value));
        Some(())
    }
}
