//! A finished [`Test`], as the machine runs it and the shrinker cuts it.

use std::cell::RefCell;
use std::fmt::Debug;
use std::rc::Rc;
use std::sync::Arc;

use super::{Performer, Test};
use crate::case::{Case, Error, Script, Subject};
use crate::machine::{Instance, Outline, Program, inside};
use crate::oracle::Effort;
use crate::record::history::Op;
use crate::record::ids::ThreadId;
use crate::record::trace::Trace;
use crate::scenario::{Kept, cuts};

type Judge<O> = dyn Fn(&[Vec<O>], &Trace, &Effort) -> Option<bool> + Send + Sync;
type Invariant<S, O, R> = dyn Fn(&S, &[(&O, &R)]) + Send + Sync;

/// What counts as correct.
pub(super) enum Criterion<S, O, R> {
    Model(Box<Judge<O>>),
    Invariant(Box<Invariant<S, O, R>>),
}

pub(super) struct TestProgram<S, O, R> {
    test: Test<S, O, R>,
    criterion: Arc<Criterion<S, O, R>>,
}

impl<S, O, R> TestProgram<S, O, R>
where
    S: 'static,
    O: Clone + Debug + Send + Sync + 'static,
    R: Debug + PartialEq + Send + Sync + 'static,
{
    pub fn case(test: Test<S, O, R>, criterion: Arc<Criterion<S, O, R>>) -> Case {
        let outline = Outline {
            lengths: test.threads.iter().map(Vec::len).collect(),
            ..test.outline.clone()
        };
        Case::of(Self { test, criterion }, outline)
    }

    fn with_threads(&self, threads: Vec<Vec<O>>) -> Case {
        let test = Test {
            name: self.test.name.clone(),
            make: self.test.make.clone(),
            performer: self.test.performer.clone(),
            has_roles: self.test.has_roles,
            threads,
            outline: self.test.outline.clone(),
        };
        Self::case(test, self.criterion.clone())
    }

    /// `kept`, with each thread in its old place if that matters.
    fn in_roles(&self, kept: Kept) -> Kept {
        if !self.test.has_roles {
            return kept;
        }
        let of = |thread| {
            kept.iter()
                .flatten()
                .copied()
                .filter(|&(t, _)| t == thread)
                .collect()
        };
        (0..self.test.threads.len() - 1).map(of).collect()
    }
}

impl<S, O, R> Program for TestProgram<S, O, R>
where
    S: 'static,
    O: Clone + Debug + Send + Sync + 'static,
    R: Debug + PartialEq + Send + Sync + 'static,
{
    fn set_up(self: Arc<Self>) -> Rc<dyn Instance> {
        let state = (self.test.make)();
        let seat = |thread| Seat {
            performer: (thread > 0).then(|| (self.test.performer)(&state, thread)),
            results: Vec::new(),
        };
        Rc::new(TestInstance {
            seats: RefCell::new((0..self.test.threads.len()).map(seat).collect()),
            state,
            program: self,
        })
    }
}

impl<S, O, R> Subject for TestProgram<S, O, R>
where
    S: 'static,
    O: Clone + Debug + Send + Sync + 'static,
    R: Debug + PartialEq + Send + Sync + 'static,
{
    fn name(&self) -> &str {
        &self.test.name
    }

    fn linearizable(&self, trace: &Trace, effort: &Effort) -> Option<bool> {
        match &*self.criterion {
            Criterion::Model(judge) => judge(&self.test.threads, trace, effort),
            Criterion::Invariant(_) => Some(true),
        }
    }

    fn smaller(&self) -> Box<dyn Iterator<Item = (Case, Kept)> + '_> {
        let threads = &self.test.threads;
        let lengths: Vec<_> = threads[1..].iter().map(Vec::len).collect();
        let size: usize = lengths.iter().sum();
        let fewer = cuts(&lengths).filter(move |kept| {
            // A thread with a role stays in the test when it has no operation left.
            !self.test.has_roles || kept.iter().flatten().count() < size
        });
        let fewer_concurrent = fewer.map(|kept| {
            let kept = self.in_roles(kept);
            let pick = |ops: &Vec<(usize, usize)>| {
                ops.iter()
                    .map(|&(t, i)| threads[t + 1][i].clone())
                    .collect()
            };
            let picked = [threads[0].clone()]
                .into_iter()
                .chain(kept.iter().map(pick));
            (self.with_threads(picked.collect()), kept)
        });
        let fewer_final = (0..threads[0].len()).rev().map(move |dropped| {
            let mut threads = threads.clone();
            threads[0].remove(dropped);
            let all = |(t, &length)| (0..length).map(|i| (t, i)).collect();
            (
                self.with_threads(threads),
                lengths.iter().enumerate().map(all).collect(),
            )
        });
        Box::new(fewer_concurrent.chain(fewer_final))
    }

    fn restore(&self, script: &Script) -> Result<Case, Error> {
        let saved = match script {
            Script::Test(saved) if saved.name == self.test.name => saved,
            _ => return Err(Error::OtherCase(script.name().to_owned())),
        };
        let find = |text: &String| {
            let found = self
                .test
                .threads
                .iter()
                .flatten()
                .find(|op| format!("{op:?}") == *text);
            found
                .cloned()
                .ok_or_else(|| Error::UnknownOperation(text.clone()))
        };
        let lists = [&saved.finally].into_iter().chain(&saved.threads);
        let threads: Result<_, _> = lists
            .map(|texts| texts.iter().map(find).collect())
            .collect();
        Ok(self.with_threads(threads?))
    }

    fn operation_text(&self, thread: ThreadId, index: usize) -> String {
        format!("{:?}", self.test.threads[thread.index()][index])
    }
}

/// What one thread has of a run.
struct Seat<S, O, R> {
    /// Until the thread starts.
    performer: Option<Performer<S, O, R>>,
    /// Kept only for an invariant.
    results: Vec<Arc<R>>,
}

struct TestInstance<S, O, R> {
    seats: RefCell<Vec<Seat<S, O, R>>>,
    state: S,
    program: Arc<TestProgram<S, O, R>>,
}

impl<S, O, R: Debug + PartialEq + Send + Sync + 'static> Instance for TestInstance<S, O, R> {
    fn run(&self, thread: ThreadId) {
        let (TestProgram { test, criterion }, t) = (&*self.program, thread.index());
        let mut performer = self.seats.borrow_mut()[t].performer.take();
        for (index, operation) in test.threads[t].iter().enumerate() {
            let perform = performer.get_or_insert_with(|| (test.performer)(&self.state, t));
            let mut result = None;
            let body = || {
                inside::custom(
                    result
                        .insert(Arc::new(perform(&self.state, operation)))
                        .clone(),
                )
            };
            inside::operation(|_| Op::Custom(index), body);
            if let Criterion::Invariant(_) = **criterion {
                self.seats.borrow_mut()[t].results.extend(result);
            }
        }
        drop(performer);
        if let (Criterion::Invariant(check), ThreadId::MAIN) = (&**criterion, thread) {
            let results: Vec<_> = self
                .seats
                .borrow()
                .iter()
                .map(|seat| seat.results.clone())
                .collect();
            let calls_of = |t: usize| {
                test.threads[t]
                    .iter()
                    .zip(results[t].iter().map(|result| &**result))
            };
            check(
                &self.state,
                &(1..results.len())
                    .chain([0])
                    .flat_map(calls_of)
                    .collect::<Vec<_>>(),
            );
        }
    }
}
