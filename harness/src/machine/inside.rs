//! What the code on a simulated thread calls: operations, labels, and the ends of threads and runs.

use std::sync::Arc;

use mcas_core::facade::Site;

use super::fiber::{self, Pause};
use super::pause::{me, pause, settle, stop};
use super::pending::Pending;
use super::strays::RunId;
use super::{kept, reclaim, world};
use crate::record::access::{Origin, WordKind};
use crate::record::ending::Ending;
use crate::record::history::{Descriptor, Entries, Entry, Op, Output};
use crate::record::ids::{ThreadId, WordId};
use crate::record::trace::Custom;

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
pub(crate) fn custom(value: Arc<dyn Custom>) -> Output {
    world::with(|w| {
        w.trace.customs.push(value);
        Output::Custom(w.trace.customs.len() - 1)
    })
}

/// Makes a cell of the facade.
pub(crate) fn cell(value: u64, site: Site) -> WordId {
    let thread = me();
    reclaim::take_place(thread, None);
    world::with(|w| {
        let origin = Origin {
            block: w.threads[thread.index()].making,
            ..Origin::new(WordKind::Facade, site, thread)
        };
        w.cell(value, origin)
    })
}

/// The run under way.
pub(crate) fn run() -> RunId {
    world::with(|w| w.run)
}

/// Ends the run as if by a panic, unless it is `run`, in which a cell that it uses was made.
#[inline]
pub(crate) fn insist_on_run(run: RunId) {
    if run != self::run() {
        stop(Box::new(Ending::Panic {
            thread: me(),
            message: "a cell of `Checked` is used after the run that made it".to_owned(),
            location: None,
        }));
    }
}

/// How many threads the run has, besides the main one.
pub(crate) fn thread_count() -> usize {
    world::with(|w| w.population - 1)
}

/// How many cells the run has.
pub(crate) fn cell_count() -> usize {
    world::with(|w| w.values.len())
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

/// Ends a thread: its destructors run, and may take steps.
pub(super) fn exit(thread: ThreadId) {
    kept::drop_locals(thread);
    settle(thread);
}

/// Ends a run, on the main thread. The trace keeps the outputs, unless they are to be `dropped`.
pub(super) fn tear_down(dropped: bool) {
    if dropped {
        drop(world::with(|w| std::mem::take(&mut w.trace.customs)));
    }
    exit(ThreadId::MAIN);
    reclaim::drain();
    kept::drop_shared();
    reclaim::drain();
}
