//! Pins, blocks and deferred work, as the code on a simulated thread meets them.
//!
//! A pin before an operation's first step is part of its start, and an unpin after its last step
//! is part of its return, so an algorithm that pins once for each operation gets no extra ticks.

use std::any::{Any, type_name};
use std::mem::ManuallyDrop;

use mcas_core::facade::{Grace, Site};

use super::fiber::{self, Pause};
use super::inside::{me, pause, settle};
use super::memory::Waiting;
use super::pending::Pending;
use super::world::{self, World};
use crate::record::ids::{BlockId, ThreadId};
use crate::record::trace::{Action, Ending, Life, Use};

pub(crate) fn pin() {
    let thread = me();
    let (nested, fresh) = world::with(|w| {
        let state = &w.threads[thread.index()];
        (state.guards > 0, state.fresh && !state.unpin_due)
    });
    if !nested && !fresh {
        pause(thread, Pending::Pin);
        world::with(|w| w.tick(thread, Action::Pin));
    }
    world::with(|w| {
        w.threads[thread.index()].guards += 1;
        if !nested {
            w.memory.pin(thread, w.running_tick());
        }
    });
}

pub(crate) fn unpin() {
    let thread = me();
    world::with(|w| {
        let state = &mut w.threads[thread.index()];
        state.guards -= 1;
        state.unpin_due = state.guards == 0;
    });
}

pub(crate) fn allocate<T: 'static>(make: impl FnOnce() -> T) -> BlockId {
    let maker = me();
    let (block, outer) = world::with(|w| {
        let (block, state) = (w.memory.reserve(), &mut w.threads[maker.index()]);
        let life = Life {
            maker,
            op: state.op,
            type_name: type_name::<T>(),
            retired: None,
            freed: None,
        };
        w.trace.blocks.push(life);
        (block, state.making.replace(block))
    });
    let content = Box::new(make());
    world::with(|w| {
        w.threads[maker.index()].making = outer;
        w.memory.fill(block, content);
    });
    block
}

/// The content of a block. It stays in place until the run ends.
#[inline]
pub(crate) fn resolve(block: BlockId) -> *const dyn Any {
    let thread = me();
    // Its maker may read a block with no pin, but may also have given it to a thread that retires
    // it. A tick of its own lets that thread come first.
    let unpinned_maker = |w: &mut World| {
        let life = w.trace.blocks.get(block.index());
        w.threads[thread.index()].guards == 0 && life.is_some_and(|life| life.maker == thread)
    };
    if thread != ThreadId::MAIN && world::with(unpinned_maker) {
        pause(thread, Pending::Local);
        world::with(|w| w.tick(thread, Action::Use));
    }
    let result = world::with(|w| {
        assert!(w.memory.knows(block), "a handle that names no allocation");
        record_use(w, thread, block, None, w.running_tick())?;
        Ok(w.memory
            .content(block)
            .expect("an allocation is resolved while it is being made"))
    });
    result.unwrap_or_else(|ending| stop(ending))
}

/// Records a use in `tick` of a block's cell at `site`, or of its plain fields. Fails if the block
/// could be freed first, however this schedule goes on.
#[inline]
pub(super) fn record_use(
    w: &mut World,
    thread: ThreadId,
    block: BlockId,
    site: Option<Site>,
    tick: usize,
) -> Result<(), Box<Ending>> {
    let pinned = w
        .memory
        .pinned_since(thread)
        .filter(|_| w.threads[thread.index()].guards > 0);
    // Reading fields is no step, so no schedule can come between it and the load that found the
    // block. A real one can, and only a pin makes that safe.
    let unguarded =
        site.is_none() && pinned.is_none() && w.trace.blocks[block.index()].maker != thread;
    if unguarded || w.memory.exposed(block, pinned.map(|_| thread)) {
        return Err(Box::new(Ending::UseAfterFree {
            thread,
            block,
            site,
            pinned,
        }));
    }
    let used = Use {
        block,
        since: pinned.unwrap_or(tick),
    };
    if w.recording && w.trace.uses.last() != Some(&used) {
        w.trace.uses.push(used);
    }
    Ok(())
}

/// Ends the run from inside.
#[cold]
pub(super) fn stop(ending: Box<Ending>) -> ! {
    fiber::suspend(Pause::Trouble(ending));
    unreachable!("a thread in trouble is not resumed")
}

pub(crate) fn retire(block: BlockId, grace: Grace) {
    let thread = me();
    world::with(|w| {
        let tick = w.running_tick();
        let earlier = w.trace.blocks[block.index()].retired.replace(tick);
        assert!(earlier.is_none(), "an allocation is retired twice");
        // One period starts at once and needs no tick: the exhaustive search checks each use
        // against happens-before instead. Who is in a second period depends on the exact order of
        // the first one's start and other threads' pins, so that start waits for a tick.
        match grace {
            Grace::One => w.memory.wait(Waiting::Block(block, grace)),
            _ => w.threads[thread.index()]
                .due
                .push(Waiting::Block(block, grace)),
        }
    });
}

pub(crate) fn defer(task: Box<dyn FnOnce()>) {
    let thread = me();
    world::with(|w| {
        let state = &mut w.threads[thread.index()];
        state.tasks += 1;
        state
            .due
            .push(Waiting::Task(thread, ManuallyDrop::new(task)));
    });
}

/// Between operations, a thread that has deferred work looks, in a tick of its own, for any that
/// is due. The main thread leaves its own for [`drain`].
#[inline]
pub(super) fn collect(thread: ThreadId) {
    if thread == ThreadId::MAIN || world::with(|w| w.threads[thread.index()].tasks == 0) {
        return;
    }
    pause(thread, Pending::Pin);
    let due: Vec<_> = world::with(|w| {
        w.tick(thread, Action::Pin);
        let due: Vec<_> = std::iter::from_fn(|| w.memory.ripe_task(thread)).collect();
        w.threads[thread.index()].tasks -= due.len();
        due
    });
    due.into_iter().for_each(|task| task());
}

/// Runs, on the main thread, every deferred task that is due.
pub(super) fn run_ripe_tasks() {
    settle(ThreadId::MAIN);
    while let Some(task) = world::with(|w| w.memory.ripe_task(ThreadId::MAIN)) {
        task();
        settle(ThreadId::MAIN);
    }
}

/// Runs every deferred task and drops every freed block, until neither makes more.
pub(super) fn drain() {
    run_ripe_tasks();
    while let Some(content) = world::with(|w| w.memory.freed_content()) {
        drop(content);
        run_ripe_tasks();
    }
}
