//! Pins, blocks and deferred work, as the code on a simulated thread meets them.
//!
//! A pin before an operation's first step is part of its start, and an unpin after its last step
//! is part of its return, so an algorithm that pins once for each operation gets no extra ticks.

use std::any::{Any, type_name};
use std::mem::ManuallyDrop;

use std::sync::atomic::Ordering;

use mcas_core::facade::{Grace, Handle, Site};

use super::access;
use super::memory::Waiting;
use super::pause::{me, pause, settle, stop};
use super::pending::{Access, Kind, Pending};
use super::world::{self, World};
use crate::record::access::{Origin, WordKind};
use crate::record::ids::{BlockId, ThreadId, WordId};
use crate::record::trace::{Action, Life};

/// The word in which `thread` says whether it is pinned, under weak memory.
fn epoch_of(thread: ThreadId) -> WordId {
    world::with(|w| {
        let known = w.threads[thread.index()].epoch;
        let origin = Origin::new(WordKind::Epoch, Site::new("epoch"), thread);
        let word = known.unwrap_or_else(|| w.cell(0, origin));
        *w.threads[thread.index()].epoch.insert(word)
    })
}

/// A step on the epoch word of `owner`. Returns whether that was pinned.
fn epoch_step(owner: ThreadId, site: &'static str, kind: Kind, order: Ordering) -> bool {
    let access = Access {
        word: epoch_of(owner),
        kind,
        order,
        site: Site::new(site),
        source: None,
    };
    access::step(access, &|pinned, _| pinned ^ 1).found == 1
}

/// Under weak memory, a pin is a store and a `SeqCst` fence.
fn pin_weakly(thread: ThreadId) {
    epoch_step(thread, "pin", Kind::Store, Ordering::Relaxed);
    world::with(|w| {
        let (fence, tick) = (w.fence(thread, Ordering::SeqCst), w.running_tick());
        w.periods.pin(thread, fence.expect("memory is weak"), tick);
    });
}

/// And an unpin is a store that releases.
fn unpin_weakly(thread: ThreadId) {
    epoch_step(thread, "unpin", Kind::Store, Ordering::Release);
    world::with(|w| {
        w.periods.unpin(thread, w.causality.clock(thread));
        w.threads[thread.index()].unpin_due = true;
        w.settle(thread);
    });
}

pub(crate) fn pin() {
    let thread = me();
    let (nested, fresh, weak) = world::with(|w| {
        let state = &w.threads[thread.index()];
        (state.guards > 0, state.fresh && !state.unpin_due, w.weak)
    });
    if !nested && weak {
        pin_weakly(thread);
    } else if !nested && !fresh {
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
    let weakly = world::with(|w| {
        let state = &mut w.threads[thread.index()];
        state.guards -= 1;
        state.unpin_due = state.guards == 0 && !w.weak;
        state.guards == 0 && w.weak
    });
    if weakly {
        unpin_weakly(thread);
    }
}

/// Takes a tick for an allocation of a cell, or of a block of this type, if the code could tell
/// its place among those of other threads. Returns the freed handle that it is picked to get.
pub(super) fn take_place(thread: ThreadId, type_name: Option<&'static str>) -> Option<u64> {
    let seen = world::with(|w| {
        let state = &mut w.threads[thread.index()];
        state.allocates = type_name;
        let unseen = w.outline.opaque_handles || w.outline.conditions.first_format;
        // Cells that are made in a row, or in a block, take their places together.
        let follows = type_name.is_none() && (state.making.is_some() || state.allocated);
        !(unseen || state.opaque || follows || thread == ThreadId::MAIN)
    });
    if !seen {
        return None;
    }
    pause(thread, Pending::Allocate);
    world::with(|w| {
        w.tick(thread, Action::Allocate);
        w.reusable(thread).nth(w.pick.index().checked_sub(1)?)
    })
}

/// Runs `make`, whose allocations the code never orders.
pub(crate) fn opaque<T>(make: impl FnOnce() -> T) -> T {
    let thread = me();
    let outer = world::with(|w| std::mem::replace(&mut w.threads[thread.index()].opaque, true));
    let made = make();
    world::with(|w| w.threads[thread.index()].opaque = outer);
    made
}

pub(crate) fn allocate<T: 'static>(make: impl FnOnce() -> T) -> Handle {
    let maker = me();
    let reused = take_place(maker, Some(type_name::<T>()));
    let (block, handle, outer) = world::with(|w| {
        let ((block, handle), state) = (w.memory.reserve(reused), &mut w.threads[maker.index()]);
        let life = Life {
            maker,
            op: state.op,
            handle,
            type_name: type_name::<T>(),
            retired: None,
            freed: None,
        };
        w.trace.blocks.push(life);
        let outer = state.making.replace(block);
        if w.weak {
            let birth = (w.causality.advance(maker), w.now());
            w.births.push(birth);
        }
        (block, handle, outer)
    });
    let content = Box::new(make());
    world::with(|w| {
        w.threads[maker.index()].making = outer;
        w.memory.fill(block, content);
    });
    Handle::of(handle)
}

