//! The runs that loom chooses.
//!
//! Loom's own atomics cannot carry the oracle: a `SeqCst` load of one may return an older value
//! than the last store that ran, so the recorded order would not be the order of effects. Values
//! therefore stay in the machine. A loom thread stands for each enabled thread of the program, and
//! makes a read-modify-write on a loom atomic of the word, as the scheduling point, before each step.
//!
//! A stand-in ends when its thread cannot go on. A thread that is spawned, or enabled again, gets a
//! new one while loom has room. What is left when loom has none, the machine finishes in turn.
//!
//! A thread has to start its operation to learn its first word, so starts come early. Each run is
//! made again with every start moved up to its first step, and that is the one judged.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once};

use corosensei::stack::DefaultStack;
use loom::sync::atomic::{AtomicUsize, Ordering};
use rustc_hash::FxHashMap;

use crate::engine::first_run::{first_run, untraced};
use crate::engine::lend::{lend, with_lent};
use crate::engine::{Brief, Host};
use crate::machine::{Executable, Machine, Pending};
use crate::record::ids::{ThreadId, ThreadSet};

/// Loom has room for five threads, its main one included.
pub(super) const MAX_THREADS: usize = 4;
/// The most steps of one run that loom chooses. It counts them in 16 bits.
pub(super) const MAX_STEPS: usize = 10_000;
/// Room for two branches at each step, and for the ends of threads.
const MAX_BRANCHES: usize = 3 * MAX_STEPS;
/// The stack on which runs are judged, as that of a loom thread is small.
const JUDGE_STACK: usize = 8 << 20;

/// Loom panicked.
pub(super) struct GaveUp;

/// The payload that ends loom's search. Its own limits would end it as if it had passed.
struct Enough;

/// The run under way.
#[derive(Default)]
struct Run {
    /// For each object, which loom atomic stands for it.
    slots: FxHashMap<usize, usize>,
    /// The threads that have a stand-in.
    standing: ThreadSet,
    /// How many stand-ins there have been.
    spawned: usize,
    /// The thread of each step.
    steps: Vec<ThreadId>,
}

thread_local! {
    static RUN: RefCell<Option<Run>> = const { RefCell::new(None) };
    static STACK: RefCell<DefaultStack> =
        RefCell::new(DefaultStack::new(JUDGE_STACK).expect("no memory for a stack"));
}

fn with_run<T>(f: impl FnOnce(&mut Run, &mut Machine) -> T) -> T {
    RUN.with_borrow_mut(|run| {
        let run = run.as_mut().expect("a run is under way");
        with_lent(|host| f(run, host.machine()))
    })
}

/// Every setting is made here, so that no `LOOM_` variable has a say.
fn builder(bound: Option<usize>) -> loom::model::Builder {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = bound.map(|bound| bound.min(u8::MAX.into()));
    (builder.max_threads, builder.max_branches) = (MAX_THREADS + 1, MAX_BRANCHES);
    (builder.max_duration, builder.max_permutations) = (None, None);
    (builder.checkpoint_file, builder.checkpoint_interval) = (None, usize::MAX);
    (builder.location, builder.log) = (false, false);
    builder
}

/// Has `host` judge each run that loom chooses, with this many loom atomics for the objects.
pub(super) fn search(
    brief: &Brief,
    atomics: usize,
    host: &mut (dyn Host + 'static),
) -> Result<(), GaveUp> {
    static STARTED: Once = Once::new();
    first_run(&STARTED, || builder(None).check(|| {}));
    let code = brief.code.clone();
    let model = move || {
        let next = || with_lent(|host| next_run(host, &code));
        if !STACK.with_borrow_mut(|stack| corosensei::on_stack(stack, next)) {
            panic::resume_unwind(Box::new(Enough));
        }
        spawn_stand_ins(&(0..atomics).map(|_| AtomicUsize::new(0)).collect());
    };
    RUN.set(None);
    let check = || untraced(|| builder(brief.preemptions).check(model));
    match lend(host, || panic::catch_unwind(AssertUnwindSafe(check))) {
        Err(payload) if !payload.is::<Enough>() => return Err(GaveUp),
        _ => judge_last_run(host, &brief.code),
    }
    Ok(())
}

/// Judges the last run, and says whether another has begun.
fn next_run(host: &mut dyn Host, code: &Executable) -> bool {
    judge_last_run(host, code);
    let wanted = host.proceed().is_continue();
    if wanted {
        host.machine().begin(code);
        RUN.set(Some(Run::default()));
    }
    wanted
}

fn judge_last_run(host: &mut dyn Host, code: &Executable) {
    let Some(run) = RUN.take() else { return };
    host.discard();
    let machine = host.machine();
    machine.begin(code);
    for thread in run.steps {
        machine.run_if(thread, Pending::Invoke);
        step(machine, thread);
    }
    machine.finish(None);
    host.inspect();
}

/// One step of `thread`, with the return if that comes next.
fn step(machine: &mut Machine, thread: ThreadId) {
    machine.try_run(thread);
    machine.run_if(thread, Pending::Return);
}

fn spawn_stand_ins(points: &Arc<[AtomicUsize]>) {
    let unattended = |run: &mut Run, machine: &mut Machine| {
        let thread = machine.enabled().minus(run.standing).first();
        let thread = thread.filter(|_| run.spawned < MAX_THREADS)?;
        run.standing.insert(thread);
        run.spawned += 1;
        Some(thread)
    };
    while let Some(thread) = with_run(unattended) {
        let points = points.clone();
        loom::thread::spawn(move || stand_for(thread, &points));
    }
}

fn stand_for(thread: ThreadId, points: &Arc<[AtomicUsize]>) {
    let next_slot = |run: &mut Run, machine: &mut Machine| {
        machine.run_if(thread, Pending::Invoke);
        if !machine.enabled().contains(thread) || run.steps.len() >= MAX_STEPS {
            run.standing.remove(thread);
            return None;
        }
        let (object, next) = (machine.effect(thread).object(), run.slots.len());
        Some(*run.slots.entry(object).or_insert(next))
    };
    while let Some(slot) = with_run(next_slot) {
        points[slot % points.len()].fetch_add(1, Ordering::SeqCst);
        with_run(|run, machine| {
            run.steps.push(thread);
            step(machine, thread);
        });
        spawn_stand_ins(points);
    }
}
