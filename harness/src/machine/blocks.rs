//! Whether a use of a block is protected, and which freed handles may come back.

use mcas_core::facade::Site;

use super::world::World;
use crate::record::access::{Origin, Touch, TouchKind, WordKind};
use crate::record::ending::Ending;
use crate::record::ids::{BlockId, ThreadId, Time};
use crate::record::trace::Use;

impl World {
    /// Records a use in `tick` of a block's cell at `site`, or of its plain fields. Fails if the
    /// block could be freed first, however this schedule goes on.
    #[inline(always)]
    pub fn record_use(
        &mut self,
        thread: ThreadId,
        block: BlockId,
        site: Option<Site>,
        tick: usize,
    ) -> Result<(), Box<Ending>> {
        let guarded = self.threads[thread.index()].guards > 0;
        let pinned = self.memory.pinned_since(thread).filter(|_| guarded);
        // Reading fields is no step, so no schedule can come between it and the load that found
        // the block. A real one can, and only a pin makes that safe.
        let unguarded =
            site.is_none() && pinned.is_none() && self.trace.blocks[block.index()].maker != thread;
        if unguarded || !self.weak && self.memory.exposed(block, pinned.map(|_| thread)) {
            return Err(Box::new(Ending::UseAfterFree {
                thread,
                block,
                site,
                pinned,
            }));
        }
        let since = pinned.unwrap_or(tick);
        if self.recording && self.trace.uses.last() != Some(&Use { block, since }) {
            self.trace.uses.push(Use { block, since });
        }
        if self.weak {
            self.record_weak_use(thread, block, site)
        } else {
            Ok(())
        }
    }

    /// Whether it is protected is known only when the run is over. Whether the block's making
    /// happens before it is known now.
    #[inline(never)]
    fn record_weak_use(
        &mut self,
        thread: ThreadId,
        block: BlockId,
        site: Option<Site>,
    ) -> Result<(), Box<Ending>> {
        let epoch = match site {
            Some(_) => self.causality.clock(thread).0[thread.index()] + 1,
            None => self.causality.advance(thread),
        };
        self.periods.record_use(thread, epoch, block, site);
        let life = self.trace.blocks[block.index()];
        let (born, time) = self.births[block.index()];
        if self.causality.clock(thread).knows(life.maker, born) {
            return Ok(());
        }
        let origin = Origin {
            block: Some(block),
            ..Origin::new(WordKind::Plain, Site::new("block"), life.maker)
        };
        let touch = |thread, kind, time: Time| Touch {
            thread,
            kind,
            source: None,
            time,
        };
        let (word, now) = (self.cell(0, origin), self.now());
        let made = touch(life.maker, TouchKind::Make, time);
        let clash = self.clash(word, made, touch(thread, TouchKind::Read, now));
        clash.map_or(Ok(()), |clash| Err(Box::new(Ending::Clash(clash))))
    }

    /// Notes that `thread` has read `bits`, which may be a handle that it goes on to compare.
    #[inline]
    pub fn hold(&mut self, thread: ThreadId, bits: u64) {
        if !self.outline.opaque_handles {
            self.memory.hold(thread, bits);
        }
    }

    /// The freed handles that the allocation which `thread` is about to make is worth trying with.
    pub fn reusable(&self, thread: ThreadId) -> impl Iterator<Item = u64> {
        let wanted = self.threads[thread.index()].allocates;
        let lives = self
            .memory
            .held_and_freed()
            .map(|block| &self.trace.blocks[block.index()]);
        lives
            .filter(move |life| Some(life.type_name) == wanted)
            .map(|life| life.handle)
    }
}
