//! Replay files: a scenario, an algorithm's name, and which thread takes each step.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Replay;
use crate::case::{Case, Error, Script, TestScript};
use crate::failure::death::Testament;
use crate::input::{InputError, Source, read_json};
use crate::machine::Conditions;
use crate::record::access::MemoryModel;
use crate::record::ending::Ending;
use crate::record::ids::{MAX_THREADS, ThreadId};
use crate::record::schedule::{Choice, Pick, Schedule};
use crate::record::trace::{Action, Tick};
use crate::scenario::Scenario;

/// The version of the replay file. Every version stays readable, and a run that needs nothing of
/// the second is written in the first.
const FORMAT: u32 = 2;
const MAX_BYTES: u64 = 1 << 30;
/// The label of each step of a run that died, and so left no record.
const UNKNOWN: &str = "?";

/// Steps that one thread takes in a row.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Turn {
    thread: usize,
    /// What each step is, which tells when the algorithm has changed.
    steps: Vec<String>,
    /// The steps that do not go the usual way.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    picks: Vec<StoredPick>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredPick {
    /// Its place in the turn, from 1.
    step: usize,
    way: u16,
    spurious: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    format: u32,
    algorithm: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    scenario: Option<Scenario>,
    #[serde(skip_serializing_if = "Option::is_none")]
    test: Option<TestScript>,
    #[serde(skip_serializing_if = "Option::is_none")]
    memory: Option<MemoryModel>,
    stalled: Option<usize>,
    /// What the process died of in the last step, or in the machine's own steps after it.
    #[serde(skip_serializing_if = "Option::is_none")]
    died: Option<String>,
    schedule: Vec<Turn>,
}

/// The text of the file for `replay`.
pub(super) fn encode(replay: &Replay) -> String {
    let (trace, outline) = (&replay.trace, replay.case.outline());
    let is_old = |tick: &Tick| tick.pick == Pick::USUAL && tick.action != Action::Allocate;
    let first = trace.ticks.iter().all(is_old)
        && trace.memory == MemoryModel::Sc
        && !(outline.waits || matches!(trace.ending, Ending::Clash(_)));
    let labels = replay.labels().into_iter().map(|(_, label)| label);
    encode_steps(
        &replay.case,
        &trace.schedule(),
        labels,
        if first { 1 } else { FORMAT },
        None,
    )
}

/// The text of the file for a run that died of `cause`.
pub(super) fn encode_unfinished(case: &Case, schedule: &Schedule, cause: &str) -> String {
    let format = if case.conditions().first_format {
        1
    } else {
        FORMAT
    };
    encode_steps(
        case,
        schedule,
        std::iter::repeat(UNKNOWN.to_owned()),
        format,
        Some(cause),
    )
}

fn encode_steps(
    case: &Case,
    Schedule { choices, stalled }: &Schedule,
    mut labels: impl Iterator<Item = String>,
    format: u32,
    died: Option<&str>,
) -> String {
    let turn = |choices: &[Choice]| {
        let picks = (1..)
            .zip(choices)
            .filter(|(_, choice)| choice.pick != Pick::USUAL);
        let stored = |(step, choice): (usize, &Choice)| StoredPick {
            step,
            way: choice.pick.index() as u16,
            spurious: choice.pick.is_spurious(),
        };
        Turn {
            thread: choices[0].thread.index(),
            steps: labels.by_ref().take(choices.len()).collect(),
            picks: picks.map(stored).collect(),
        }
    };
    let schedule = choices
        .chunk_by(|a, b| a.thread == b.thread)
        .map(turn)
        .collect();
    let (scenario, test) = match case.script() {
        Script::Scenario(scenario) => (Some(scenario), None),
        Script::Test(test) => (None, Some(test)),
    };
    let stored = Stored {
        format,
        memory: (format > 1).then(|| case.conditions().memory),
        algorithm: case.algorithm().to_owned(),
        scenario,
        test,
        stalled: stalled.map(ThreadId::index),
        died: died.map(str::to_owned),
        schedule,
    };
    serde_json::to_string_pretty(&stored).expect("plain data") + "\n"
}

/// A saved schedule.
#[derive(Clone, Debug)]
pub struct ReplayFile {
    path: PathBuf,
    algorithm: String,
    script: Script,
    stalled: Option<ThreadId>,
    /// Whether the run ended the process, so that its steps have no labels and stop short.
    died: bool,
    /// The thread and the label of each step.
    steps: Vec<(usize, String)>,
    picks: Vec<Pick>,
    conditions: Conditions,
}

