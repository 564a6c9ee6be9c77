//! The case of a user's own operations, judged by a sequential model or an invariant.

mod program;
mod random;

use std::any::Any;
use std::fmt::{self, Debug};
use std::hash::Hash;
use std::sync::Arc;

pub use random::Random;

use super::Case;
use crate::machine::Outline;
use crate::machine::hush::hushed;
use crate::oracle::{Effort, linearizable};
use crate::record::history::{Event, Op, Output};
use crate::record::ids::MAX_THREADS;
use crate::record::trace::Trace;
use program::{Criterion, TestProgram};

const DEFAULT_STEP_BOUND: usize = 2_000;

/// What runs the operations of one thread, and holds that thread's own state.
type Performer<S, O, R> = Box<dyn FnMut(&S, &O) -> R>;
type MakePerformer<S, O, R> = dyn Fn(&S, usize) -> Performer<S, O, R> + Send + Sync;

/// A concurrent structure `S` of your own, with operations `O` that return `R`.
///
/// `S` must keep its shared state in the types of [`sync`](crate::sync), or in cells of the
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
    performer: Arc<MakePerformer<S, O, R>>,
    /// Whether a thread's number matters, so that a smaller test must keep it.
    has_roles: bool,
    /// The final operations, then each thread's.
    threads: Vec<Vec<O>>,
    /// But for the lengths.
    outline: Outline,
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
            has_roles: false,
            ..Self::with_locals(
                name,
                make,
                |_, _| (),
                move |state, (), op| perform(state, op),
            )
        }
    }

    /// The same, where each thread has state of its own, such as a worker's handle or a sender.
    ///
    /// `local` makes that from the structure and the thread's number, from 1, before any thread
    /// starts. It is dropped when its thread ends. The final operations get that of number 0.
    ///
    /// ```
    /// use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
    /// use mcas_harness::{Search, Test};
    ///
    /// // Each thread remembers the last ticket that it drew.
    /// let draw = |next: &AtomicU64, last: &mut u64, _: &()| {
    ///     let ticket = next.fetch_add(1, SeqCst) + 1;
    ///     ticket > std::mem::replace(last, ticket)
    /// };
    /// let test = Test::with_locals("rising", AtomicU64::default, |_, _| 0, draw);
    /// Search::check().assert(&test.thread([(), ()]).thread([()]).against((), |_, _| true));
    /// ```
    pub fn with_locals<L: 'static>(
        name: &str,
        make: impl Fn() -> S + Send + Sync + 'static,
        local: impl Fn(&S, usize) -> L + Send + Sync + 'static,
        perform: impl Fn(&S, &mut L, &O) -> R + Send + Sync + 'static,
    ) -> Self {
        let perform = Arc::new(perform);
        let performer = move |state: &S, thread| -> Performer<S, O, R> {
            let (mut local, perform) = (local(state, thread), perform.clone());
            Box::new(move |state, op| perform(state, &mut local, op))
        };
        Self {
            name: name.to_owned(),
            make: Arc::new(make),
            performer: Arc::new(performer),
            has_roles: true,
            threads: vec![Vec::new()],
            outline: Outline {
                step_bound: DEFAULT_STEP_BOUND,
                ..Outline::default()
            },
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
        self.outline.step_bound = steps;
        self
    }

    /// Adds `threads` threads of `length` operations each, which `draw` makes from the thread's
    /// number and a source of random numbers. The test's name gains the `seed`. Search one for each
    /// of many seeds: a failing test is shrunk like any other.
    ///
    /// ```
    /// use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
    /// use mcas_harness::{Search, Test};
    ///
    /// for seed in 0..10 {
    ///     let case = Test::new("max", AtomicU64::default, |max, &n: &u64| max.fetch_max(n, SeqCst))
    ///         .random_threads(seed, 2, 2, |_, random| random.below(5))
    ///         .against(0, |max: &mut u64, &n| std::mem::replace(max, n.max(*max)));
    ///     Search::check().assert(&case);
    /// }
    /// ```
    ///
    /// # Panics
    /// At the 17th thread.
    #[must_use]
    pub fn random_threads(
        mut self,
        seed: u64,
        threads: usize,
        length: usize,
        mut draw: impl FnMut(usize, &mut Random) -> O,
    ) -> Self {
        let mut random = Random::new(seed);
        self.name = format!("{}, seed {seed}", self.name);
        (0..threads).fold(self, |test, _| {
            let number = test.threads.len();
            test.thread((0..length).map(|_| draw(number, &mut random)))
        })
    }

    /// Lets a thread wait for another, by a lock or by spinning. Only a deadlock fails then. By
    /// default the operations must be lock-free.
    #[must_use]
    pub fn allow_waiting(mut self) -> Self {
        self.outline.waits = true;
        self
    }

    /// Lets `compare_exchange_weak` fail spuriously, up to this many times in a run.
    #[must_use]
    pub fn spurious_failures(mut self, most: usize) -> Self {
        self.outline.spurious = most;
        self
    }

    /// As [`Algorithm::opaque_handles`](crate::Algorithm::opaque_handles), for code on the facade.
    #[must_use]
    pub fn opaque_handles(mut self) -> Self {
        self.outline.opaque_handles = true;
        self
    }

    /// Finishes the test with its sequential model: a first state, and what each operation does
    /// to a state and returns. The model must not use the atomics of the harness.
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
        self.accepting(initial, move |state, op, returned| {
            let expected = apply(state, op);
            returned.is_none_or(|returned| *returned == expected)
        })
    }

    /// The same, with a model that allows several results: `results` gives each that an operation
    /// may have in a state, with the state that it leaves.
    ///
    /// ```
    /// use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
    /// use mcas_harness::{Search, Test};
    ///
    /// // It makes one try, and may always say that it lost.
    /// let try_add = |n: &AtomicU64, _: &()| {
    ///     let old = n.load(SeqCst);
    ///     n.compare_exchange(old, old + 1, SeqCst, SeqCst).ok()
    /// };
    /// let test = Test::new("try", AtomicU64::default, try_add).thread([()]).thread([()]);
    /// Search::check().assert(&test.against_any(0, |&n: &u64, _| vec![(Some(n), n + 1), (None, n)]));
    /// ```
    ///
    /// # Panics
    /// As [`Test::against`].
    pub fn against_any<M>(
        self,
        initial: M,
        results: impl Fn(&M, &O) -> Vec<(R, M)> + Send + Sync + 'static,
    ) -> Case
    where
        M: Clone + Eq + Hash + Send + Sync + 'static,
    {
        // Its state is every one that the model may be in.
        self.accepting(vec![initial], move |states, op, returned| {
            let before = std::mem::take(states);
            for (result, state) in before.iter().flat_map(|state| results(state, op)) {
                if returned.is_none_or(|returned| *returned == result) && !states.contains(&state) {
                    states.push(state);
                }
            }
            !states.is_empty()
        })
    }

    /// Finishes the test with an invariant in place of a model. At the end of each run `check` gets
    /// the structure, and each operation that returned with its result, thread by thread. It fails
    /// the run by panicking.
    ///
    /// ```
    /// use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
    /// use mcas_harness::{Search, Test};
    ///
    /// let case = Test::new("drain", || AtomicU64::new(7), |n, _: &()| n.swap(0, SeqCst))
    ///     .thread([()])
    ///     .thread([()])
    ///     .invariant(|n, calls| {
    ///         let taken: u64 = calls.iter().map(|&(_, &taken)| taken).sum();
    ///         assert_eq!(taken + n.load(SeqCst), 7);
    ///     });
    /// Search::check().assert(&case);
    /// ```
    ///
    /// # Panics
    /// As [`Test::against`].
    pub fn invariant(self, check: impl Fn(&S, &[(&O, &R)]) + Send + Sync + 'static) -> Case {
        self.finish(Criterion::Invariant(Box::new(check)))
    }

    /// `accepts` takes an operation, with its result if it returned.
    fn accepting<M>(
        self,
        initial: M,
        accepts: impl Fn(&mut M, &O, Option<&R>) -> bool + Send + Sync + 'static,
    ) -> Case
    where
        M: Clone + Eq + Hash + Send + Sync + 'static,
    {
        let judge = move |threads: &[Vec<O>], trace: &Trace, effort: &Effort| {
            let apply = |state: &mut M, event: &Event| {
                let Op::Custom(index) = event.op else {
                    return false;
                };
                let returned = match event.output {
                    Some(Output::Custom(i)) => (&*trace.customs[i] as &dyn Any).downcast_ref(),
                    _ => None,
                };
                let accepted =
                    hushed(|| accepts(state, &threads[event.thread.index()][index], returned));
                accepted.map_err(|said| effort.model_panic.set(said)) == Ok(true)
            };
            linearizable(trace, initial.clone(), apply, effort)
        };
        self.finish(Criterion::Model(Box::new(judge)))
    }

    fn finish(self, criterion: Criterion<S, O, R>) -> Case {
        let busy = self.threads[1..]
            .iter()
            .any(|operations| !operations.is_empty());
        assert!(
            busy,
            "the test `{}` has no thread with an operation",
            self.name
        );
        TestProgram::case(self, Arc::new(criterion))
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