fn block(w: &World, handle: Handle) -> BlockId {
    w.memory
        .block(handle.bits())
        .expect("a handle that names no allocation")
}

/// The content of a block. It stays in place until the run ends.
#[inline]
pub(crate) fn resolve(handle: Handle) -> *const dyn Any {
    let thread = me();
    // Its maker may read a block with no pin, but may also have given it to a thread that retires
    // it. A tick of its own lets that thread come first.
    let (block, unpinned_maker) = world::with(|w| {
        let block = block(w, handle);
        let unpinned = w.threads[thread.index()].guards == 0 && !w.weak;
        (
            block,
            unpinned && w.trace.blocks[block.index()].maker == thread,
        )
    });
    if thread != ThreadId::MAIN && unpinned_maker {
        pause(thread, Pending::Local);
        world::with(|w| w.tick(thread, Action::Use));
    }
    let result = world::with(|w| {
        w.record_use(thread, block, None, w.running_tick())?;
        Ok(w.memory
            .content(block)
            .expect("an allocation is resolved while it is being made"))
    });
    result.unwrap_or_else(|ending| stop(ending))
}

pub(crate) fn retire(handle: Handle, grace: Grace) {
    let thread = me();
    world::with(|w| {
        let (block, tick) = (block(w, handle), w.running_tick());
        let earlier = w.trace.blocks[block.index()].retired.replace(tick);
        assert!(earlier.is_none(), "an allocation is retired twice");
        if w.weak {
            w.periods.retire(block, grace, w.causality.clock(thread));
        }
        // One period starts at once and needs no tick: the exhaustive search checks each use
        // against happens-before instead. Who is in a second period depends on the exact order of
        // the first one's start and other threads' pins, so that start waits for a tick.
        let waiting = Waiting::Block(block, grace);
        if grace == Grace::One || w.weak {
            w.memory.wait(waiting);
        } else {
            w.threads[thread.index()].due.push(waiting);
        }
    });
}

pub(crate) fn defer(task: Box<dyn FnOnce()>) {
    let thread = me();
    world::with(|w| {
        let state = &mut w.threads[thread.index()];
        state.tasks += 1;
        let waiting = Waiting::Task(thread, ManuallyDrop::new(task));
        if w.weak {
            w.memory.wait(waiting);
        } else {
            state.due.push(waiting);
        }
    });
}

fn run(task: Box<dyn FnOnce()>) {
    task();
    world::with(|w| w.task_ended = true);
}

/// Between operations, a thread that has deferred work looks, in a tick of its own, for any that
/// is due. The main thread leaves its own for [`drain`].
#[inline]
pub(super) fn collect(thread: ThreadId) {
    if thread == ThreadId::MAIN || world::with(|w| w.threads[thread.index()].tasks == 0) {
        return;
    }
    if world::with(|w| w.weak) {
        return collect_weakly(thread);
    }
    pause(thread, Pending::Pin);
    let due: Vec<_> = world::with(|w| {
        w.tick(thread, Action::Pin);
        let due: Vec<_> = std::iter::from_fn(|| w.memory.ripe_task(thread)).collect();
        w.threads[thread.index()].tasks -= due.len();
        due
    });
    due.into_iter().for_each(run);
}

/// Under weak memory, tasks are due if their thread, after a `SeqCst` fence, finds no thread pinned.
/// It can miss a pin whose fence comes after its own, and so need not wait for that.
fn collect_weakly(thread: ThreadId) {
    let (tasks, threads) = world::with(|w| {
        w.fence(thread, Ordering::SeqCst);
        (w.threads[thread.index()].tasks, w.population)
    });
    let mut all = (1..threads).map(ThreadId::new);
    if !all.any(|other| epoch_step(other, "collect", Kind::Load, Ordering::Acquire)) {
        world::with(|w| w.threads[thread.index()].tasks -= tasks);
        let due = (0..tasks).filter_map(|_| world::with(|w| w.memory.any_task(thread)));
        due.for_each(run);
    }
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
