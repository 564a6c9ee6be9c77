//! Deferred work: one task, a thread's bag of them, a sealed batch, and a shared pile of batches.

use std::mem::MaybeUninit;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{iter, ptr};

use super::pins::Stamp;

/// A bag is sealed when it has this many tasks of one kind.
const FULL: usize = 60;

type Captures = MaybeUninit<u64>;

/// A closure in two words. One that captures no more than a handle is not boxed.
pub struct Task {
    call: unsafe fn(Captures),
    captures: Captures,
}

impl Task {
    #[inline]
    pub fn new<C: FnOnce() + Send + 'static>(closure: C) -> Self {
        if size_of::<C>() <= size_of::<Captures>() {
            Self::unboxed(closure)
        } else {
            Self::unboxed(Box::new(closure))
        }
    }

    #[inline]
    fn unboxed<C: FnOnce()>(closure: C) -> Self {
        unsafe fn call<C: FnOnce()>(captures: Captures) {
            // SAFETY: `run` passes, once, what was written below.
            unsafe { captures.as_ptr().cast::<C>().read_unaligned()() }
        }
        assert!(size_of::<C>() <= size_of::<Captures>());
        let mut captures = Captures::uninit();
        // SAFETY: it fits.
        unsafe { captures.as_mut_ptr().cast::<C>().write_unaligned(closure) };
        let call = call::<C>;
        Self { call, captures }
    }

    #[inline]
    pub fn run(self) {
        // SAFETY: `unboxed` made the two for each other, and this consumes them.
        unsafe { (self.call)(self.captures) }
    }
}

/// Whose code a task runs, which decides where it may run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// This crate's: it neither blocks nor unwinds.
    Chore,
    /// The user's: it may do anything.
    Destructor,
}

/// The tasks that one thread has deferred since it last collected.
pub struct Bag {
    chores: Vec<Task>,
    destructors: Vec<Task>,
}

impl Bag {
    pub const EMPTY: Self = Self {
        chores: Vec::new(),
        destructors: Vec::new(),
    };

    /// Returns whether the bag is now full.
    #[inline]
    pub fn add(&mut self, kind: Kind, task: Task) -> bool {
        let tasks = match kind {
            Kind::Chore => &mut self.chores,
            Kind::Destructor => &mut self.destructors,
        };
        tasks.push(task);
        tasks.len() >= FULL
    }

    fn is_empty(&self) -> bool {
        self.chores.is_empty() && self.destructors.is_empty()
    }

    /// Starts the grace period of the tasks, if there are any. The batch has no spare room, since
    /// it may be kept for long.
    pub fn seal(&mut self) -> Option<Box<Batch>> {
        let take = |tasks: &mut Vec<Task>| {
            let taken = tasks.drain(..).collect();
            tasks.shrink_to(4 * FULL);
            taken
        };
        (!self.is_empty()).then(|| {
            Box::new(Batch {
                stamp: Stamp::next(),
                chores: take(&mut self.chores),
                destructors: take(&mut self.destructors),
                next: ptr::null_mut(),
            })
        })
    }
}

/// Tasks that wait for one grace period.
pub struct Batch {
    /// The start of that period.
    pub stamp: Stamp,
    pub chores: Box<[Task]>,
    pub destructors: Box<[Task]>,
    next: *mut Batch,
}

impl Batch {
    /// Whether it is much larger than a full bag, as one long pin can make it.
    pub fn is_large(&self) -> bool {
        self.chores.len().max(self.destructors.len()) > 2 * FULL
    }
}

/// A lock-free stack of batches. It is only ever emptied whole, so it has no ABA problem.
#[repr(align(128))]
pub struct Pile(AtomicPtr<Batch>);

impl Pile {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.load(Relaxed).is_null()
    }

    pub fn push(&self, batch: Box<Batch>) {
        let batch = Box::into_raw(batch);
        self.0.update(Release, Relaxed, |top| {
            // SAFETY: no other thread has it until this update succeeds.
            unsafe { (*batch).next = top };
            batch
        });
    }

    /// Empties the pile now. Batches that the iterator is not asked for are leaked.
    pub fn take(&self) -> impl Iterator<Item = Box<Batch>> + use<> {
        let mut next = self.0.swap(ptr::null_mut(), Acquire);
        iter::from_fn(move || {
            // SAFETY: the swap gave this thread every box on the list, and tasks are `Send`.
            let batch = (!next.is_null()).then(|| unsafe { Box::from_raw(next) })?;
            next = batch.next;
            Some(batch)
        })
    }
}
