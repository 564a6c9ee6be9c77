//! The end of a run: the choices that the machine makes itself, and what it then finds.

use super::loops::mix;
use super::objects::STRAY;
use super::pending::Pending;
use super::{HOUSEKEEPING_BOUND, MAIN, Machine, death, heap, inside, reclaim, strays, world};
use crate::record::ending::{Awaited, Ending, HeapFault, HeapFaultKind, Shortcut, Wait};
use crate::record::ids::{BlockId, ThreadId, ThreadSet};
use crate::record::schedule::Choice;

/// When every thread waits, those in loops get this many more ticks before it is a deadlock.
const LAST_CHANCE: usize = 100_000;

impl Machine {
    /// Lets each thread but the `stalled` one finish in turn, and ends the run.
    pub(crate) fn finish(&mut self, stalled: Option<ThreadId>) {
        self.play_out(stalled);
        self.end();
    }

    /// The same, but leaves the run for the caller to end.
    pub(crate) fn play_out(&mut self, stalled: Option<ThreadId>) {
        let held = |machine: &Self| {
            stalled
                .filter(|_| !machine.is_unwinding())
                .into_iter()
                .collect()
        };
        while let Some(thread) = self
            .enabled()
            .minus(held(self))
            .prefer(self.last.unwrap_or(MAIN))
        {
            self.run(thread);
        }
    }

    /// Ends the run. A thread that is still enabled is stalled: the main thread makes its final
    /// reads without it.
    pub fn end(&mut self) {
        let stalled = self.enabled().first();
        death::stall(stalled);
        let ending = self.conclude(stalled, false);
        world::with(|w| std::mem::swap(&mut w.trace, &mut self.trace));
        (self.trace.stalled, self.trace.preemptions) = (stalled, self.preemptions());
        self.trace.ending = ending;
        if stalled.is_some() && self.trouble.is_none() {
            // The stalled thread finishes off the record, so that what it holds is not leaked.
            world::with(|w| w.go_off_the_record(&self.trace));
            self.discard();
        }
        self.confirm_leak();
    }

    /// Ends a run that nobody will judge.
    pub fn discard(&mut self) {
        if self.watches {
            self.take_turns();
        }
        while let Some(thread) = self.enabled().prefer(self.last.unwrap_or(MAIN)) {
            self.tick(thread.into());
        }
        self.gather();
        self.tear_down(false);
    }

    /// Makes the machine's own choices, and says how the run ended.
    fn conclude(&mut self, stalled: Option<ThreadId>, drop_outputs: bool) -> Ending {
        world::with(|w| w.trace.driven.end = w.trace.ticks.len());
        let in_time = |machine: &Self| machine.quiet <= machine.bound || machine.paused.is_empty();
        if self.trouble.is_none() && in_time(self) && stalled.is_none() && !self.paused.is_empty() {
            self.last_chance();
        }
        if let Some(stalled) = stalled
            && let Some(thread) = self.paused.minus(ThreadSet::of(stalled)).first()
        {
            return Ending::Blocked { thread };
        }
        if self.trouble.is_none() && in_time(self) {
            self.gather();
            self.run_final_operations();
        }
        if self.trouble.is_none() && !in_time(self) {
            return self.schedule_fairly();
        }
        if stalled.is_none() {
            self.tear_down(drop_outputs);
        }
        if let Some(Ending::UseAfterFree { block, .. }) = self.trouble {
            self.run_until_freed(block);
        }
        let found = self
            .trouble
            .clone()
            .or_else(|| self.audit(stalled.is_some()));
        found.unwrap_or_default()
    }

    /// All that the finished threads did happens before what the main thread does next.
    fn gather(&mut self) {
        world::with(|w| {
            if w.causal {
                let threads = w.finished.minus(ThreadSet::of(MAIN));
                threads
                    .iter()
                    .for_each(|thread| w.causality.hand_over(thread, MAIN));
            }
        });
    }

