//! The reclaimer's model: it frees each block at the earliest moment that epochs would allow.
//!
//! Nothing is really freed until the run ends, so a faulty algorithm cannot hurt the harness.

use std::any::Any;
use std::collections::VecDeque;
use std::mem::ManuallyDrop;

use mcas_core::facade::Grace;

use crate::record::ids::{BlockId, THREAD_SLOTS, ThreadId, ThreadSet};
use crate::record::trace::Life;

/// Deferred work. Dropping it would run the user's destructors outside a run, so one that never
/// runs is leaked.
pub(super) type Task = ManuallyDrop<Box<dyn FnOnce()>>;

/// Handles start here, and are this far apart, as addresses might be. So they are not mistaken for
/// small numbers, and have room for a tag.
const FIRST_HANDLE: u64 = 0x2a5a_0000_0000;
const HANDLE_STRIDE: u64 = 16;

/// Orders pins against the starts of grace periods.
type Stamp = u64;

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Live,
    /// In the first of two grace periods.
    Retired,
    /// In its last grace period, which started then.
    Expiring(Stamp),
    Freed,
}

struct Block {
    state: State,
    /// From `Box::into_raw`, until the block is really dropped.
    content: Option<*mut dyn Any>,
    /// The threads that have read its handle in the operation that they are in.
    holders: ThreadSet,
    /// How many blocks there were when it was freed.
    freed_at: usize,
}

/// What waits for a grace period.
pub(super) enum Waiting {
    Block(BlockId, Grace),
    Task(ThreadId, Task),
}

#[derive(Default)]
pub(super) struct Memory {
    blocks: Vec<Block>,
    /// For each handle, the last block that had it.
    handles: Vec<BlockId>,
    /// Whether a handle that is freed never comes back.
    pub no_reuse: bool,
    pinned: ThreadSet,
    /// For each pinned thread, the stamp and the tick of its pin.
    pins: [(Stamp, usize); THREAD_SLOTS],
    /// By stamp, which is the order in which grace periods end.
    queue: VecDeque<(Stamp, Waiting)>,
    stamp: Stamp,
    /// Tasks whose grace period is over, with the thread that deferred each.
    ripe: VecDeque<(ThreadId, Task)>,
    /// Freed blocks whose content has not been dropped.
    freed: Vec<BlockId>,
}

impl Memory {
    pub fn clear(&mut self) {
        self.blocks.clear();
        self.handles.clear();
        self.pinned = ThreadSet::EMPTY;
        self.queue.clear();
        self.ripe.clear();
        self.freed.clear();
    }

    /// Names a block whose content is about to be made, and gives it a new handle or this old one.
    pub fn reserve(&mut self, reused: Option<u64>) -> (BlockId, u64) {
        let block = BlockId::new(self.blocks.len());
        self.blocks.push(Block {
            state: State::Live,
            content: None,
            holders: ThreadSet::EMPTY,
            freed_at: usize::MAX,
        });
        let slot = reused.map_or(self.handles.len(), Self::slot);
        self.handles.resize(self.handles.len().max(slot + 1), block);
        self.handles[slot] = block;
        (block, FIRST_HANDLE + HANDLE_STRIDE * slot as u64)
    }

    #[inline]
    fn slot(bits: u64) -> usize {
        // Both ends of a word may hold a tag.
        ((bits << 16 >> 16).wrapping_sub(FIRST_HANDLE) / HANDLE_STRIDE) as usize
    }

    /// The block whose handle is in `bits`.
    #[inline]
    pub fn block(&self, bits: u64) -> Option<BlockId> {
        self.handles.get(Self::slot(bits)).copied()
    }

    /// Whether `found` could be `expected`, had its block been given the handle that was freed.
    #[inline]
    pub fn may_alias(&self, expected: u64, found: u64) -> bool {
        let Some((old, new)) = self.block(expected).zip(self.block(found)) else {
            return false;
        };
        let same_tags = (expected ^ found) & (!0 << 48 | (HANDLE_STRIDE - 1)) == 0;
        self.blocks[old.index()].freed_at <= new.index() && same_tags && !self.no_reuse
    }

    /// Notes that `thread` may compare the handle in `bits` until its operation ends.
    pub fn hold(&mut self, thread: ThreadId, bits: u64) {
        if let Some(block) = self.block(bits) {
            self.blocks[block.index()].holders.insert(thread);
        }
    }

    /// The threads that may still compare the handle of `block`.
    pub fn holders(&self, block: BlockId) -> ThreadSet {
        self.blocks[block.index()].holders
    }

    pub fn let_go(&mut self, thread: ThreadId) {
        self.blocks
            .iter_mut()
            .for_each(|block| block.holders.remove(thread));
    }

    /// The freed blocks whose handle some thread may still compare, and no other block has.
    pub fn held_and_freed(&self) -> impl Iterator<Item = BlockId> {
        let held = |block: &BlockId| !self.blocks[block.index()].holders.is_empty();
        let all = self.handles.iter().copied().filter(held);
        all.filter(|&block| self.is_freed(block) && !self.no_reuse)
    }

    pub fn fill(&mut self, block: BlockId, content: Box<dyn Any>) {
        self.blocks[block.index()].content = Some(Box::into_raw(content));
    }

