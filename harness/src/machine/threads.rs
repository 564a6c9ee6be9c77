//! What the code on a simulated thread calls to start, join and yield to others.

use std::mem::ManuallyDrop;
use std::sync::Arc;

use mcas_core::facade::Site;

use super::loops::mix;
use super::objects::ObjectId;
use super::pause::{me, pause, refuse};
use super::pending::Pending;
use super::world;
use crate::record::access::{Deed, Origin, SourceLine, WordKind};
use crate::record::ending::Shortcut;
use crate::record::ids::{MAX_THREADS, ThreadId};
use crate::record::trace::Action;

/// How many calls of `spin_loop` in a row count as one step against the step bound.
const SPINS_PER_TICK: u32 = 1024;

/// Makes a thread. The machine starts it when this one next pauses.
pub(crate) fn spawn(
    body: Box<dyn FnOnce()>,
    name: Option<Arc<str>>,
    source: SourceLine,
) -> ThreadId {
    let parent = me();
    if world::with(|w| w.population > MAX_THREADS) {
        refuse(
            format_args!("a run has at most {MAX_THREADS} threads, and this is one more"),
            Some(source),
        );
    }
    world::with(|w| {
        let child = w.add_thread();
        (w.causal, w.threads[child.index()].name) = (true, name);
        w.causality.hand_over(parent, child);
        w.threads[child.index()].loops.hash = w.threads[parent.index()].loops.hash;
        w.note(parent, Deed::Spawn(child), Some(source));
        w.newborn.push((child, ManuallyDrop::new(body)));
        child
    })
}

/// What `thread` parks on, and its name.
pub(crate) fn identity(thread: ThreadId) -> (ObjectId, Option<Arc<str>>) {
    world::with(|w| {
        let origin = Origin::new(WordKind::Sync, Site::new("Thread"), thread);
        let token = w.threads[thread.index()]
            .token
            .unwrap_or_else(|| w.cell(0, origin));
        w.threads[thread.index()].token = Some(token);
        (w.id(token), w.threads[thread.index()].name.clone())
    })
}

/// Waits for the end of `other`.
pub(crate) fn join(other: ThreadId, source: SourceLine) {
    let thread = me();
    world::with(|w| w.threads[thread.index()].joins_at = Some(source));
    pause(thread, Pending::Join(other));
    world::with(|w| {
        w.tick(thread, Action::Join(other));
        w.causality.hand_over(other, thread);
        let theirs = w.threads[other.index()].loops.hash;
        let loops = &mut w.threads[thread.index()].loops;
        loops.hash = mix(loops.hash, theirs);
    });
}

/// Whether the wait that comes next ends at once, for no reason.
pub(crate) fn wakes_spuriously() -> bool {
    let thread = me();
    pause(thread, Pending::Wake);
    world::with(|w| {
        w.tick(thread, Action::Wake);
        let loops = &mut w.threads[thread.index()].loops;
        loops.hash = mix(loops.hash, w.pick.is_spurious().into());
        w.pick.is_spurious()
    })
}

/// Counts one turn of a spin loop. One with no step in it still meets the step bound; or, where
/// threads may wait, lets all the others go first.
#[inline]
pub(crate) fn spin(thread: ThreadId) {
    let waits = world::with(|w| {
        let state = &mut w.threads[thread.index()];
        state.spins += 1;
        state.loops.hinted = state.loops.ordinal;
        (state.spins >= SPINS_PER_TICK).then_some(w.outline.waits)
    });
    if let Some(waits) = waits {
        pause(thread, if waits { Pending::Idle } else { Pending::Local });
        world::with(|w| {
            w.tick(thread, Action::Spin);
            if waits {
                w.trace.shortcut = Some(Shortcut::UnseenWait);
            }
        });
    }
}

/// Whether the choices that come are to be explored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Exploring {
    Yes,
    No,
    /// Nor any later one in this run.
    NeverAgain,
}

pub(crate) fn explore(wish: Exploring) {
    world::with(|w| {
        w.skipping |= wish == Exploring::NeverAgain;
        w.exploring = wish == Exploring::Yes && !w.skipping;
    });
}