    fn run_final_operations(&mut self) {
        self.run_main(HOUSEKEEPING_BOUND, reclaim::run_ripe_tasks);
        self.give_up_if_stuck();
        if let (Some(instance), None) = ((*self.instance).clone(), &self.trouble) {
            self.run_main(self.bound, move || instance.run(MAIN));
        }
    }

    /// Gives a tick to each thread that is not blocked, in turn, until none is left or the bound is
    /// passed.
    fn take_turns(&mut self) {
        self.asleep = ThreadSet::EMPTY;
        self.refresh();
        let mut served = ThreadSet::EMPTY;
        while !self.enabled().is_empty() || !served.is_empty() && self.trouble.is_none() {
            // A thread that is unwinding may be the one that waits.
            let open = |&t: &ThreadId| {
                self.ready.contains(t) || world::with(|w| w.is_open(self.pending(t)))
            };
            match self.paused.minus(served).iter().find(open) {
                Some(thread) => {
                    served.insert(thread);
                    self.tick(thread.into());
                }
                None => served = ThreadSet::EMPTY,
            }
        }
    }

    /// Every thread waits. Those in loops may only be slow to give up.
    fn last_chance(&mut self) {
        let (deadlock, ticks) = (self.deadlock(), world::with(|w| w.trace.ticks.len()));
        let seen = |thread: ThreadId| world::with(|w| w.threads[thread.index()].loops.hash);
        let all = (0..world::with(|w| w.population)).map(ThreadId::new);
        let key = all.map(seen).fold(0, mix);
        if self.hopeless.contains(&key) {
            self.trouble = Some(deadlock);
            return;
        }
        let bound = std::mem::replace(&mut self.bound, LAST_CHANCE);
        self.quiet = 0;
        self.take_turns();
        (self.bound, self.quiet) = (bound, 0);
        if self.paused.is_empty() || self.trouble.is_some() {
            return self.take_shortcut(Shortcut::LongLoop);
        }
        world::with(|w| {
            let returned = w.trace.ops.iter().filter_map(|op| op.end).max();
            if w.trace
                .ticks
                .get(ticks)
                .is_some_and(|tick| returned < Some(tick.time))
            {
                w.trace.truncate(ticks);
                self.hopeless.insert(key);
            }
        });
        self.trouble = Some(deadlock);
    }

    pub(super) fn deadlock(&self) -> Ending {
        let wait = |thread: ThreadId| {
            world::with(|w| {
                let state = &w.threads[thread.index()];
                let (awaited, source) = match (self.pending(thread), state.access) {
                    (Pending::Join(other), _) => (Awaited::Thread(other), state.joins_at),
                    (_, Some(access)) if !self.asleep.contains(thread) => {
                        (Awaited::Object(access.word, access.site), access.source)
                    }
                    (_, access) => (
                        Awaited::Change(w.watched_words(thread)),
                        access.and_then(|a| a.source),
                    ),
                };
                Wait {
                    thread,
                    awaited,
                    source,
                }
            })
        };
        Ending::Deadlock(self.paused.iter().map(wait).collect())
    }

    /// Tells a thread that waits for another from threads that get nowhere together.
    fn schedule_fairly(&mut self) -> Ending {
        let thread = self.last.unwrap_or(MAIN);
        // If nobody has stood still, that other turns would let them finish makes it no better.
        if !self.was_fair() {
            self.quiet = 0;
            self.take_turns();
        }
        let ending = if self.paused.is_empty() {
            Ending::Blocked { thread }
        } else {
            Ending::Livelock
        };
        self.trouble.get_or_insert(ending).clone()
    }

    /// Whether there are several unfinished threads, and each had ticks all through the stretch in
    /// which no operation returned.
    fn was_fair(&self) -> bool {
        const PARTS: usize = 8;
        let parts = self.choices.rchunks((self.bound / PARTS).max(1));
        let threads = |part: &[Choice]| part.iter().map(|choice| choice.thread).collect();
        let has_all = |part| self.paused.minus(threads(part)).is_empty();
        self.paused.iter().count() > 1 && parts.len() >= PARTS && parts.take(PARTS).all(has_all)
    }

