//! The paper's span definitions, a row at a time. Each row searches the whole history.

use mcas_harness::facade::{Site, Status, Tag};
use mcas_harness::spans::SpanKind::{self, Alloc, Opportunistic, Read, Write};
use mcas_harness::spans::{Descriptor, Entry, Event, History, Op, Output};

use crate::sketch::Sketch;

struct Table<'a> {
    history: &'a History<'a>,
    reps: Vec<&'a Event>,
    sketch: Sketch,
}

fn change(rep: &Event) -> Entry {
    rep.op.entry().expect("a CAS or an RDCSS")
}

fn matched(rep: &Event) -> bool {
    rep.op
        .entry()
        .is_some_and(|e| rep.output == Some(Output::Value(e.expected)))
}

fn writing(writes: bool) -> SpanKind {
    if writes { Write } else { Read }
}

impl<'a> Table<'a> {
    /// Starts with the rows for `[write]` and `[alloc]`, which both layers have.
    fn new(history: &'a History<'a>) -> Self {
        let mut table = Self {
            history,
            reps: history.reps().map(|(_, rep)| rep).collect(),
            sketch: Sketch::empty(history),
        };
        for i in table.at(&[Site::WRITE], |rep| {
            matches!(rep.op, Op::Write(..)) || matched(rep)
        }) {
            table.whole(i, i, Write, Output::Unit);
        }
        let of_an_alloc = |rep: &Event| {
            rep.parent
                .is_some_and(|x| matches!(history.event(x).op, Op::Alloc(_)))
        };
        for i in table.at(&[Site::ALLOC], of_an_alloc) {
            table.whole(i, i, Alloc, table.output(i));
        }
        table
    }

    /// The rep events at these sites for which `holds`, in order.
    fn at(&self, sites: &[Site], holds: impl Fn(&Event) -> bool) -> Vec<usize> {
        let wanted = |&i: &usize| sites.contains(&self.reps[i].site) && holds(self.reps[i]);
        (0..self.reps.len()).filter(wanted).collect()
    }

    fn output(&self, i: usize) -> Output {
        self.reps[i].output.expect("a rep event has an output")
    }

    fn span(&mut self, f: usize, l: usize, kind: SpanKind) -> usize {
        let word = match self.output(f) {
            Output::Word(made) => made,
            _ => self.reps[f].op.word().expect("an access"),
        };
        self.sketch.add(word, f, l, kind)
    }

    /// A span that is the whole denotation of the event which ran its first rep event.
    fn whole(&mut self, f: usize, l: usize, kind: SpanKind, output: Output) {
        let b = self.span(f, l, kind);
        let x = self.reps[f].parent.expect("an event ran it");
        self.sketch.denote(x, vec![b], output);
    }

    fn find(&self, f: usize, l: usize) -> usize {
        let position = self.sketch.spans.iter().position(|b| (b.f, b.l) == (f, l));
        position.expect("an earlier row made it")
    }

    /// The full spans of `d`, and the denotation of its owner.
    fn decided(&mut self, d: &Descriptor, mismatches: &[usize]) {
        let winners = self.at(&[Site::DECIDE], |rep| {
            matched(rep) && change(rep).word == d.status
        });
        let Some(&decide) = winners.first() else {
            return;
        };
        let succeeded = Status::of(change(self.reps[decide]).new) == Status::Succeeded;
        let mut full = Vec::new();
        for i in self.at(&[Site::ACQUIRE], |rep| {
            matched(rep) && change(rep).new == d.bits
        }) {
            if i < decide {
                full.push((
                    change(self.reps[i]).word,
                    self.span(i, decide, writing(succeeded)),
                ));
            }
        }
        let (mut entries, mut held) = (self.history.entries(d.entries), Vec::new());
        if !succeeded {
            let by_the_winner = |&&i: &&usize| {
                let rep = self.reps[i];
                i < decide && rep.thread == self.reps[decide].thread && change(rep).new == d.bits
            };
            let Some(&i) = mismatches.iter().rfind(by_the_winner) else {
                return;
            };
            let j = entries
                .iter()
                .position(|e| e.word == change(self.reps[i]).word);
            entries = &entries[..j.expect("it is an entry's word")];
            held.push(self.find(i, i));
        }
        for entry in entries {
            // Only a fault acquires a word twice. Then the later span counts.
            let Some(&(_, b)) = full.iter().rfind(|(word, _)| *word == entry.word) else {
                return;
            };
            held.push(b);
        }
        self.sketch.denote(d.owner, held, Output::Bool(succeeded));
    }
}

pub fn rdcss_spans(history: &History<'_>) -> Sketch {
    let mut t = Table::new(history);
    // To this layer an MCAS descriptor is a value.
    let found_a_value = |rep: &Event| rep.found().is_some_and(|v| Tag::of(v) != Tag::Rdcss);
    for i in t.at(&[Site::INSTALL], |rep| found_a_value(rep) && !matched(rep)) {
        t.whole(i, i, Read, t.output(i));
    }
    for i in t.at(&[Site::READ, Site::CAS], found_a_value) {
        t.whole(i, i, writing(matched(t.reps[i])), t.output(i));
    }
    let controls = t.at(&[Site::CONTROL], |_| true);
    for &i in &controls {
        t.span(i, i, Read);
    }
    for i in t.at(&[Site::INSTALL], matched) {
        let Entry {
            expected, new: d, ..
        } = change(t.reps[i]);
        for j in t.at(&[Site::COMMIT, Site::UNDO], |rep| {
            matched(rep) && change(rep).expected == d
        }) {
            let b = t.span(i, j, writing(t.reps[j].site == Site::COMMIT));
            let of_the_winner = |&&k: &&usize| k < j && t.reps[k].thread == t.reps[j].thread;
            let &k = controls
                .iter()
                .rfind(of_the_winner)
                .expect("it read the control word");
            let (x, held) = (
                t.reps[i].parent.expect("an rdcss ran it"),
                vec![t.find(k, k), b],
            );
            t.sketch.denote(x, held, Output::Value(expected));
        }
    }
    t.sketch
}

pub fn mcas_spans(history: &History<'_>) -> Sketch {
    let mut t = Table::new(history);
    let found_a_value = |rep: &Event| rep.found().is_some_and(|v| Tag::of(v) == Tag::Value);
    for i in t.at(&[Site::READ], found_a_value) {
        t.whole(i, i, Read, t.output(i));
    }
    let mismatches = t.at(&[Site::ACQUIRE], |rep| found_a_value(rep) && !matched(rep));
    for &i in &mismatches {
        t.span(i, i, Read);
    }
    for d in history.descriptors() {
        t.decided(d, &mismatches);
        for i in t.at(&[Site::READ], |rep| rep.found() == Some(d.bits)) {
            let read = t.reps[i];
            for j in t.at(&[Site::INSPECT], |rep| rep.parent == read.parent) {
                let mut entries = history.entries(d.entries).iter();
                let e = entries
                    .find(|e| Some(e.word) == read.op.word())
                    .expect("its own word");
                let succeeded = t.reps[j].found().map(Status::of) == Some(Status::Succeeded);
                let value = if succeeded { e.new } else { e.expected };
                t.whole(i, j, Opportunistic, Output::Value(value));
            }
        }
    }
    t.sketch
}
