//! Settles whether a thread that repeats itself is waiting, by running it alone.
//!
//! That spoils the run, so the machine then makes it again up to the same point. The engine sees
//! none of this, only that a thread which waits is not enabled. What the thread finds when it is
//! alone is always a real execution, since unsafe code may rely on that.

use std::hash::BuildHasher;
use std::rc::Rc;

use rustc_hash::FxBuildHasher;

use super::loops::{Loops, mix};
use super::solo::Probe;
use super::waiting::Suspicion;
use super::{Machine, world};
use crate::record::ending::Shortcut;
use crate::record::ids::ThreadId;
use crate::record::schedule::Choice;

/// A thread waits if it is still in its loop after this many turns with nobody else running.
pub(crate) const WAITING_TURNS: u32 = 300;
/// A turn that only reads is really taken this often. After that, one more has no new edge in the
/// graph of the execution, since each of its fences has a whole turn before it and after it.
const REAL_TURNS: u32 = 3;
/// A thread that has taken this many ticks alone is taken to be getting somewhere.
const MOST_TICKS: usize = 1 << 20;
/// A thread whose turn takes this many times the steps of the first has gone on to another loop.
const LONGER_TURN: u32 = 64;
/// Each suspicion that rests on a stale access costs a run. After this many, a run has no more of those.
const MOST_STALE_SUSPICIONS: u32 = 64;
/// A thread that was found this often not to wait is suspected ever more rarely, or two that undo each
/// other's work would cost a run for each turn.
const MANY_ACQUITTALS: u32 = 32;
/// How many answers are kept.
const MOST_ANSWERS: usize = 1 << 18;

/// What a thread does when it is left alone.
#[derive(Clone, Debug)]
pub(super) enum Answer {
    /// It does something new after this many steps.
    Leaves(u32),
    /// It goes round these of its recent steps, and can sleep before the one at `rest`.
    Stays {
        steps: Rc<[usize]>,
        rest: Option<usize>,
        changes: bool,
    },
}

/// What is asked of a thread that may be waiting. No answer may depend on which run came first, or
/// two jobs would not agree on what a schedule does.
struct Question {
    /// Whether its code goes on for ever while it finds the same. Many runs share that answer.
    of_code: u64,
    /// Whether memory lets it, if that takes stale accesses. The first few turns show that.
    of_memory: Option<u64>,
    /// A thread that stays takes at least this many steps.
    steps: usize,
}

impl Question {
    fn key(&self) -> u64 {
        self.of_memory.unwrap_or(self.of_code)
    }
}

/// The answer for a thread that has stayed in the loop that it was in at the step `start`.
fn stays(loops: &Loops, start: u32, changes: bool) -> Answer {
    let mut visits = loops.since(start + 1);
    let steps: Rc<[usize]> = visits.clone().map(|(i, _)| i).collect();
    // A loop holds no lock in a wait that has a time limit, or else at its head.
    let timed = visits.find(|(_, visit)| visit.times_out).map(|(i, _)| i);
    let rest = timed.or(steps.first().copied());
    Answer::Stays {
        steps,
        rest,
        changes,
    }
}

/// The turns of a thread that runs alone.
#[derive(Default)]
struct Turns {
    begun: u32,
    /// Whether one has changed memory.
    changes: bool,
    /// The thread's count of steps, and its sums over atomics and plain memory, when the last began.
    ordinal: u32,
    sums: [u64; 2],
}

impl Turns {
    /// Counts the turn that is about to begin, and any that were echoed. Returns how many there are.
    fn count(&mut self, loops: &Loops, probe: &mut Probe) -> u32 {
        let (sums, steps) = ([loops.net, probe.plain], loops.ordinal - self.ordinal);
        self.begun += steps
            .checked_div(std::mem::take(&mut probe.period))
            .unwrap_or(1)
            .max(1);
        // The first turn has only shown what plain memory holds.
        self.changes |=
            self.begun > 1 && sums[0] != self.sums[0] || self.begun > 2 && sums != self.sums;
        let turn = || loops.since(self.ordinal + 1);
        if (REAL_TURNS + 1..=WAITING_TURNS).contains(&self.begun)
            && !self.changes
            && turn().filter(|(_, visit)| visit.only_reads).count() == steps as usize
        {
            probe.period = steps;
            probe.echoes = (steps * (WAITING_TURNS + 1 - self.begun)).saturating_sub(1);
        }
        (self.ordinal, self.sums) = (loops.ordinal, sums);
        self.begun
    }
}

