//! The case of a user's own operations, judged against a sequential model.

use std::any::Any;
use std::fmt::{self, Debug};
use std::hash::Hash;
use std::rc::Rc;
use std::sync::Arc;

use super::{Case, Error, Script, Subject};
use crate::machine::hush::hushed;
use crate::machine::{Instance, Outline, Program, inside};
use crate::oracle::{Effort, linearizable};
use crate::record::history::{Event, Op, Output};
use crate::record::ids::{MAX_THREADS, ThreadId};
use crate::record::trace::Trace;
use crate::scenario::{Kept, cuts};

const DEFAULT_STEP_BOUND: usize = 2_000;

type Perform<S, O, R> = dyn Fn(&S, &O) -> R + Send + Sync;
type Judge<O> = dyn Fn(&[Vec<O>], &Trace, &Effort) -> Option<bool> + Send + Sync;

/// A concurrent structure `S` of your own, with operations `O` that return `R`.
///
/// `S` must keep its shared state in the atomics of [`sync`](crate::sync), or in cells of the
/// [`Checked`](crate::Checked) facade. Operations and outputs are shown by `Debug`, and a replay
/// file names an operation by that text.
///
/// ```
/// use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
/// use mcas_harness::{Search, Test};
///
/// let case = Test::new("tickets", || AtomicU64::new(0), |next, &n: &u64| next.fetch_add(n, SeqCst))
///     .thread([1, 2])
///     .thread([5])
///     .against(0, |next: &mut u64, n| std::mem::replace(next, *next + n));
/// Search::check().assert(&case);
/// ```
pub struct Test<S, O, R> {
    name: String,
    make: Arc<dyn Fn() -> S + Send + Sync>,
    perform: Arc<Perform<S, O, R>>,
    /// The final operations, then each thread's.
    threads: Vec<Vec<O>>,
    step_bound: usize,
}

impl<S, O, R> Test<S, O, R>
where
    S: 'static,
    O: Clone + Debug + Send + Sync + 'static,
    R: Debug + PartialEq + Send + Sync + 'static,
{
    /// A test with no threads yet. `make` builds the structure afresh for each schedule, and
    /// `perform` runs one operation on it.
    pub fn new(
        name: &str,
        make: impl Fn() -> S + Send + Sync + 'static,
        perform: impl Fn(&S, &O) -> R + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: name.to_owned(),
            make: Arc::new(make),
            perform: Arc::new(perform),
            threads: vec![Vec::new()],
            step_bound: DEFAULT_STEP_BOUND,
        }
    }

    /// Adds a thread that runs these operations in order.
    ///
    /// # Panics
    /// At the 17th thread.
    #[must_use]
    pub fn thread(mut self, operations: impl IntoIterator<Item = O>) -> Self {
        assert!(
            self.threads.len() <= MAX_THREADS,
            "a test has at most {MAX_THREADS} threads"
        );
        self.threads.push(operations.into_iter().collect());
        self
    }

    /// Adds operations that run after every thread has ended, to look at the final state.
    #[must_use]
    pub fn finally(mut self, operations: impl IntoIterator<Item = O>) -> Self {
        self.threads[0].extend(operations);
        self
    }

    /// Sets how many steps may pass with no operation returning, before a run counts as blocked
    /// or as a livelock. The default is 2,000.
    #[must_use]
    pub fn step_bound(mut self, steps: usize) -> Self {
        self.step_bound = steps;
        self
    }

    /// Finishes the test with its sequential model: a first state, and what each operation does
    /// to a state and returns. The model must not use the atomics of the harness. If it
    /// panics, the operation is not allowed in that state, and other orders are tried.
    ///
    /// # Panics
    /// If no thread has an operation, since such a test could not fail.
    pub fn against<M>(
        self,
        initial: M,
        apply: impl Fn(&mut M, &O) -> R + Send + Sync + 'static,
    ) -> Case
    where
        M: Clone + Eq + Hash + Send + Sync + 'static,
    {
        let busy = self.threads[1..]
            .iter()
            .any(|operations| !operations.is_empty());
        assert!(
            busy,
            "the test `{}` has no thread with an operation",
            self.name
        );
        let judge = move |threads: &[Vec<O>], trace: &Trace, effort: &Effort| {
            let accepts = |state: &mut M, event: &Event| {
                let Op::Custom(index) = event.op else {
                    return false;
                };
                let expected = hushed(|| apply(state, &threads[event.thread.index()][index]));
                let Ok(expected) = expected.map_err(|said| effort.model_panic.set(said)) else {
                    return false;
                };
                let Some(Output::Custom(returned)) = event.output else {
                    return true;
                };
                let returned: &dyn Any = &*trace.customs[returned];
                returned.downcast_ref() == Some(&expected)
            };
            linearizable(&trace.ops, initial.clone(), accepts, effort)
        };
        CustomProgram::case(self, Arc::new(judge))
    }
}

impl<S, O: Debug, R> Debug for Test<S, O, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Test")
            .field("name", &self.name)
            .field("threads", &self.threads)
            .finish()
    }
}

struct CustomProgram<S, O, R> {
    test: Test<S, O, R>,
    judge: Arc<Judge<O>>,
}

impl<S, O, R> CustomProgram<S, O, R>
where
    Self: Subject + 'static,
{
    fn case(test: Test<S, O, R>, judge: Arc<Judge<O>>) -> Case {
        let outline = Outline {
            lengths: test.threads.iter().map(Vec::len).collect(),
            step_bound: test.step_bound,
            ..Outline::default()
        };
        Case::of(Self { test, judge }, outline)
    }

    fn with_threads(&self, threads: Vec<Vec<O>>) -> Case {
        let Test {
            name,
            make,
            perform,
            step_bound,
            ..
        } = &self.test;
        let (name, make, perform) = (name.clone(), make.clone(), perform.clone());
        Self::case(
            Test {
                name,
                make,
                perform,
                threads,
                step_bound: *step_bound,
            },
            self.judge.clone(),
        )
    }
}

impl<S, O, R> Program for CustomProgram<S, O, R>
where
    S: 'static,
    O: Clone + Debug + Send + Sync + 'static,
    R: Debug + Send + Sync + 'static,
{
    fn set_up(self: Arc<Self>) -> Rc<dyn Instance> {
        Rc::new(CustomInstance {
            state: (self.test.make)(),
            program: self,
        })
    }
}

impl<S, O, R> Subject for CustomProgram<S, O, R>
where
    S: 'static,
    O: Clone + Debug + Send + Sync + 'static,
    R: Debug + Send + Sync + 'static,
{
    fn name(&self) -> &str {
        &self.test.name
    }

    fn linearizable(&self, trace: &Trace, effort: &Effort) -> Option<bool> {
        (self.judge)(&self.test.threads, trace, effort)
    }

    fn smaller(&self) -> Box<dyn Iterator<Item = (Case, Kept)> + '_> {
        let threads = &self.test.threads;
        let lengths: Vec<_> = threads[1..].iter().map(Vec::len).collect();
        let fewer_concurrent = cuts(&lengths).map(|kept| {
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

struct CustomInstance<S, O, R> {
    state: S,
    program: Arc<CustomProgram<S, O, R>>,
}

impl<S, O, R: Debug + Send + Sync + 'static> Instance for CustomInstance<S, O, R> {
    fn perform(&self, thread: ThreadId, index: usize) {
        let test = &self.program.test;
        let operation = &test.threads[thread.index()][index];
        let body = || inside::custom((test.perform)(&self.state, operation));
        inside::operation(|_| Op::Custom(index), body);
    }
}
