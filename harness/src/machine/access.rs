//! A step on a word: what it reads, what it writes, and what it orders.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::Ordering;

use super::clock::View;
use super::fiber::{self, Pause};
use super::loops::{Seen, mix};
use super::pause::{me, settle, stop};
use super::pending::{Access, Kind, Latitude, Pending, Rule, When};
use super::weak::Write;
use super::world::{self, World};
use crate::record::access::{
    Deed, Detail, Pointer, SourceLine, Touch, TouchKind, WordKind, may_be_address,
};
use crate::record::ending::{Awaited, Clash, Ending, Shortcut, Wait};
use crate::record::history::{Entry, Op, Output};
use crate::record::ids::{ThreadId, Time, WordId};
use crate::record::schedule::Pick;
use crate::record::trace::Action;

/// What a step did.
#[derive(Clone, Copy)]
pub(crate) struct Done {
    pub found: u64,
    pub wrote: bool,
    /// The value of the word's newest write.
    pub newest: u64,
    pub pick: Pick,
}

/// Gives the value that a step writes, if it does, from the one that it finds and its pick.
type New<'a> = &'a dyn Fn(u64, Pick) -> u64;

/// Takes a step.
pub(crate) fn step(mut access: Access, new: New<'_>) -> Done {
    let thread = me();
    settle(thread);
    match world::with(|w| w.announce(thread, &mut access)) {
        Continue(pending) => fiber::suspend(Pause::Before(pending)),
        Break(echo) => return echo,
    }
    take(thread, &access, new)
}

fn take(thread: ThreadId, access: &Access, new: New<'_>) -> Done {
    let done = world::with(|w| {
        w.use_cell(thread, access)?;
        w.perform(thread, access, new)
    });
    done.unwrap_or_else(|ending| stop(ending))
}

/// The same for a cell of the facade, which is quick in a run with nothing that orderings could
/// matter to. Returns the value found.
#[inline]
pub(crate) fn step_on_cell(access: &Access, new: u64) -> u64 {
    let thread = me();
    if world::with(|w| w.causal || w.unsettled(thread)) {
        settle(thread);
        if world::with(|w| w.causal) {
            return step(*access, &|_, _| new).found;
        }
    }
    fiber::suspend(Pause::Before(access.pending()));
    let found = world::with(|w| (!w.causal).then(|| w.perform_alone(thread, access, new)));
    match found {
        Some(found) => found.unwrap_or_else(|ending| stop(ending)),
        None => take(thread, access, &|_, _| new).found,
    }
}

/// A fence. It is no tick, since it can never go two ways.
pub(crate) fn fence(order: Ordering, source: Option<SourceLine>) {
    let thread = me();
    world::with(|w| {
        if w.causal && !w.probe.as_ref().is_some_and(|probe| probe.skips(order)) {
            let order = w.reordered(source, order);
            w.note(thread, Deed::Fence(order), source);
            w.fence(thread, order);
        }
    });
}

fn recorded(access: &Access, found: u64, new: u64) -> (Op, Output) {
    let op = match access.kind {
        Kind::Load => Op::Read(access.word),
        Kind::Store => return (Op::Write(access.word, new), Output::Unit),
        Kind::Modify | Kind::Sync(..) => Op::Cas(Entry::new(access.word, found, new)),
        Kind::Cas { expected, .. } => Op::Cas(Entry::new(access.word, expected, new)),
    };
    (op, Output::Value(found))
}

impl World {
    fn reordered(&self, source: Option<SourceLine>, order: Ordering) -> Ordering {
        let mut all = self.outline.conditions.reorderings.iter();
        let found = all.find(|r| r.from == order && Some(r.source) == source);
        found.map_or(order, |reordering| reordering.to)
    }