    pub fn content(&self, block: BlockId) -> Option<*mut dyn Any> {
        self.blocks.get(block.index())?.content
    }

    pub fn is_freed(&self, block: BlockId) -> bool {
        self.blocks[block.index()].state == State::Freed
    }

    /// The tick in which `thread` pinned itself.
    pub fn pinned_since(&self, thread: ThreadId) -> Option<usize> {
        self.pinned
            .contains(thread)
            .then(|| self.pins[thread.index()].1)
    }

    /// The thread of `among` that has been pinned longest.
    pub fn oldest_pin(&self, among: ThreadSet) -> Option<ThreadId> {
        let pinned = self.pinned.iter().filter(|&thread| among.contains(thread));
        pinned.min_by_key(|thread| self.pins[thread.index()].0)
    }

    /// Whether `block` could be freed while `user` waits. `None` is a thread that is not pinned.
    pub fn exposed(&self, block: BlockId, user: Option<ThreadId>) -> bool {
        match (self.blocks[block.index()].state, user) {
            (State::Live, _) | (State::Retired, Some(_)) => false,
            (State::Expiring(since), Some(thread)) => since < self.pins[thread.index()].0,
            _ => true,
        }
    }

    /// What is in a grace period, the oldest first, with the threads that it still waits for.
    pub fn waiting(&self) -> impl Iterator<Item = (&Waiting, ThreadSet)> {
        self.queue.iter().map(|(since, waiting)| {
            let earlier = |thread: &ThreadId| self.pins[thread.index()].0 < *since;
            (waiting, self.pinned.iter().filter(earlier).collect())
        })
    }

    /// Who deferred each task whose grace period is over, the oldest first.
    pub fn ripe_owners(&self) -> impl Iterator<Item = ThreadId> {
        self.ripe.iter().map(|(owner, _)| *owner)
    }

    fn next_stamp(&mut self) -> Stamp {
        self.stamp += 1;
        self.stamp
    }

    pub fn pin(&mut self, thread: ThreadId, tick: usize) {
        self.pinned.insert(thread);
        self.pins[thread.index()] = (self.next_stamp(), tick);
    }

    /// Starts a grace period.
    pub fn wait(&mut self, waiting: Waiting) {
        let stamp = self.next_stamp();
        if let Waiting::Block(block, grace) = waiting {
            self.blocks[block.index()].state = if grace == Grace::One {
                State::Expiring(stamp)
            } else {
                State::Retired
            };
        }
        self.queue.push_back((stamp, waiting));
    }

    /// Unpins `thread`, and ends the grace periods that waited for nobody else.
    pub fn unpin(&mut self, thread: ThreadId, tick: usize, lives: &mut [Life]) {
        self.pinned.remove(thread);
        let pins = self.pinned.iter().map(|thread| self.pins[thread.index()].0);
        let oldest = pins.min().unwrap_or(Stamp::MAX);
        while let Some((_, waiting)) = self.queue.pop_front_if(|(since, _)| *since < oldest) {
            match waiting {
                Waiting::Block(block, Grace::One) => {
                    self.blocks[block.index()].state = State::Freed;
                    self.blocks[block.index()].freed_at = self.blocks.len();
                    self.freed.push(block);
                    lives[block.index()].freed = Some(tick);
                }
                Waiting::Block(block, _) => self.wait(Waiting::Block(block, Grace::One)),
                Waiting::Task(owner, task) => self.ripe.push_back((owner, task)),
            }
        }
    }

    /// The next task that is due for `thread`. The main thread takes anybody's.
    pub fn ripe_task(&mut self, thread: ThreadId) -> Option<Box<dyn FnOnce()>> {
        let mine = |(owner, _): &(ThreadId, Task)| *owner == thread || thread == ThreadId::MAIN;
        let (_, task) = self.ripe.remove(self.ripe.iter().position(mine)?)?;
        Some(ManuallyDrop::into_inner(task))
    }

    /// The oldest task of `thread`, whether or not the order of ticks has made it due.
    pub fn any_task(&mut self, thread: ThreadId) -> Option<Box<dyn FnOnce()>> {
        self.ripe_task(thread).or_else(|| {
            let own = |(_, w): &(Stamp, Waiting)| matches!(w, Waiting::Task(t, _) if *t == thread);
            match self.queue.remove(self.queue.iter().position(own)?)? {
                (_, Waiting::Task(_, task)) => Some(ManuallyDrop::into_inner(task)),
                _ => None,
            }
        })
    }

    /// The content of a freed block, for the caller to drop.
    pub fn freed_content(&mut self) -> Option<Box<dyn Any>> {
        let content = self.blocks[self.freed.pop()?.index()].content.take()?;
        // SAFETY: it came from `Box::into_raw` and is taken once. Only the main thread takes, when
        // no other thread will run again, and any later use of the block ends the run.
        Some(unsafe { Box::from_raw(content) })
    }

    pub fn leaked(&self) -> Vec<BlockId> {
        (0..self.blocks.len())
            .map(BlockId::new)
            .filter(|&block| !self.is_freed(block))
            .collect()
    }
}
