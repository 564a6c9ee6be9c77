//! The results of one search of one case.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Not;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Outcome;
use crate::case::Case;
use crate::failure::replay::Replay;
use crate::failure::summary::{Failure, Saved};
use crate::input::text::printable;
use crate::record::access::MemoryModel;
use crate::record::ending::Shortcut;
use crate::search::{EngineKind, Shard};

/// The conclusion of a search. A worse verdict is greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// Every schedule that the search set out to try passed.
    Pass,
    /// None failed, but the search did not cover what it set out to, or had no schedule.
    Incomplete,
    /// One failed.
    Fail,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pass => "pass",
            Self::Incomplete => "incomplete",
            Self::Fail => "fail",
        })
    }
}

/// Why a search stopped early.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Stop {
    Time,
    Interrupt,
    Limit,
    Memory,
}

/// The results of one search of one case. It serializes as an item of `runs` in a JSON report.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    pub(crate) scenario: String,
    pub(crate) algorithm: String,
    pub(crate) verdict: Verdict,
    pub(crate) exhaustive: bool,
    pub(crate) schedules: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) states: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) classes: Option<String>,
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(crate) lock_free: bool,
    /// Whether the axioms were checked on a run through each transition, and not on each class.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub(crate) axioms_by_transition: bool,
    pub(crate) seconds: f64,
    pub(crate) outcomes: Vec<Outcome>,
    pub(crate) outcomes_cut: bool,
    pub(crate) failure: Option<Failure>,
    /// `None` for a replay.
    pub(crate) engine: Option<EngineKind>,
    #[serde(default)]
    pub(crate) memory: MemoryModel,
    /// Whether the algorithm has spans, and weak memory kept the axioms from being judged.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) axioms_skipped: bool,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) shortcuts: BTreeSet<Shortcut>,
    pub(crate) seed: Option<u64>,
    pub(crate) stall: bool,
    pub(crate) preemption_bound: Option<usize>,
    pub(crate) shard: Option<Shard>,
    pub(crate) stopped: Option<Stop>,
    pub(crate) estimated_schedules: Option<u64>,
    pub(crate) undecided: u64,
    pub(crate) inputs: Option<String>,
    pub(crate) notes: Vec<String>,
    pub(crate) sample: Option<Saved>,
}

impl Run {
    /// The results of not searching `case` at all.
    pub(crate) fn empty(case: &Case) -> Self {
        Self {
            scenario: case.name().to_owned(),
            algorithm: case.algorithm().to_owned(),
            verdict: Verdict::Incomplete,
            exhaustive: false,
            schedules: 0,
            states: None,
            classes: None,
            lock_free: false,
            axioms_by_transition: false,
            seconds: 0.0,
            outcomes: Vec::new(),
            outcomes_cut: false,
            failure: None,
            engine: None,
            memory: case.conditions().memory,
            axioms_skipped: false,
            shortcuts: BTreeSet::new(),
            seed: None,
            stall: false,
            preemption_bound: None,
            shard: None,
            stopped: None,
            estimated_schedules: None,
            undecided: 0,
            inputs: None,
            notes: Vec::new(),
            sample: None,
        }
    }

    /// Whether it is a shard to which no schedule fell.
    pub(super) fn is_idle_shard(&self) -> bool {
        let nothing = self.schedules == 0 && self.undecided == 0 && self.failure.is_none();
        nothing && self.shard.is_some() && self.stopped.is_none()
    }

    /// The name of the scenario or test.
    pub fn scenario(&self) -> &str {
        &self.scenario
    }

    /// The name of the algorithm.
    pub fn algorithm(&self) -> &str {
        &self.algorithm
    }

    /// The conclusion.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// Whether no bound, budget, shard or failure left any schedule out.
    pub fn exhaustive(&self) -> bool {
        self.exhaustive
    }

    /// How many schedules were judged.
    pub fn schedules(&self) -> u64 {
        self.schedules
    }

    /// How many states [`Search::states`](crate::Search::states) reached.
    pub fn states(&self) -> Option<u64> {
        self.states
    }

    /// How many classes of schedules it covered, if it was asked to [count](crate::Search::count)
    /// them and got to the end. The number is in decimal, since it may fit no integer type.
    pub fn classes(&self) -> Option<&str> {
        self.classes.as_deref()
    }

