//! Tells the state of a run from outside its coroutines, for a search that merges states.
//!
//! A thread's locals are out of reach. But its code is deterministic, so they follow from what it
//! has [seen](log), and the labels of the facade say which of that no longer matters. A [`Key`]
//! joins that with memory, the reclaimer and the history so far.
//!
//! Nothing here does any work unless an [`Observer`] lives on the OS thread.

pub(crate) mod hooks;
mod key;
mod log;
mod names;

pub(crate) use key::Key;

use super::{Executable, Machine, Pending, world};
use crate::record::ids::ThreadId;
use key::Encoder;
use log::Seen;

/// What the code did that puts its state out of sight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Unseen {
    #[error(
        "it uses `mcas_harness::sync`, so it may share plain memory, which no state would hold"
    )]
    DropIn,
    #[error("its words are not cells of the `Checked` facade, so no state would hold them")]
    NoCells,
    #[error("it declares `opaque_handles`, but computes with a handle or an address")]
    Arithmetic,
    #[error("it catches a panic, and no other thread runs while one unwinds")]
    HeldBack,
}

/// Makes runs of one program, and tells their states. An OS thread has one at a time.
pub(crate) struct Observer<'a> {
    code: &'a Executable,
    encoder: Encoder,
}

impl<'a> Observer<'a> {
    pub fn new(code: &'a Executable) -> Self {
        names::disguise(code.outline.opaque_handles);
        let encoder = Encoder::default();
        Self { code, encoder }
    }

    /// [`Machine::begin`].
    pub fn begin(&mut self, machine: &mut Machine) {
        log::start(&self.code.outline);
        machine.begin(self.code);
        let (cells, blocks) = world::with(|w| (w.values.len(), w.trace.blocks.len()));
        names::fix_cells(cells);
        log::with(|log| (log.first_cells, log.first_blocks) = (cells, blocks));
    }

    /// [`Machine::run`].
    #[inline]
    pub fn run(&mut self, machine: &mut Machine, thread: ThreadId) {
        let pending = machine.pending(thread);
        log::with(|log| {
            let seen = match pending {
                Pending::Load(word) | Pending::Modify(word) | Pending::Cas(word, _) => {
                    Seen::Value(world::with(|w| w.values[word.index()]))
                }
                _ => Seen::Tick,
            };
            log.push(thread, seen);
            match pending {
                Pending::Invoke => log.invoked(thread),
                Pending::Return => log.returned(thread),
                _ => {}
            }
        });
        machine.run(thread);
    }

    /// The state that the run is in.
    pub fn key(&mut self, machine: &Machine) -> Result<Key, Unseen> {
        let outline = &self.code.outline;
        log::with(|log| world::with(|w| self.encoder.key(machine, outline, w, log)))
    }

    /// Whether the next tick of some thread might go another way, were a freed handle reused. It
    /// errs towards yes, so that it follows from the key.
    pub fn may_reuse_a_handle(&self, machine: &Machine) -> bool {
        world::with(|w| {
            machine
                .enabled()
                .iter()
                .any(|thread| match machine.pending(thread) {
                    Pending::Cas(word, expected) => {
                        let old = w.memory.block(expected);
                        let found = w.memory.block(w.values[word.index()]);
                        let replaced = found.is_some() && found != old;
                        replaced && old.is_some_and(|old| w.memory.is_freed(old))
                    }
                    Pending::Allocate => w.memory.held_and_freed().next().is_some(),
                    _ => false,
                })
        })
    }

    /// Stops observing the run, which the caller then ends.
    pub fn leave(&mut self) {
        log::stop();
    }
}

impl Drop for Observer<'_> {
    fn drop(&mut self) {
        log::stop();
        names::disguise(false);
    }
}
