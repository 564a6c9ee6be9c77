//! The case of a scenario run on an algorithm.

use std::rc::Rc;
use std::sync::Arc;

use super::{Algorithm, McasAdapter, RdcssAdapter};
use crate::case::{Case, Error, Script, Subject};
use crate::machine::{Instance, Outline, Program, inside};
use crate::oracle::spans::SpanStructure;
use crate::oracle::{Effort, Plain, linearizable};
use crate::record::history::{Entries, Entry, Event, Op, Output};
use crate::record::ids::{ThreadId, WordId};
use crate::record::trace::Trace;
use crate::scenario::{Kept, Operation, Role, Scenario, WordDecl};

pub(super) struct WordProgram {
    scenario: Scenario,
    algorithm: Algorithm,
    final_reads: Vec<Operation>,
}

pub(super) fn case(scenario: Scenario, algorithm: &Algorithm) -> Result<Case, Error> {
    if scenario.shape() != algorithm.shape() {
        return Err(Error::Mismatch {
            scenario: scenario.name().to_owned(),
            algorithm: algorithm.name().to_owned(),
            needs: algorithm.shape(),
        });
    }
    let words = scenario.words().len();
    let outline = Outline {
        lengths: [words]
            .into_iter()
            .chain(scenario.threads().iter().map(Vec::len))
            .collect(),
        words,
        step_bound: algorithm
            .step_bound
            .unwrap_or_else(|| step_bound(&scenario)),
        layers: algorithm.structures.len(),
        opaque_handles: algorithm.opaque_handles,
        ..Outline::default()
    };
    let final_reads = (0..words)
        .map(|word| Operation::Read(WordId::new(word)))
        .collect();
    let program = WordProgram {
        scenario,
        algorithm: algorithm.clone(),
        final_reads,
    };
    Ok(Case::of(program, outline))
}

/// In a lock-free MCAS, each thread may work on every entry in flight, and each piece of that work
/// may cost every other thread a few steps. The number of operations does not matter, since the
/// count starts again whenever one returns.
fn step_bound(scenario: &Scenario) -> usize {
    let threads = scenario.threads();
    let in_flight: usize = threads
        .iter()
        .filter_map(|ops| ops.iter().map(Operation::width).max())
        .sum();
    200 + 40 * threads.len().pow(2) * in_flight
}

impl WordProgram {
    fn operation(&self, thread: ThreadId, index: usize) -> &Operation {
        match thread.index() {
            0 => &self.final_reads[index],
            t => &self.scenario.threads()[t - 1][index],
        }
    }
}

impl Program for WordProgram {
    fn set_up(self: Arc<Self>) -> Rc<dyn Instance> {
        (self.algorithm.set_up)(self)
    }
}

impl Subject for WordProgram {
    fn name(&self) -> &str {
        self.scenario.name()
    }

    fn algorithm(&self) -> &str {
        self.algorithm.name()
    }

    fn structures(&self) -> &[Arc<dyn SpanStructure>] {
        &self.algorithm.structures
    }

    fn linearizable(&self, trace: &Trace, effort: &Effort) -> Option<bool> {
        let apply = |memory: &mut Plain, event: &Event| {
            let output = memory.apply(event, &trace.pool);
            output.is_some() && event.output.is_none_or(|returned| output == Some(returned))
        };
        linearizable(trace, Plain::default(), apply, effort)
    }

    fn smaller(&self) -> Box<dyn Iterator<Item = (Case, Kept)> + '_> {
        Box::new(self.scenario.smaller().filter_map(|reduction| {
            Some((
                case(reduction.scenario, &self.algorithm).ok()?,
                reduction.kept,
            ))
        }))
    }

    fn restore(&self, script: &Script) -> Result<Case, Error> {
        match script {
            Script::Scenario(scenario) => case(scenario.clone(), &self.algorithm),
            Script::Test(test) => Err(Error::OtherCase(test.name.clone())),
        }
    }

    fn scenario(&self) -> Option<&Scenario> {
        Some(&self.scenario)
    }

    fn operation_text(&self, thread: ThreadId, index: usize) -> String {
        self.scenario.operation_text(self.operation(thread, index))
    }
}

