//! Exhaustive search by loom.
//!
//! Loom's own atomics cannot carry the oracle: a `SeqCst` load of one may return an older value
//! than the last store that ran, so the recorded order would not be the order of effects. Values
//! therefore stay in the machine. Each thread of the case has a loom thread that stands for it, and
//! that makes a read-modify-write on a loom atomic of the word, as the scheduling point, before
//! each step.
//!
//! A thread has to start its operation to learn its first word, so starts come early. Each schedule
//! is run again with every start moved up to its first step, and that run is the one judged.
//! Loom does not see real-time order, so the [retimings] of that run are tried too.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use corosensei::stack::DefaultStack;
use loom::sync::atomic::{AtomicUsize, Ordering};
use rustc_hash::FxHashMap;

use super::retime::retimings;
use super::tally::Tally;
use super::worker::{Plan, Worker, with_lent};
use crate::Error;
use crate::case::Case;
use crate::ids::ThreadId;
use crate::machine::{Machine, Pending};
use crate::shrink::tighten;
use crate::text::printable;
use crate::trace::Schedule;

/// Loom has room for five threads, its main one included.
const MAX_THREADS: usize = 4;
/// Loom counts a thread's steps in 16 bits.
const MAX_BRANCHES: usize = 60_000;
/// A run that is longer than this when nothing contends would not fit loom under contention.
const MAX_TICKS: usize = 10_000;
/// How many orders of starts a bounded search tries for each run: all those of four operations.
const BOUNDED_RETIMINGS: usize = 24;
/// The stack on which runs are judged, as that of a loom thread is small.
const JUDGE_STACK: usize = 8 << 20;

/// The payload that ends loom's search. Its own limits would end it as if it had passed.
struct Enough;

#[derive(Default)]
struct Session {
    stack: Option<DefaultStack>,
    /// Whether the machine has a run that is not judged yet.
    started: bool,
    /// For each object of this run, which loom atomic stands for it.
    slots: FxHashMap<usize, usize>,
}

thread_local! {
    static SESSION: RefCell<Session> = RefCell::default();
}

/// Refuses a case that loom cannot hold. Returns how many objects a run of it touches.
pub(super) fn admit(case: &Case) -> Result<usize, Error> {
    let name = printable(case.name());
    let threads = case.threads().len();
    if threads > MAX_THREADS {
        let why = format!("`{name}` has {threads} threads, and loom allows at most {MAX_THREADS}");
        return Err(Error::Unsupported(format!("{why}: use the default engine")));
    }
    let mut machine = Machine::default();
    machine.follow(case, &Schedule::default());
    let trace = machine.trace();
    if trace.driven.len() > MAX_TICKS {
        let why = format!("`{name}` takes more than {MAX_TICKS} steps, which loom cannot hold");
        return Err(Error::Unsupported(format!("{why}: use the default engine")));
    }
    let words: rustc_hash::FxHashSet<_> = trace
        .steps
        .iter()
        .filter_map(|step| step.op.word())
        .collect();
    Ok(words.len() + 1)
}

pub(super) fn search(plan: &Arc<Plan>) -> Result<Tally, Error> {
    // Objects past this number share an atomic with another, which only adds schedules.
    let atomics = admit(&plan.case)? + 4;
    let threads = plan.case.threads().len();
    let mut builder = loom::model::Builder::new();
    // Each is set, so that no LOOM_ variable can cut the search short.
    builder.preemption_bound = plan
        .search
        .preemptions
        .map(|bound| bound.min(u8::MAX.into()));
    builder.max_branches = MAX_BRANCHES;
    (
        builder.max_duration,
        builder.max_permutations,
        builder.checkpoint_file,
    ) = (None, None, None);
    let model = move || {
        on_judge_stack(|| {
            judge_last_run();
            with_lent(|worker| {
                if worker.proceed().is_continue() {
                    worker.begin();
                    SESSION.with_borrow_mut(|session| session.started = true);
                }
            });
        });
        if !SESSION.with_borrow(|session| session.started) {
            panic::resume_unwind(Box::new(Enough));
        }
        let points: Arc<[_]> = (0..atomics).map(|_| AtomicUsize::new(0)).collect();
        for thread in (1..=threads).map(ThreadId::new) {
            let points = points.clone();
            loom::thread::spawn(move || stand_for(thread, &points));
        }
    };
    SESSION.set(Session::default());
    let (worker, result) = Worker::new(plan.clone()).lend(|| {
        let quiet = tracing::Dispatch::none();
        let check = || tracing::dispatcher::with_default(&quiet, || builder.check(model));
        panic::catch_unwind(AssertUnwindSafe(check)).map(|()| judge_last_run())
    });
    match result {
        Err(payload) if !payload.is::<Enough>() => Err(Error::Unsupported(format!(
            "loom gave up on `{}`, for the reason above: use the default engine",
            printable(plan.case.name())
        ))),
        _ => Ok(worker.tally),
    }
}

fn on_judge_stack(f: impl FnOnce()) {
    let stack = SESSION.with_borrow_mut(|session| session.stack.take());
    let mut stack =
        stack.unwrap_or_else(|| DefaultStack::new(JUDGE_STACK).expect("no memory for a stack"));
    corosensei::on_stack(&mut stack, f);
    SESSION.with_borrow_mut(|session| session.stack = Some(stack));
}

fn judge_last_run() {
    let started = SESSION.with_borrow_mut(|session| {
        session.slots.clear();
        std::mem::take(&mut session.started)
    });
    if started {
        with_lent(|worker| {
            let machine = &mut worker.judge.machine;
            machine.end();
            machine.follow(&worker.plan.case, &tighten(machine.trace()));
            worker.inspect();
            retime(worker);
        });
    }
}

fn retime(worker: &mut Worker) {
    let search = &worker.plan.search;
    if search.unjudged || worker.tally.settled() {
        return;
    }
    let most = search.preemptions.map_or(usize::MAX, |_| BOUNDED_RETIMINGS);
    for schedule in retimings(worker.judge.machine.trace()).take(most) {
        if worker.proceed().is_break() {
            return;
        }
        schedule.iter().for_each(|schedule| worker.probe(schedule));
    }
}

fn stand_for(thread: ThreadId, points: &[AtomicUsize]) {
    let next_object = |worker: &mut Worker| {
        let machine = &mut worker.judge.machine;
        machine.run_if(thread, Pending::Invoke);
        machine
            .enabled()
            .contains(thread)
            .then(|| machine.effect(thread).object())
    };
    while let Some(object) = with_lent(next_object) {
        let slot = SESSION.with_borrow_mut(|session| {
            let next = session.slots.len();
            *session.slots.entry(object).or_insert(next)
        });
        points[slot % points.len()].fetch_add(1, Ordering::SeqCst);
        with_lent(|worker| {
            let machine = &mut worker.judge.machine;
            machine.run_if(thread, machine.pending(thread));
            machine.run_if(thread, Pending::Return);
        });
    }
}