    /// What `thread` is to pause for; or what the step does, if it only echoes an earlier one.
    #[inline]
    fn announce(&mut self, thread: ThreadId, access: &mut Access) -> ControlFlow<Done, Pending> {
        if !self.outline.conditions.reorderings.is_empty() {
            access.order = self.reordered(access.source, access.order);
            if let Kind::Cas { failure, .. } = &mut access.kind {
                *failure = self.reordered(access.source, *failure);
            }
        }
        let state = &mut self.threads[thread.index()];
        state.access = Some(*access);
        if self.watches {
            state.repeats = state.loops.find(access);
            if let Some(probe) = &mut self.probe
                && let Some(found) = probe.echo(&mut state.loops, state.repeats, access)
            {
                state.spins = 0;
                return Break(Done {
                    found,
                    wrote: false,
                    newest: self.values[access.word.index()],
                    pick: Pick::USUAL,
                });
            }
            // The facade has no hint, and its listings repeat a step only to try again.
            if self.trace.cells[access.word.index()].kind == WordKind::Facade {
                state.loops.hinted = state.loops.ordinal;
            }
        }
        Continue(match access.pending() {
            // Where waiting is a failure, the search must be able to bring it about.
            Pending::Sync(word, rule) if !self.outline.waits => {
                let gate = When::ALWAYS;
                Pending::Sync(word, Rule { gate, ..rule })
            }
            pending => pending,
        })
    }

    /// Returns the event of a `SeqCst` fence under weak memory.
    pub(super) fn fence(&mut self, thread: ThreadId, order: Ordering) -> Option<usize> {
        self.causality.advance(thread);
        self.causality.fence(thread, order);
        (self.weak && order == Ordering::SeqCst)
            .then(|| self.graph.fence(thread, self.causality.clock(thread)))
    }

    /// What an access finds under sequential consistency. A CAS that is picked to meet a reused
    /// handle finds what it expects.
    #[inline]
    fn newest(&self, access: &Access) -> u64 {
        match access.kind {
            Kind::Cas { expected, .. } if self.pick.index() > 0 => expected,
            _ => self.values[access.word.index()],
        }
    }

    #[inline]
    fn use_cell(&mut self, thread: ThreadId, access: &Access) -> Result<(), Box<Ending>> {
        match self.trace.cells[access.word.index()].block {
            // The step's own tick comes next.
            Some(block) => {
                self.record_use(thread, block, Some(access.site), self.trace.ticks.len())
            }
            None => Ok(()),
        }
    }

    #[inline]
    fn perform_alone(
        &mut self,
        thread: ThreadId,
        access: &Access,
        new: u64,
    ) -> Result<u64, Box<Ending>> {
        self.use_cell(thread, access)?;
        let found = self.newest(access);
        if access.outcome(found, Pick::USUAL).0 {
            self.values[access.word.index()] = new;
        }
        self.hold(thread, found);
        let (op, output) = recorded(access, found, new);
        self.step(thread, access.site, op, output);
        Ok(found)
    }

    fn perform(
        &mut self,
        thread: ThreadId,
        access: &Access,
        new: New<'_>,
    ) -> Result<Done, Box<Ending>> {
        let (word, pick) = (access.word, self.pick);
        if matches!(access.kind, Kind::Sync(_, Latitude::None)) && !self.is_open(access.pending()) {
            self.tick(thread, Action::Spin);
            return Err(Box::new(Ending::Waits(Wait {
                thread,
                awaited: Awaited::Object(word, access.site),
                source: access.source,
            })));
        }
        let source = (self.weak && !matches!(access.kind, Kind::Sync(..)))
            .then(|| self.graph.source(word, self.values[word.index()], pick));
        let found = source.map_or_else(|| self.newest(access), |(_, write)| write.value);
        self.apply(thread, access, (found, new(found, pick)), source)
    }