    /// Holds back the thread that is about to use `block`, and lets the others free it.
    fn run_until_freed(&mut self, block: BlockId) {
        // Holding that thread back is a preemption, unless the block is freed already.
        let mut preempting = true;
        self.watches = false;
        while self.quiet <= self.bound && !world::with(|w| w.memory.is_freed(block)) {
            let oldest = world::with(|w| w.memory.oldest_pin(self.ready));
            let Some(thread) = oldest.or(self.ready.first()) else {
                break;
            };
            self.toll.preemptions +=
                usize::from(std::mem::take(&mut preempting) && self.running().is_none());
            self.run(thread);
        }
    }

    /// Drops what the threads shared, on the main thread, if every thread has finished.
    fn tear_down(&mut self, drop_outputs: bool) {
        if self.trouble.is_none() && self.paused.is_empty() {
            let instance = self.instance.take();
            self.run_main(HOUSEKEEPING_BOUND, move || {
                reclaim::run_ripe_tasks();
                drop(instance);
                inside::tear_down(drop_outputs);
            });
            self.give_up_if_stuck();
        }
    }

    /// What is wrong with a run in which no thread got into trouble. One with a stall has leaks.
    fn audit(&self, stalled: bool) -> Option<Ending> {
        world::with(|w| {
            if w.outline.closure {
                let addresses = &mut w.addresses;
                let mut keys = addresses
                    .atomics
                    .keys()
                    .map(|&address| address as u64)
                    .chain([w.run]);
                if keys.any(strays::take) {
                    return Some(Ending::Refused(STRAY.to_owned()));
                }
                for (&address, &(word, first, reader)) in &addresses.atomics {
                    let left = w.values[word.index()];
                    if let Some(reader) = reader.filter(|_| left != first && !stalled) {
                        addresses.survivors.insert(address, (left, reader));
                    }
                }
            }
            let unprotected = w.periods.unprotected_use(&mut w.graph);
            if unprotected.is_some() || stalled {
                return unprotected;
            }
            let (blocks, objects) = (w.memory.leaked(), w.words.owed());
            match (blocks.is_empty(), objects.is_empty()) {
                (false, _) => Some(Ending::Leak(blocks)),
                (_, false) => Some(Ending::Unreleased(objects)),
                _ => heap::audit().map(Ending::Heap),
            }
        })
    }

    /// Takes back a leak that is only what the outputs hold, or what the process allocates once.
    fn confirm_leak(&mut self) {
        let is_leak = |ending: &Ending| {
            let heap = matches!(
                ending,
                Ending::Heap(HeapFault {
                    kind: HeapFaultKind::Leak,
                    ..
                })
            );
            heap || matches!(ending, Ending::Unreleased(_))
        };
        if !is_leak(&self.trace.ending) {
            return;
        }
        let (code, choices) = (
            self.code.clone().expect("a run has ended"),
            self.choices.clone(),
        );
        // A buffer that grows by doubling does not do so twice in a row.
        for _ in 0..2 {
            self.start(&code);
            for &choice in &choices {
                self.try_run(choice);
            }
            self.play_out(None);
            if !is_leak(&self.conclude(None, true)) {
                self.trace.ending = Ending::Finished;
                return;
            }
        }
    }

    /// Makes the last run again, if it was a use after free, to look up the line of the drop.
    pub(crate) fn find_drop(&mut self) {
        let Ending::Clash(clash) = &self.trace.ending else {
            return;
        };
        if let (Some(code), Some(_)) = (self.code.clone(), clash.use_and_drop()) {
            world::with(|w| w.drop_line = Some((clash.word, None)));
            self.follow(&code, &self.trace.schedule());
            let line = world::with(|w| w.drop_line.take()).and_then(|(_, line)| line);
            if let Ending::Clash(clash) = &mut self.trace.ending {
                clash.drop_line = line;
            }
        }
    }
}
