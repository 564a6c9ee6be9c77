//! One job of a search: it judges each run that an engine hands it, and keeps the tally.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use super::Search;
use super::tally::Tally;
use crate::case::{Case, Judge};
use crate::engine::Host;
use crate::failure::shrink::Finding;
use crate::machine::Machine;
use crate::oracle::Effort;
use crate::oracle::ruling::{Defect, FailureKind, Ruling};
use crate::record::ending::Ending;
use crate::record::schedule::Schedule;
use crate::search::results::{Answer, Layout, Stop};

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
    /// Whether its runs only plan the search, so that nothing but a failure counts.
    pub planning: bool,
    judged: u64,
    outcome: Vec<Answer>,
}

impl Worker {
    pub fn new(plan: Arc<Plan>) -> Self {
        let mut judge = Judge::default();
        let clock = plan.clone();
        judge.effort = Effort::until(move || clock.stop().is_some());
        if plan.search.unjudged {
            judge.machine = Machine::unrecorded();
        }
        Self {
            plan,
            judge,
            part: 0,
            tally: Tally::default(),
            planning: false,
            judged: 0,
            outcome: Vec::new(),
        }
    }

    /// Runs the case before any engine does, twice, so that what its very first run leaves behind
    /// in a static is seen.
    pub fn make_first_run(&mut self) {
        if !self.plan.case.outline().closure && !self.plan.search.unjudged {
            self.judge
                .machine
                .follow(&self.plan.case, &Schedule::default());
            self.repeat();
        }
    }

    /// Whether every run is to be made twice. Labelled code keeps its state in the facade, and a
    /// closure may count its runs.
    fn repeats_all(&self) -> bool {
        let outline = self.plan.case.outline();
        outline.layers == 0 && !outline.closure && !self.plan.search.unjudged
    }

    /// Makes the run that the machine has just ended again, to see that it does the same.
    fn repeat(&mut self) {
        if self.judge.first_difference(&self.plan.case).is_some() {
            self.report(Defect::of_kind(FailureKind::Nondeterministic));
        }
    }

    /// Records that the run which the machine has just ended has `defect`.
    fn report(&mut self, defect: Defect) {
        if let Ending::Refused(why) = &self.judge.machine.trace().ending {
            self.tally.refusal = Some(why.clone());
        }
        if self.tally.wants(&defect) && !self.plan.search.past_failures {
            let schedule = self.judge.machine.trace().schedule();
            self.tally.finding = Some(Finding { schedule, defect });
        }
    }
}

impl Host for Worker {
    fn machine(&mut self) -> &mut Machine {
        &mut self.judge.machine
    }

    fn proceed(&mut self) -> ControlFlow<()> {
        if self.tally.settled() || self.plan.failed_part.load(Ordering::Relaxed) < self.part {
            return ControlFlow::Break(());
        }
        let enough = self
            .plan
            .search
            .most
            .is_some_and(|most| self.tally.schedules >= most);
        self.tally.stop = self.plan.stop().or(enough.then_some(Stop::Limit));
        self.tally
            .stop
            .map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
    }

    fn inspect(&mut self) {
        if self.planning {
            self.tally.schedules += 1;
            return self.probe();
        }
        let Plan {
            search,
            case,
            layout,
            ..
        } = &*self.plan;
        let repeat = self.repeats_all()
            || case.outline().layers > 0 && self.tally.schedules.is_multiple_of(REPEAT_EVERY);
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
        self.tally.shortcuts.extend(trace.shortcut);
        search
            .observer
            .iter()
            .for_each(|observer| (observer.0)(trace, &ruling));
        if trace.ending.is_whole() {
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
        if repeat {
            self.repeat();
        }
    }

    fn probe(&mut self) {
        if self.plan.search.unjudged {
            return;
        }
        match self.judge.rule(&self.plan.case) {
            Ruling::Fail(defect) => return self.report(defect),
            Ruling::Undecided => self.tally.undecided += 1,
            Ruling::Pass => {}
        }
        if self.repeats_all() {
            self.repeat();
        }
    }

    fn discard(&mut self) {
        self.tally.shortcuts.extend(self.judge.machine.shortcut());
        if self.repeats_all() {
            self.judge.machine.finish(None);
            self.repeat();
        } else {
            self.judge.machine.discard();
        }
    }

    fn diverged(&mut self) {
        self.judge.machine.finish(None);
        self.report(Defect::of_kind(FailureKind::Nondeterministic));
    }

    fn schedules(&self) -> u64 {
        self.tally.schedules
    }

    fn expect(&self, schedules: u64) {
        self.plan.search.watch.expect(schedules);
    }

    fn reached(&self, states: u64) {
        self.plan.search.watch.reach(states);
    }
}