impl ReplayFile {
    /// Reads a replay file.
    ///
    /// # Errors
    /// If the file cannot be read, is not a replay file, or has a newer format.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, InputError> {
        let refuse = |why: String| InputError::about(path.as_ref().to_string_lossy(), why);
        let stored: Stored = read_json(&Source::read(path.as_ref(), MAX_BYTES)?, FORMAT)?;
        let (threads, script) = match (stored.scenario, stored.test) {
            (Some(scenario), None) => (scenario.threads().len(), Script::Scenario(scenario)),
            (None, Some(test)) if test.threads.len() <= MAX_THREADS => {
                // From format 2 on, a test's threads may spawn others.
                let threads = if stored.format > 1 {
                    MAX_THREADS
                } else {
                    test.threads.len()
                };
                (threads, Script::Test(test))
            }
            (None, Some(_)) => {
                return Err(refuse(format!("a test has at most {MAX_THREADS} threads")));
            }
            _ => {
                return Err(refuse(
                    "a replay file has either a `scenario` or a `test`".into(),
                ));
            }
        };
        let mut named = stored
            .schedule
            .iter()
            .map(|turn| turn.thread)
            .chain(stored.stalled);
        if let Some(thread) = named.find(|thread| !(1..=threads).contains(thread)) {
            return Err(refuse(format!(
                "the schedule names thread {thread}, but the threads are 1 to {threads}"
            )));
        }
        let mut picks = Vec::new();
        for turn in &stored.schedule {
            let start = picks.len();
            picks.resize(start + turn.steps.len(), Pick::USUAL);
            for &StoredPick {
                step,
                way,
                spurious,
            } in &turn.picks
            {
                let Some(pick) = picks[start..].get_mut(step.wrapping_sub(1)) else {
                    let length = turn.steps.len();
                    return Err(refuse(format!(
                        "a pick names step {step} of a turn of {length}"
                    )));
                };
                *pick = Pick::nth(way.into());
                *pick = if spurious { pick.spurious() } else { *pick };
            }
        }
        let steps =
            |Turn { thread, steps, .. }| steps.into_iter().map(move |label| (thread, label));
        Ok(Self {
            path: path.as_ref().to_owned(),
            picks,
            conditions: Conditions {
                memory: stored.memory.unwrap_or_default(),
                first_format: stored.format == 1,
                reorderings: Vec::new(),
            },
            died: stored.died.is_some(),
            algorithm: stored.algorithm,
            script,
            stalled: stored.stalled.map(ThreadId::new),
            steps: stored.schedule.into_iter().flat_map(steps).collect(),
        })
    }

    /// The name of the algorithm or test that it was saved from.
    pub fn algorithm(&self) -> &str {
        &self.algorithm
    }

    /// Its scenario, unless it was saved from a [`Test`](crate::Test).
    pub fn scenario(&self) -> Option<&Scenario> {
        match &self.script {
            Script::Scenario(scenario) => Some(scenario),
            Script::Test(_) => None,
        }
    }

    pub(crate) fn is_from(&self, case: &Case) -> bool {
        self.script.name() == case.name() && self.algorithm == case.algorithm()
    }

    /// Runs the saved operations, under the saved schedule, on the code of `case`.
    ///
    /// # Errors
    /// If the file is from another test, or the code no longer takes the saved steps.
    pub fn replay(&self, case: &Case) -> Result<Replay, Error> {
        let _will = Testament::of_replay(&self.path).sign();
        let case = case.restore(&self.script)?.under(self.conditions.clone());
        let choices = self
            .steps
            .iter()
            .zip(&self.picks)
            .map(|(&(thread, _), &pick)| Choice {
                thread: ThreadId::new(thread),
                pick,
            })
            .collect();
        let replay = Replay::new(
            &case,
            &Schedule {
                choices,
                stalled: self.stalled,
            },
        );
        let mut taken = replay.labels();
        if self.died {
            taken.truncate(self.steps.len());
            taken
                .iter_mut()
                .for_each(|(_, label)| UNKNOWN.clone_into(label));
        }
        let longer = taken.len().max(self.steps.len());
        let pick = |i: usize| replay.trace.driven_ticks().get(i).map(|tick| &tick.pick);
        let differs =
            |&i: &usize| taken.get(i) != self.steps.get(i) || pick(i) != self.picks.get(i);
        let Some(at) = (0..longer).find(differs) else {
            return Ok(replay);
        };
        if replay.difference.is_some() {
            // It is the code that will not repeat itself, and the report says so.
            return Ok(replay);
        }
        let saved = self.steps.get(at);
        let found = match (saved, taken.get(at)) {
            (saved, taken) if saved == taken => {
                "that step can no longer go the saved way".to_owned()
            }
            (Some((wanted, _)), Some((thread, label))) if wanted == thread => {
                format!("it now takes `{label}`")
            }
            (Some(_), Some(_)) => "that thread has finished".to_owned(),
            (None, Some((thread, label))) => format!("thread {thread} goes on with `{label}`"),
            (_, None) => "the run is over".to_owned(),
        };
        let saved = saved.map_or("no more steps".to_owned(), |(thread, label)| {
            format!("thread {thread} take `{label}`")
        });
        Err(Error::DoesNotFit {
            step: at + 1,
            saved,
            found,
        })
    }
}
