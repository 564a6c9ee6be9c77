//! What the code on a simulated thread calls: operations and steps.

use mcas_core::facade::Site;

use super::fiber::{self, Pause};
use super::pending::Pending;
use super::{kept, reclaim, world};
use crate::record::history::Entry;
use crate::record::history::{Descriptor, Entries, Op, Output};
use crate::record::ids::{ThreadId, WordId};
use crate::record::trace::{Action, Custom, Origin, SourceLine};

/// How many calls of `spin_loop` in a row count as one step against the step bound.
const SPINS_PER_TICK: u32 = 1024;

/// The simulated thread that is running.
#[inline]
pub(crate) fn me() -> ThreadId {
    fiber::current().expect("the `Checked` facade works only inside a search or a replay")
}

/// Makes a tick of an unpin or a grace period that was waiting for one.
#[inline]
pub(super) fn settle(thread: ThreadId) {
    if world::with(|w| w.unsettled(thread)) {
        fiber::suspend(Pause::Before(Pending::Unpin));
        world::with(|w| {
            w.tick(thread, Action::Unpin);
            w.settle(thread);
        });
    }
}

/// Announces `pending`, and returns when the thread is chosen to do it.
#[inline]
pub(crate) fn pause(thread: ThreadId, pending: Pending) {
    settle(thread);
    fiber::suspend(Pause::Before(pending));
}

/// Runs `body` as one operation, between a start and a return that are both schedulable.
pub(crate) fn operation(op: impl FnOnce(&mut Vec<Entry>) -> Op, body: impl FnOnce() -> Output) {
    let thread = me();
    pause(thread, Pending::Invoke);
    let id = world::with(|w| {
        let op = op(&mut w.trace.pool);
        w.invoke(thread, op)
    });
    let output = body();
    fiber::suspend(Pause::Before(Pending::Return));
    world::with(|w| w.finish(thread, id, output));
    reclaim::collect(thread);
}

/// Runs `make` as the allocation of a scenario word: its cell at `Site::ALLOC` gets the id `word`.
pub(crate) fn allocation(word: WordId, value: u64, make: impl FnOnce()) {
    operation(
        |_| Op::Alloc(value),
        || {
            world::with(|w| w.reserved = Some(word));
            make();
            world::with(|w| w.reserved = None);
            Output::Word(word)
        },
    );
}

/// Keeps what an operation of the user's own returned.
pub(crate) fn custom(value: impl Custom) -> Output {
    world::with(|w| {
        w.trace.customs.push(Box::new(value));
        Output::Custom(w.trace.customs.len() - 1)
    })
}

/// Makes a cell of the facade.
pub(crate) fn cell(value: u64, site: Site) -> WordId {
    let thread = me();
    world::with(|w| {
        let block = w.threads[thread.index()].making;
        w.cell(
            value,
            Origin {
                site,
                thread,
                block,
            },
        )
    })
}

/// How many threads the run has, besides the main one.
pub(crate) fn thread_count() -> usize {
    world::with(|w| w.thread_count)
}

/// How many cells the run has.
pub(crate) fn cell_count() -> usize {
    world::with(|w| w.values.len())
}

/// Takes a step on a cell of the facade. Returns the value that the cell held.
#[inline]
pub(crate) fn step(word: WordId, site: Site, pending: Pending, op: Op) -> u64 {
    let thread = me();
    pause(thread, pending);
    let result = world::with(|w| {
        if let Some(block) = w.trace.cells[word.index()].block {
            // The step's own tick comes next.
            reclaim::record_use(w, thread, block, Some(site), w.trace.ticks.len())?;
        }
        let value = &mut w.values[word.index()];
        let found = *value;
        let mut output = Output::Value(found);
        match op {
            Op::Write(_, new) => (*value, output) = (new, Output::Unit),
            Op::Cas(entry) if entry.expected == found => *value = entry.new,
            _ => {}
        }
        w.step(thread, site, op, output);
        Ok(found)
    });
    result.unwrap_or_else(|ending| reclaim::stop(ending))
}

/// Runs `body` as one call into the lower layer.
#[inline]
pub(crate) fn call(site: Site, op: Op, body: impl FnOnce() -> u64) -> u64 {
    let thread = me();
    let opened = world::with(|w| w.open_call(thread, site, op));
    let found = body();
    if opened {
        world::with(|w| w.close_call(thread, Output::Value(found)));
    }
    found
}

/// Records a descriptor of the running operation.
pub(crate) fn declare(
    bits: u64,
    status: WordId,
    undecided: u64,
    list: impl Iterator<Item = Entry>,
) {
    let thread = me();
    world::with(|w| {
        if let Some(owner) = w.threads[thread.index()].op.filter(|_| w.recording) {
            let entries = Entries::push(&mut w.trace.pool, list);
            w.trace.descriptors.push(Descriptor {
                bits,
                owner,
                status,
                undecided,
                entries,
            });
        }
    });
}

/// Counts one turn of a spin loop, so that a loop with no access in it still meets the step bound.
pub(crate) fn spin(thread: ThreadId) {
    let spins = world::with(|w| {
        w.threads[thread.index()].spins += 1;
        w.threads[thread.index()].spins
    });
    if spins >= SPINS_PER_TICK {
        pause(thread, Pending::Local);
        world::with(|w| w.tick(thread, Action::Spin));
    }
}

/// The word of the drop-in atomic at `address`, which holds `value` now.
pub(crate) fn atomic(address: usize, value: u64, origin: Origin) -> WordId {
    world::with(|w| {
        let known = w.atomics.get(&address).copied();
        let word = known.unwrap_or_else(|| w.cell(value, origin));
        w.atomics.insert(address, word);
        w.values[word.index()] = value;
        word
    })
}

/// Forgets a drop-in atomic, so that another at the same address is another word.
pub(crate) fn forget_atomic(address: usize) {
    world::with(|w| w.atomics.remove(&address));
}

/// Records the step that the running thread has just taken on a drop-in atomic, which `left` there.
pub(crate) fn atomic_step(site: Site, source: SourceLine, op: Op, output: Output, left: u64) {
    let thread = me();
    world::with(|w| {
        op.word()
            .into_iter()
            .for_each(|word| w.values[word.index()] = left);
        if w.recording {
            w.trace.sources.push((w.trace.steps.len(), source));
        }
        w.step(thread, site, op, output);
    });
}

/// A number for a pointer's address: 1 for the first of the run, and so on.
pub(crate) fn pointer_number(address: usize) -> u64 {
    world::with(|w| {
        let next = w.pointers.len() as u64 + 1;
        *w.pointers.entry(address).or_insert(next)
    })
}

/// Ends a thread: its destructors run, and may take steps.
pub(super) fn exit(thread: ThreadId) {
    kept::drop_locals(thread);
    settle(thread);
}

/// Ends a run, on the main thread.
pub(super) fn tear_down() {
    exit(ThreadId::MAIN);
    reclaim::drain();
    kept::drop_shared();
    reclaim::drain();
}
