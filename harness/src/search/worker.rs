//! One job of a search: it judges each run that an engine hands it, and keeps the tally.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use super::Search;
use super::tally::{Finding, Tally};
use crate::case::Case;
use crate::judge::{Defect, FailureKind, Judge, Ruling};
use crate::machine::Machine;
use crate::results::{Answer, Layout, Stop};
use crate::trace::{Ending, Schedule};

/// Code with a span structure is run twice at one schedule in this many, to see that it is
/// deterministic. Other code is run twice at every schedule.
const REPEAT_EVERY: u64 = 64;

/// Schedules between updates of the watch, which the jobs share.
const PROGRESS_EVERY: u64 = 16;

/// What the jobs of one search share.
pub(super) struct Plan {
    pub search: Search,
    pub case: Case,
    pub layout: Layout,
    pub deadline: Option<Instant>,
    /// The lowest part with a settled failure. Later parts need not be searched.
    pub failed_part: AtomicU64,
}

impl Plan {
    pub fn stop(&self) -> Option<Stop> {
        if self.search.watch.interrupted() {
            return Some(Stop::Interrupt);
        }
        self.deadline
            .is_some_and(|deadline| Instant::now() >= deadline)
            .then_some(Stop::Time)
    }
}

pub(super) struct Worker {
    pub plan: Arc<Plan>,
    pub judge: Judge,
    /// The part being searched.
    pub part: u64,
    pub tally: Tally,
    judged: u64,
    outcome: Vec<Answer>,
}

impl Worker {
    pub fn new(plan: Arc<Plan>) -> Self {
        let mut judge = Judge::default();
        if plan.search.unjudged {
            judge.machine = Machine::unrecorded();
        }
        Self {
            plan,
            judge,
            part: 0,
            tally: Tally::default(),
            judged: 0,
            outcome: Vec::new(),
        }
    }

    pub fn begin(&mut self) {
        self.judge.machine.begin(&self.plan.case);
    }

    /// Whether to make another run of this part.
    pub fn proceed(&mut self) -> ControlFlow<()> {
        if self.tally.settled() || self.plan.failed_part.load(Ordering::Relaxed) < self.part {
            return ControlFlow::Break(());
        }
        self.tally.stop = self.plan.stop();
        self.tally
            .stop
            .map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
    }

    /// Judges and counts the run that the machine has just ended.
    pub fn inspect(&mut self) {
        let Plan {
            search,
            case,
            layout,
            ..
        } = &*self.plan;
        let repeat = case.outline().structures.is_empty()
            || self.tally.schedules.is_multiple_of(REPEAT_EVERY);
        self.tally.schedules += 1;
        self.judged += 1;
        if self.judged.is_multiple_of(PROGRESS_EVERY) {
            search.watch.advance(PROGRESS_EVERY);
        }
        if search.unjudged {
            return;
        }
        let ruling = self.judge.rule(case);
        let trace = self.judge.machine.trace();
        search
            .observer
            .iter()
            .for_each(|observer| (observer.0)(trace, &ruling));
        if matches!(trace.ending, Ending::Finished | Ending::Leak(_)) {
            layout.flatten(trace, &mut self.outcome);
            if !self.tally.outcomes.contains(&self.outcome) {
                self.tally.add_outcome(self.outcome.clone());
            }
        }
        match ruling {
            Ruling::Fail(defect) => return self.report(defect),
            Ruling::Undecided => self.tally.undecided += 1,
            Ruling::Pass => {
                let steps = trace.steps.len();
                if search.sample
                    && self
                        .tally
                        .sample
                        .as_ref()
                        .is_none_or(|(most, _)| steps > *most)
                {
                    self.tally.sample = Some((steps, trace.schedule()));
                }
            }
        }
        if repeat && self.judge.first_difference(case).is_some() {
            self.report(Defect::of_kind(FailureKind::Nondeterministic));
        }
    }

    /// Tries a schedule outside the search's own. It counts only if it fails.
    pub fn probe(&mut self, schedule: &Schedule) {
        self.judge.machine.follow(&self.plan.case, schedule);
        self.probe_last_run();
    }

    /// The same, for the run that the machine has just ended.
    pub fn probe_last_run(&mut self) {
        if let Ruling::Fail(defect) = self.judge.rule(&self.plan.case) {
            self.report(defect);
        }
    }

    /// Records that the run which the machine has just ended has `defect`.
    pub fn report(&mut self, defect: Defect) {
        if self.tally.wants(&defect) {
            let schedule = self.judge.machine.trace().schedule();
            self.tally.finding = Some(Finding { schedule, defect });
        }
    }

    /// Lends this worker to the closures that `engine` runs on this OS thread, which loom and
    /// shuttle require to be `Send` and `'static`. They reach it by [`with_lent`].
    pub fn lend<T>(self, engine: impl FnOnce() -> T) -> (Self, T) {
        LENT.set(Some(self));
        let result = engine();
        (LENT.take().expect("the worker was lent"), result)
    }
}

thread_local! {
    static LENT: RefCell<Option<Worker>> = const { RefCell::new(None) };
}

/// Runs `f` on the worker that this OS thread has lent. `f` must not yield to the engine.
pub(super) fn with_lent<T>(f: impl FnOnce(&mut Worker) -> T) -> T {
    LENT.with_borrow_mut(|worker| f(worker.as_mut().expect("a worker is lent")))
}