    /// Whether it proved the scenario lock-free: it took every transition, and found no cycle.
    pub fn lock_free(&self) -> bool {
        self.lock_free
    }

    /// Each distinct outcome, sorted. Past 10,000 the list is cut.
    pub fn outcomes(&self) -> &[Outcome] {
        &self.outcomes
    }

    /// Whether the list of outcomes was cut.
    pub fn outcomes_cut(&self) -> bool {
        self.outcomes_cut
    }

    /// The failing schedule.
    pub fn failure(&self) -> Option<&Failure> {
        self.failure.as_ref()
    }

    /// The passing schedule that [`Search::sample`](crate::Search::sample) asked for.
    pub fn sample(&self) -> Option<&Replay> {
        self.sample.as_ref()?.replay.as_deref()
    }

    /// The replay file of that schedule, or why it could not be saved.
    #[doc(hidden)]
    pub fn sample_path(&self) -> Option<Result<&Path, &str>> {
        let Saved { path, error, .. } = self.sample.as_ref()?;
        path.as_deref().map(Ok).or(error.as_deref().map(Err))
    }

    /// What the search covered, in a few words: `exhaustive`, `at most 2 preemptions`, and so on.
    pub fn coverage(&self) -> String {
        self.coverage_with(true)
    }

    /// [`Run::coverage`] without its numbers of states and classes. Not a stable API.
    #[doc(hidden)]
    pub fn kind_of_coverage(&self) -> String {
        self.coverage_with(false)
    }

    fn coverage_with(&self, numbers: bool) -> String {
        let mut parts = Vec::new();
        if self.exhaustive {
            parts.push("exhaustive".to_owned());
        }
        match self.engine {
            Some(EngineKind::Shuttle) if self.stall => parts.push("random, with stalls".to_owned()),
            Some(EngineKind::Shuttle) => parts.push("random".to_owned()),
            None => parts.push("one schedule".to_owned()),
            _ => {}
        }
        parts.extend(self.preemption_bound.map(|bound| {
            format!(
                "at most {bound} preemption{}",
                if bound == 1 { "" } else { "s" }
            )
        }));
        parts.extend(self.shard.map(|shard| format!("shard {shard}")));
        if self.is_idle_shard() {
            parts.push("which has no schedule".to_owned());
        }
        parts.extend(self.stopped.map(|stop| match stop {
            Stop::Time => "out of time".to_owned(),
            Stop::Interrupt => "interrupted".to_owned(),
            Stop::Limit => "stopped at its limit of schedules".to_owned(),
            Stop::Memory => "out of memory".to_owned(),
        }));
        parts.extend(
            self.estimated_schedules
                .map(|all| format!("of about {:.1e} schedules", all as f64)),
        );
        parts.extend(
            self.shortcuts
                .iter()
                .map(|shortcut| shortcut.text().to_owned()),
        );
        if self.undecided > 0 {
            parts.push(format!("{} too long to judge", self.undecided));
        }
        parts.extend(self.notes.iter().map(|note| printable(note).into_owned()));
        if parts.is_empty() {
            parts.push("stopped at the failure".to_owned());
        }
        parts.extend((self.memory == MemoryModel::Weak).then(|| "weak memory".to_owned()));
        parts.extend(self.axioms_skipped.then(|| "axioms not judged".to_owned()));
        parts.extend(self.graph_coverage(numbers));
        parts.join(", ")
    }

    /// What a search that merges states adds to its coverage.
    fn graph_coverage(&self, numbers: bool) -> impl Iterator<Item = String> {
        let counted = |digits: &str, one: &str, many: &str| {
            let groups = digits.as_bytes().rchunks(3).rev();
            let groups: Vec<_> = groups.map(String::from_utf8_lossy).collect();
            let noun = if digits == "1" { one } else { many };
            format!("{} {noun}", printable(&groups.join(",")))
        };
        let states = self
            .states
            .map(|n| counted(&n.to_string(), "state", "states"));
        let classes = self.classes().map(|n| counted(n, "class", "classes"));
        let proof = self.lock_free.then(|| "proved lock-free".to_owned());
        let axioms = (self.axioms_by_transition && self.verdict != Verdict::Fail)
            .then(|| "axioms on a run through each transition".to_owned());
        let sizes = [states, classes].into_iter().filter(move |_| numbers);
        sizes.chain([proof, axioms]).flatten()
    }
}
