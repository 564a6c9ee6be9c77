//! Exhaustive search by loom.
//!
//! Loom's own atomics cannot carry the oracle: a `SeqCst` load of one may return an older value
//! than the last store that ran, so the recorded order would not be the order of effects. Values
//! therefore stay in the machine. Each thread of the program has a loom thread that stands for it, and
//! that makes a read-modify-write on a loom atomic of the word, as the scheduling point, before
//! each step.
//!
//! A thread has to start its operation to learn its first word, so starts come early. Each schedule
//! is run again with every start moved up to its first step, and that run is the one judged.
//! Loom does not see real-time order, so the [retimings] of that run are tried too.

mod retime;

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use corosensei::stack::DefaultStack;
use loom::sync::atomic::{AtomicUsize, Ordering};
use rustc_hash::FxHashMap;

use super::lend::{lend, with_lent};
use super::{Brief, Engine, Host, Parts, Refusal};
use crate::machine::{Executable, Machine, Pending};
use crate::record::ids::ThreadId;
use crate::record::schedule::Schedule;
use retime::retimings;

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

pub(crate) struct Loom;

impl Engine for Loom {
    fn admit(&self, brief: &Brief, name: &str) -> Result<(), Refusal> {
        let threads = brief.code.threads().len();
        let why = if brief.stall {
            return Err("only a random search stalls threads".into());
        } else if brief.share.is_some() {
            "loom's search cannot be sharded".to_owned()
        } else if threads > MAX_THREADS {
            format!("`{name}` has {threads} threads, and loom allows at most {MAX_THREADS}")
        } else {
            let mut machine = Machine::default();
            machine.follow(&brief.code, &Schedule::default());
            if machine.trace().driven.len() <= MAX_TICKS {
                return Ok(());
            }
            format!("`{name}` takes more than {MAX_TICKS} steps, which loom cannot hold")
        };
        Err(Refusal(format!("{why}: use the default engine")))
    }

    fn plan<'a>(&self, brief: &'a Brief, host: &mut dyn Host) -> Box<dyn Parts + 'a> {
        let machine = &mut Machine::default();
        machine.follow(&brief.code, &Schedule::default());
        let steps = machine.trace().steps.iter();
        let words: rustc_hash::FxHashSet<_> = steps.filter_map(|step| step.op.word()).collect();
        let _ = host;
        // Objects past this number share an atomic with another, which only adds schedules.
        let atomics = words.len() + 5;
        Box::new(Model { brief, atomics })
    }
}

/// The one part of loom's search.
struct Model<'a> {
    brief: &'a Brief,
    atomics: usize,
}

impl Parts for Model<'_> {
    fn count(&self) -> u64 {
        1
    }

    fn search(&self, _: u64, host: &mut (dyn Host + 'static)) -> Result<(), Refusal> {
        search(self.brief, self.atomics, host)
    }
}

fn search(brief: &Brief, atomics: usize, host: &mut (dyn Host + 'static)) -> Result<(), Refusal> {
    let (code, bound) = (brief.code.clone(), brief.preemptions);
    let threads = code.threads().len();
    let mut builder = loom::model::Builder::new();
    // Each is set, so that no LOOM_ variable can cut the search short.
    builder.preemption_bound = bound.map(|bound| bound.min(u8::MAX.into()));
    builder.max_branches = MAX_BRANCHES;
    (
        builder.max_duration,
        builder.max_permutations,
        builder.checkpoint_file,
    ) = (None, None, None);
    let model = move || {
        on_judge_stack(|| {
            judge_last_run(&code, bound);
            with_lent(|host| {
                if host.proceed().is_continue() {
                    host.machine().begin(&code);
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
    let result = lend(host, || {
        let quiet = tracing::Dispatch::none();
        let check = || tracing::dispatcher::with_default(&quiet, || builder.check(model));
        panic::catch_unwind(AssertUnwindSafe(check)).map(|()| judge_last_run(&brief.code, bound))
    });
    match result {
        Err(payload) if !payload.is::<Enough>() => {
            Err("loom gave up, for the reason above: use the default engine".into())
        }
        _ => Ok(()),
    }
}

fn on_judge_stack(f: impl FnOnce()) {
    let stack = SESSION.with_borrow_mut(|session| session.stack.take());
    let mut stack =
        stack.unwrap_or_else(|| DefaultStack::new(JUDGE_STACK).expect("no memory for a stack"));
    corosensei::on_stack(&mut stack, f);
    SESSION.with_borrow_mut(|session| session.stack = Some(stack));
}

fn judge_last_run(code: &Executable, bound: Option<usize>) {
    let started = SESSION.with_borrow_mut(|session| {
        session.slots.clear();
        std::mem::take(&mut session.started)
    });
    if started {
        with_lent(|host| {
            let machine = host.machine();
            machine.end();
            machine.follow(code, &machine.trace().tight_schedule());
            host.inspect();
            retime(host, code, bound);
        });
    }
}

fn retime(host: &mut dyn Host, code: &Executable, bound: Option<usize>) {
    let most = bound.map_or(usize::MAX, |_| BOUNDED_RETIMINGS);
    for schedule in retimings(host.machine().trace()).take(most) {
        if host.proceed().is_break() {
            return;
        }
        if let Some(schedule) = schedule {
            host.machine().follow(code, &schedule);
            host.probe();
        }
    }
}

fn stand_for(thread: ThreadId, points: &[AtomicUsize]) {
    let next_object = |host: &mut dyn Host| {
        let machine = host.machine();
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
        with_lent(|host| {
            let machine = host.machine();
            machine.run_if(thread, machine.pending(thread));
            machine.run_if(thread, Pending::Return);
        });
    }
}