/// An adapter of either shape.
pub(super) trait Words: Default + 'static {
    type Word;

    fn alloc(&self, decl: &WordDecl) -> Self::Word;

    fn run(&self, words: &[Self::Word], decls: &[WordDecl], operation: &Operation) -> Output;
}

#[derive(Default)]
pub(super) struct AsMcas<A>(A);

impl<A: McasAdapter> Words for AsMcas<A> {
    type Word = A::Word;

    fn alloc(&self, decl: &WordDecl) -> A::Word {
        self.0.alloc(decl.initial)
    }

    fn run(&self, words: &[A::Word], _: &[WordDecl], operation: &Operation) -> Output {
        match operation {
            Operation::Read(p) => Output::Value(self.0.read(&words[p.index()])),
            Operation::Write(p, value) => {
                self.0.write(&words[p.index()], *value);
                Output::Unit
            }
            Operation::Mcas(entries) => {
                let entries = entries
                    .iter()
                    .map(|e| (&words[e.word.index()], e.expected, e.new));
                Output::Bool(self.0.mcas(&entries.collect::<Vec<_>>()))
            }
            Operation::Cas(_) | Operation::Rdcss(..) => unreachable!("not in an MCAS scenario"),
        }
    }
}

#[derive(Default)]
pub(super) struct AsRdcss<A>(A);

impl<A: RdcssAdapter> Words for AsRdcss<A> {
    type Word = A::Word;

    fn alloc(&self, decl: &WordDecl) -> A::Word {
        match decl.role {
            Role::Data => self.0.alloc(decl.initial),
            Role::Control => self.0.alloc_control(decl.initial),
        }
    }

    fn run(&self, words: &[A::Word], decls: &[WordDecl], operation: &Operation) -> Output {
        let word = |p: WordId| &words[p.index()];
        let control = |p: WordId| decls[p.index()].role == Role::Control;
        Output::Value(match *operation {
            Operation::Read(p) if control(p) => self.0.read_control(word(p)),
            Operation::Read(p) => self.0.read(word(p)),
            Operation::Write(p, value) => {
                let write = if control(p) {
                    A::write_control
                } else {
                    A::write
                };
                write(&self.0, word(p), value);
                return Output::Unit;
            }
            Operation::Cas(Entry {
                word: p,
                expected,
                new,
            }) => {
                let cas = if control(p) { A::cas_control } else { A::cas };
                cas(&self.0, word(p), expected, new)
            }
            Operation::Rdcss(c, guard, e) => {
                self.0
                    .rdcss(word(c), guard, word(e.word), e.expected, e.new)
            }
            Operation::Mcas(_) => unreachable!("not in an RDCSS scenario"),
        })
    }
}

struct WordInstance<W: Words> {
    /// Dropped before the adapter that made them.
    words: Vec<W::Word>,
    adapter: W,
    program: Arc<WordProgram>,
}

pub(super) fn set_up<W: Words>(program: Arc<WordProgram>) -> Rc<dyn Instance> {
    let adapter = W::default();
    let decls = program.scenario.words();
    let mut words = Vec::with_capacity(decls.len());
    for (i, decl) in decls.iter().enumerate() {
        inside::allocation(WordId::new(i), decl.initial, || {
            words.push(adapter.alloc(decl))
        });
    }
    Rc::new(WordInstance {
        words,
        adapter,
        program,
    })
}

impl<W: Words> Instance for WordInstance<W> {
    fn run(&self, thread: ThreadId) {
        let length = match thread.index() {
            0 => self.words.len(),
            t => self.program.scenario.threads()[t - 1].len(),
        };
        (0..length).for_each(|index| self.perform(thread, index));
    }
}

impl<W: Words> WordInstance<W> {
    fn perform(&self, thread: ThreadId, index: usize) {
        let operation = self.program.operation(thread, index);
        let op = |pool: &mut Vec<Entry>| match *operation {
            Operation::Read(p) => Op::Read(p),
            Operation::Write(p, value) => Op::Write(p, value),
            Operation::Cas(entry) => Op::Cas(entry),
            Operation::Rdcss(c, guard, entry) => Op::Rdcss(c, guard, entry),
            Operation::Mcas(ref entries) => Op::Mcas(Entries::push(pool, entries.iter().copied())),
        };
        let decls = self.program.scenario.words();
        inside::operation(op, || self.adapter.run(&self.words, decls, operation));
    }
}