impl Machine {
    /// Puts `thread`, which has just taken a tick, to sleep if it is waiting.
    #[inline]
    pub(super) fn watch(&mut self, thread: ThreadId) {
        let pending = self.pending(thread);
        let Some(Suspicion { key, stale }) = world::with(|w| w.suspicion(thread, pending)) else {
            return;
        };
        self.stale_suspicions += u32::from(stale);
        if let Some((steps, at_rest)) = world::with(|w| w.habit(thread)) {
            if at_rest {
                self.take_shortcut(Shortcut::LongLoop);
                self.put_to_sleep(thread, &steps, false);
            }
            return;
        }
        if stale && self.is_hurried() {
            return;
        }
        // Where no thread may wait, one that does so in an earlier schedule of this run is blocked.
        let early = world::with(|w| !w.outline.waits && w.could_be_early(thread));
        let question = Question {
            of_code: mix(key, u64::from(early) + 2 * u64::from(stale)),
            of_memory: stale.then(|| FxBuildHasher.hash_one((key, &self.choices))),
            steps: if early { self.bound } else { 0 },
        };
        let Some(answer) = self.answers.get(&question.key()) else {
            if !self.rewinding && world::with(|w| w.way_to_stay(thread, pending)).is_some() {
                self.settle(thread, &question);
                self.rewind();
            }
            return;
        };
        let (at, waits) = world::with(|w| (w.threads[thread.index()].repeats, w.outline.waits));
        match answer.clone() {
            Answer::Leaves(steps) => world::with(|w| {
                let loops = &mut w.threads[thread.index()].loops;
                loops.acquittals += 1;
                let often = loops.acquittals > MANY_ACQUITTALS;
                let grace = if often { self.quiet as u32 / 16 } else { 0 };
                loops.trusted = loops.ordinal + steps + 1 + grace;
            }),
            Answer::Stays { .. } if early => self.quiet = self.bound + 1,
            Answer::Stays {
                steps,
                rest,
                changes,
            } if rest == at || !waits => {
                self.put_to_sleep(thread, &steps, changes);
            }
            Answer::Stays { .. } => {}
        }
    }

    fn put_to_sleep(&mut self, thread: ThreadId, steps: &[usize], changes: bool) {
        world::with(|w| {
            w.doze(thread, steps, changes);
            if w.outline.waits {
                self.asleep.insert(thread);
            }
        });
        self.refresh();
    }

    /// Whether the run has gone on so long that each access must take the newest write.
    #[inline]
    pub(super) fn is_hurried(&self) -> bool {
        2 * self.quiet > self.bound || self.stale_suspicions > MOST_STALE_SUSPICIONS
    }

    fn settle(&mut self, thread: ThreadId, question: &Question) {
        let mut turns = Turns::default();
        let mut answer = if self.answers.contains_key(&question.of_code) {
            self.probe(thread, &mut turns, (REAL_TURNS, 0))
        } else {
            self.probe(thread, &mut turns, (WAITING_TURNS, question.steps))
        };
        if turns.begun > REAL_TURNS {
            answer = self
                .answers
                .entry(question.of_code)
                .or_insert(answer)
                .clone();
        }
        self.answers.insert(question.key(), answer);
    }

    /// Runs `thread` alone, until it leaves its loop or has had `enough` turns and steps.
    fn probe(&mut self, thread: ThreadId, turns: &mut Turns, enough: (u32, usize)) -> Answer {
        let (head, start, length) = world::with(|w| {
            let state = &w.threads[thread.index()];
            let turn = state.turn_start();
            (w.probe, w.recording) = (Some(Probe::new(w.values.len(), turn)), false);
            (
                state.repeats,
                state.loops.ordinal,
                state.loops.ordinal + 1 - turn,
            )
        });
        for _ in 0..MOST_TICKS {
            let pending = self.pending(thread);
            let goes_on = self.paused.contains(thread) && self.trouble.is_none();
            let next = world::with(|w| goes_on.then(|| w.way_to_stay(thread, pending))?);
            let Some(pick) = next else { break };
            let answer = world::with(|w| {
                let (state, probe) = (&w.threads[thread.index()], w.probe.as_mut()?);
                let loops = &state.loops;
                if state.repeats != head || pending.word().is_none() {
                    let astray =
                        loops.ordinal - turns.ordinal > LONGER_TURN * length && probe.period == 0;
                    return astray.then(|| Answer::Leaves(turns.ordinal - start));
                }
                let steps = (loops.ordinal - start) as usize;
                (turns.count(loops, probe) > enough.0 && steps >= enough.1)
                    .then(|| stays(loops, start, turns.changes))
            });
            match answer {
                Some(answer) => return answer,
                None => self.tick(Choice { thread, pick }),
            }
        }
        Answer::Leaves(world::with(|w| {
            w.threads[thread.index()].loops.ordinal - start
        }))
    }

    /// Ends the run, and makes it again with the same choices.
    fn rewind(&mut self) {
        world::with(|w| w.probe = None);
        self.quiet = 0;
        let (code, choices) = (self.code.clone(), self.choices.clone());
        self.discard();
        self.start(&code.expect("a run is under way"));
        // Code that is not deterministic may not follow, which the engine will notice.
        self.rewinding = true;
        for choice in choices {
            if self.enabled().contains(choice.thread) {
                self.run(choice);
            }
        }
        self.rewinding = false;
    }

    pub(super) fn trim_answers(&mut self) {
        if self.answers.len() > MOST_ANSWERS {
            self.answers.clear();
            self.hopeless.clear();
        }
    }
}
