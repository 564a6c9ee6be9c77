//! The blocks that a run allocates through the harness's allocator.
//!
//! A freed block is filled with [`POISON`] and kept until the next run, so that no address comes
//! back within a run. The table is apart from the world, since any code can allocate.

use std::alloc::Layout;
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::record::ending::{HeapFault, HeapFaultKind};
use crate::record::ids::ThreadId;

/// What freed memory is filled with.
pub(crate) const POISON: u8 = 0xDE;

/// Gives a block back to the allocator that it came from.
pub(crate) type Free = unsafe fn(*mut u8, Layout);

struct Block {
    pointer: *mut u8,
    layout: Layout,
    serial: usize,
    /// Who allocated it, or who freed it.
    thread: ThreadId,
    freed: Option<Free>,
}

impl Block {
    fn fault(&self, kind: HeapFaultKind, thread: ThreadId) -> HeapFault {
        let bytes = self.layout.size();
        HeapFault {
            kind,
            thread,
            bytes,
        }
    }
}

type Blocks = FxHashMap<usize, Block>;

thread_local! {
    // None has a destructor, which would allocate when it is registered.
    static BLOCKS: ManuallyDrop<RefCell<Blocks>> =
        const { ManuallyDrop::new(RefCell::new(Blocks::with_hasher(FxBuildHasher))) };
    static FAULT: Cell<Option<HeapFault>> = const { Cell::new(None) };
    static UNTRACKED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `f` on the table, unless it is the table itself that allocates.
fn with<T>(f: impl FnOnce(&mut Blocks) -> Option<T>) -> Option<T> {
    BLOCKS.with(|blocks| f(&mut *blocks.try_borrow_mut().ok()?))
}

/// Runs `f`, whose allocations do not belong to the run. It must take no step.
pub(crate) fn untracked<T>(f: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            UNTRACKED.set(self.0);
        }
    }
    let _restore = Restore(UNTRACKED.replace(true));
    f()
}

pub(super) fn allocated(thread: ThreadId, pointer: *mut u8, layout: Layout) {
    if !UNTRACKED.get() {
        with(|blocks| {
            let block = Block {
                pointer,
                layout,
                serial: blocks.len(),
                thread,
                freed: None,
            };
            blocks.insert(pointer.addr(), block)
        });
    }
}

pub(crate) fn is_tracked(pointer: *mut u8) -> bool {
    with(|blocks| blocks.get(&pointer.addr()).map(drop)).is_some()
}

/// Takes over the freeing of a block, if it is the run's, and says whether it is.
///
/// # Safety
/// `pointer` is being deallocated, and `free` can do that later.
pub(super) unsafe fn freed(thread: ThreadId, pointer: *mut u8, layout: Layout, free: Free) -> bool {
    let keep = |blocks: &mut Blocks| {
        let block = blocks
            .get_mut(&pointer.addr())
            .filter(|block| block.layout == layout)?;
        if block.freed.replace(free).is_some() {
            FAULT.set(
                FAULT
                    .get()
                    .or(Some(block.fault(HeapFaultKind::DoubleFree, thread))),
            );
        } else {
            block.thread = thread;
            // SAFETY: the block is still allocated, and its owner has given it up.
            unsafe { pointer.write_bytes(POISON, block.layout.size()) };
        }
        Some(())
    };
    with(keep).is_some()
}

/// The double free since this was last asked, if there was one.
#[inline]
pub(super) fn take_fault() -> Option<HeapFault> {
    FAULT.take()
}

/// The fault of `thread` using `address`, if that is in a freed block.
pub(super) fn use_of(thread: ThreadId, address: usize) -> Option<HeapFault> {
    with(|blocks| {
        let holds = |b: &&Block| address.wrapping_sub(b.pointer.addr()) < b.layout.size();
        let block = blocks.values().filter(|b| b.freed.is_some()).find(holds)?;
        Some(block.fault(HeapFaultKind::Used, thread))
    })
}

/// What is wrong with the blocks of a run that has ended well.
pub(super) fn audit() -> Option<HeapFault> {
    with(|blocks| {
        let faulty = blocks.values().filter(|block| {
            // SAFETY: a freed block is still allocated, and was filled when it was freed.
            let bytes =
                || unsafe { std::slice::from_raw_parts(block.pointer, block.layout.size()) };
            block.freed.is_none() || bytes().iter().any(|&byte| byte != POISON)
        });
        let block = faulty.min_by_key(|block| (block.freed.is_none(), block.serial))?;
        let kind = block
            .freed
            .map_or(HeapFaultKind::Leak, |_| HeapFaultKind::Written);
        Some(block.fault(kind, block.thread))
    })
}

/// Forgets the last run's blocks, and frees those that it freed.
pub(super) fn clear() {
    FAULT.set(None);
    with(|blocks| {
        for (_, block) in blocks.drain() {
            // SAFETY: this is the deallocation that `freed` put off.
            block
                .freed
                .inspect(|free| unsafe { free(block.pointer, block.layout) });
        }
        Some(())
    });
}