    /// Takes a step that finds `found`, under weak memory in this `source`.
    fn apply(
        &mut self,
        thread: ThreadId,
        access: &Access,
        (found, new): (u64, u64),
        source: Option<(usize, Write)>,
    ) -> Result<Done, Box<Ending>> {
        let (word, pick, turn) = (access.word, self.pick, self.turn);
        let is_sync = matches!(access.kind, Kind::Sync(..));
        let (wrote, order) = match access.kind {
            Kind::Sync(..) => (new != found, access.order),
            _ => access.outcome(found, pick),
        };
        let before = *self.causality.clock(thread);
        self.causality.advance(thread);
        let state = self.words.at(word);
        let read = match source {
            _ if access.kind == Kind::Store => View::default(),
            Some((_, write)) => write.view,
            None => state.view,
        };
        self.causality.read(thread, read, order);
        let behind = source.is_some() && pick.index() > 0;
        let left = if wrote { new } else { found };
        let view = if wrote || is_sync && order != Ordering::Relaxed {
            self.causality.write(thread, order, read)
        } else {
            read
        };
        if !behind {
            (self.values[word.index()], state.view) = (left, view);
        }
        if let Some((place, _)) = source {
            let write = wrote.then_some(Write {
                value: new,
                turn,
                view,
                modifies: access.kind != Kind::Store,
            });
            let clocks = [&before, self.causality.clock(thread)];
            self.graph.add(thread, clocks, (word, place), order, write);
        }
        let own = &mut self.threads[thread.index()];
        own.access = None;
        if self.watches && !self.probe.as_ref().is_some_and(|p| p.has_made(word)) {
            if left != found && !behind && !own.loops.is_muted() {
                state.change(thread, turn);
            }
            if left != found && behind {
                state.undercut = true;
                if state.stored_in_wait {
                    self.trace.shortcut = Some(Shortcut::ChangingLoop);
                }
            }
            let seen = source
                .filter(|_| !wrote)
                .map_or(turn, |(_, write)| write.turn);
            let before = own.repeats.and_then(|i| own.loops.visits.get(i));
            let learnt = before.is_none_or(|visit| {
                visit.found != found || is_sync && state.changed_since(thread, visit.turn)
            });
            let step = Seen {
                turn,
                found,
                left,
                seen,
                behind,
                learnt,
                only_reads: !wrote && !is_sync,
            };
            own.loops.record(own.repeats.take(), access, &step);
            // All but a reference count may guard plain memory.
            if matches!(access.kind, Kind::Sync(rule, _) if ![When::ALWAYS, When::SEVERAL].contains(&rule.passive))
            {
                own.loops.hash = mix(own.loops.hash, state.provenance);
                state.provenance = own.loops.hash;
            }
        }
        let time = self.record(thread, access, (found, new), (wrote, order));
        let touch = Touch {
            thread,
            kind: if wrote && !is_sync {
                TouchKind::Store
            } else {
                TouchKind::Load
            },
            source: access.source,
            time,
        };
        match self.touch(word, touch) {
            Some(clash) => Err(Box::new(Ending::Clash(clash))),
            None => Ok(Done {
                found,
                wrote,
                newest: self.values[word.index()],
                pick,
            }),
        }
    }

    /// Records an access, which its thread's clock has counted, and finds what clashes with it.
    #[inline]
    pub(super) fn touch(&mut self, word: WordId, later: Touch) -> Option<Box<Clash>> {
        let clock = self.causality.clock(later.thread);
        let earlier = self.words.at(word).touch(later, clock)?;
        self.clash(word, earlier, later)
    }

    #[cold]
    pub(super) fn clash(&self, word: WordId, earlier: Touch, later: Touch) -> Option<Box<Clash>> {
        let clash = Clash {
            word,
            earlier,
            later,
            drop_line: None,
        };
        (!self.outline.conditions.first_format).then(|| Box::new(clash))
    }

    fn record(
        &mut self,
        thread: ThreadId,
        access: &Access,
        (found, new): (u64, u64),
        (wrote, order): (bool, Ordering),
    ) -> Time {
        let (mut shown, kind) = (*access, self.trace.cells[access.word.index()].kind);
        if kind == WordKind::Facade {
            self.hold(thread, found);
        }
        let [found, new] = [found, new].map(|raw| self.shown(kind, raw));
        if let Kind::Cas { expected, .. } = &mut shown.kind {
            *expected = self.shown(kind, *expected);
        }
        if self.recording {
            self.trace.details.push(Detail {
                step: self.trace.steps.len(),
                source: access.source,
                order,
                wrote,
            });
        }
        let (op, output) = recorded(&shown, found, new);
        self.step(thread, access.site, op, output)
    }

    /// A value as the trace holds it. A pointer loses its address.
    #[inline]
    fn shown(&mut self, kind: WordKind, raw: u64) -> u64 {
        let (address, tag) = match kind {
            WordKind::Pointer(low) => Pointer::split(raw, low),
            WordKind::Scalar if may_be_address(raw) => Pointer::split(raw, 3),
            _ => return raw,
        };
        let addresses = &mut self.addresses;
        let numbers = &mut addresses.numbers[usize::from(kind == WordKind::Scalar)];
        let next = numbers.len() as u64 + 1;
        let number = if address == 0 {
            0
        } else {
            *numbers.entry(address).or_insert(next)
        };
        addresses.pattern = mix(addresses.pattern, number);
        if kind == WordKind::Scalar {
            raw
        } else {
            Pointer { number, tag }.bits()
        }
    }
}
