//! Finds leaks and double frees: of single values and blocks, or with [`Allocator`] of all memory.

pub use std::alloc::Layout;
use std::alloc::{GlobalAlloc, System};
use std::panic::Location;

use super::object::{Object, state};
use crate::machine::{current, heap, objects, refuse};
use crate::record::access::WordKind;

#[track_caller]
fn tracked(pointer: *mut u8) -> *mut u8 {
    if let Some(word) = state("allocation", 0)
        .current()
        .filter(|_| !pointer.is_null())
    {
        objects::owe(word, true);
        objects::register(pointer.addr(), word);
    }
    pointer
}

/// Like [`std::alloc::alloc`]. A block that [`dealloc`] never gets is a leak.
///
/// # Safety
/// As for std's.
#[track_caller]
pub unsafe fn alloc(layout: Layout) -> *mut u8 {
    // SAFETY: the caller's.
    tracked(unsafe { std::alloc::alloc(layout) })
}

/// The same, like [`std::alloc::alloc_zeroed`].
///
/// # Safety
/// As for std's.
#[track_caller]
pub unsafe fn alloc_zeroed(layout: Layout) -> *mut u8 {
    // SAFETY: the caller's.
    tracked(unsafe { std::alloc::alloc_zeroed(layout) })
}

/// Like [`std::alloc::dealloc`], for a block from this module.
///
/// # Safety
/// As for std's.
#[track_caller]
pub unsafe fn dealloc(pointer: *mut u8, layout: Layout) {
    if current().is_some() {
        let known = objects::at_address(pointer.addr());
        let Some(word) = known.and_then(|id| id.current()) else {
            let message =
                format_args!("pointer not tracked: this block is not from `alloc` in this run");
            refuse(message, Some(Location::caller()));
        };
        objects::bury(word, pointer.addr());
    }
    // SAFETY: the caller's.
    unsafe { std::alloc::dealloc(pointer, layout) }
}

/// A value that is a leak if it is never dropped.
#[derive(Debug)]
pub struct Track<T> {
    value: T,
    _object: Object,
}

impl<T> Track<T> {
    /// Tracks `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        let _object = Object::new(WordKind::Sync, "Track");
        _object
            .0
            .current()
            .inspect(|&word| objects::owe(word, true));
        Self { value, _object }
    }

    /// The value.
    pub fn get_ref(&self) -> &T {
        &self.value
    }

    /// The value.
    pub fn get_mut(&mut self) -> &mut T {
        &mut self.value
    }

    /// The value, which is tracked no longer.
    pub fn into_inner(self) -> T {
        self.value
    }
}

/// A global allocator that watches what the code under test allocates in a run.
///
/// A freed block is filled with `0xDE` and kept until the run is over, so its address does not come
/// back. A double free, a write to a freed block, and a block that is never freed are failures.
/// Outside a search this is the system's allocator.
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: mcas_harness::alloc::Allocator = mcas_harness::alloc::Allocator::new();
/// # fn main() {}
/// ```
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Allocator;

impl Allocator {
    /// The allocator.
    pub const fn new() -> Self {
        Self
    }
}

/// Runs `f`, whose allocations may outlive the run, as a log's do. It must take no step.
pub fn untracked<T>(f: impl FnOnce() -> T) -> T {
    heap::untracked(f)
}

/// # Safety
/// As for [`GlobalAlloc::dealloc`].
unsafe fn free(pointer: *mut u8, layout: Layout) {
    // SAFETY: the caller's.
    unsafe { System.dealloc(pointer, layout) }
}

// SAFETY: every block comes from the system's allocator and goes back to it at most once, if late.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's.
        let pointer = unsafe { System.alloc(layout) };
        if !pointer.is_null() {
            objects::allocated(pointer, layout);
        }
        pointer
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's.
        unsafe {
            if !objects::freed(pointer, layout, free) {
                free(pointer, layout);
            }
        }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's, who vouches for `size` with this alignment. The blocks are distinct.
        unsafe {
            // A buffer from before the run does not become the run's by growing.
            if !heap::is_tracked(pointer) {
                return System.realloc(pointer, layout, size);
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(pointer, size.min(layout.size()));
                self.dealloc(pointer, layout);
            }
            moved
        }
    }
}
