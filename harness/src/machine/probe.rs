//! Settles whether a thread that repeats itself is waiting, by running it alone.
//!
//! That spoils the run, so the machine then makes it again up to the same point. The engine sees
//! none of this, only that a thread which waits is not enabled.

use super::{Machine, Pending, world};
use crate::record::ending::Shortcut;
use crate::record::ids::ThreadId;

/// A thread waits if it is still in its loop after this many turns with nobody else running.
pub(crate) const WAITING_TURNS: u32 = 300;
/// How many answers are kept.
const MOST_ANSWERS: usize = 1 << 18;

/// What a thread does when it is left alone.
#[derive(Clone, Debug)]
pub(super) enum Answer {
    /// It does something new after this many steps.
    Leaves(u32),
    /// It goes round these of its recent steps.
    Stays { steps: Box<[usize]>, changes: bool },
}

impl Machine {
    /// Puts `thread`, which has just taken a tick, to sleep if it is waiting.
    #[inline]
    pub(super) fn watch(&mut self, thread: ThreadId) {
        let pending = self.pending(thread);
        let Some(key) = world::with(|w| w.suspicion(thread, pending)) else {
            return;
        };
        let Some(answer) = self.answers.get(&key) else {
            if self.rewinding {
                return;
            }
            let answer = self.probe(thread);
            self.answers.insert(key, answer);
            return self.rewind();
        };
        world::with(|w| {
            let state = &mut w.threads[thread.index()];
            match answer {
                Answer::Leaves(steps) => state.loops.trusted = state.loops.ordinal + steps + 1,
                // Only at its head is a loop sure to hold no lock.
                Answer::Stays { steps, changes }
                    if steps.first() == state.repeats.as_ref() || !w.outline.waits =>
                {
                    w.doze(thread, steps);
                    if w.outline.waits {
                        self.asleep.insert(thread);
                    }
                    if *changes {
                        w.trace.shortcut = Some(Shortcut::ChangingLoop);
                    }
                }
                Answer::Stays { .. } => {}
            }
        });
        self.refresh();
    }

    fn probe(&mut self, thread: ThreadId) -> Answer {
        let (head, start, net) = world::with(|w| {
            (w.probing, w.recording) = (true, false);
            let state = &w.threads[thread.index()];
            (state.repeats, state.loops.ordinal, state.loops.net)
        });
        let (mut turns, mut steps) = (0, 0);
        while self.paused.contains(thread) && self.trouble.is_none() && steps < 1 << 20 {
            let pending = self.pending(thread);
            let stays = world::with(|w| {
                if pending == Pending::Fence {
                    return Some(None);
                }
                w.repeated(thread, pending)?;
                let state = &w.threads[thread.index()];
                turns += u32::from(state.repeats == head);
                Some((turns > WAITING_TURNS).then(|| Answer::Stays {
                    steps: state.loops.since(start + 1).map(|(i, _)| i).collect(),
                    changes: state.loops.net != net,
                }))
            });
            match stays {
                Some(Some(answer)) => return answer,
                Some(None) => self.tick(thread.into()),
                None => break,
            }
            steps += 1;
        }
        Answer::Leaves(steps)
    }

    /// Ends the run, and makes it again with the same choices.
    fn rewind(&mut self) {
        world::with(|w| w.probing = false);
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
        }
    }
}
