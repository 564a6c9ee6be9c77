//! A node, and the counts that keep it alive.
//!
//! Every `&Node` rests on a count that outlasts it: that of a handle which it borrows, or one whose
//! release waits for a guard which it borrows. So a count that reaches zero has no readers, and any
//! `&Node` may add another.
//!
//! A link has a count on its node. The `mcas` that changes the link adds the new count only once it
//! has succeeded, and a failure costs nothing. That is early enough: whoever takes the node out
//! again defers the release, and so waits for the pin of that `mcas`.

use std::borrow::Borrow;
use std::cell::UnsafeCell;
use std::fmt;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ops::Deref;
use std::panic::RefUnwindSafe;
use std::ptr::NonNull;

use super::{Link, Shared};
use crate::algorithm::{Algorithm, Operations, Pin, Swift};
use crate::facade::{Facade, Handle, Site};
use crate::listing::Cell;
use crate::memory::{Allocation, Tenure};

const COUNT: Site = Site::new("count");

/// What a link to no node holds.
const NULL: u64 = 0;

type Memory<X, A> = Allocation<<A as Operations>::Facade, X>;
type Owner<X, A> = <<A as Operations>::Tenure as Tenure>::Owner<Memory<X, A>>;

/// A value on the heap, with `N` links to nodes like itself. It dereferences to the value.
///
/// [`Guard::node`](super::Guard::node) makes one. Links compare nodes by identity, as
/// [`std::ptr::eq`] does, and a node's address is not used again while you can name it.
pub struct Node<T: Send + Sync + 'static, const N: usize = 0, A: Algorithm = Swift> {
    /// Taken out with the last count.
    value: UnsafeCell<ManuallyDrop<T>>,
    links: [Link<T, N, A>; N],
    count: Cell<A::Facade>,
    /// The node's own memory. Set before anyone else sees it, and taken out with the last count.
    owner: UnsafeCell<MaybeUninit<Owner<Self, A>>>,
}

// SAFETY: the two `UnsafeCell`s change only when no other thread has the node.
unsafe impl<T: Send + Sync, const N: usize, A: Algorithm> Sync for Node<T, N, A> {}
// SAFETY: every field is `Send`. It is said here because `owner` names this type.
unsafe impl<T: Send + Sync, const N: usize, A: Algorithm> Send for Node<T, N, A> {}

impl<T: Send + Sync + RefUnwindSafe, const N: usize, A: Algorithm> RefUnwindSafe for Node<T, N, A> {}

impl<T: Send + Sync, const N: usize, A: Algorithm> Node<T, N, A> {
    /// The node's links.
    #[inline]
    pub fn links(&self) -> &[Link<T, N, A>; N] {
        &self.links
    }

    /// A handle that keeps the node alive with no guard.
    #[inline]
    pub fn share(&self) -> Shared<T, N, A> {
        self.retain();
        // SAFETY: the count that was just added is the handle's.
        unsafe { Shared::adopt(Pointer(self.into())) }
    }

    /// A new node, with one count for the caller.
    #[inline]
    pub(super) fn make(value: T, links: [Option<&Self>; N]) -> Pointer<T, N, A> {
        let links = links.map(Self::retained_bits);
        let (owner, node) = Memory::<Self, A>::owned::<A::Tenure>(|link| Self {
            value: ManuallyDrop::new(value).into(),
            links: links.map(|bits| Link::new(bits, link())),
            count: A::Facade::cell(1, COUNT),
            owner: MaybeUninit::uninit().into(),
        });
        // SAFETY: `owner` keeps it in place, and nobody else knows of it.
        unsafe { (*node.as_ref().owner.get()).write(owner) };
        Pointer(node)
    }

    #[inline]
    fn retain(&self) {
        A::Facade::add(&self.count, 1, COUNT);
    }

    /// What a link to `node` holds.
    #[inline]
    pub(super) fn bits(node: Option<&Self>) -> u64 {
        node.map_or(NULL, |node| {
            // SAFETY: a node that can be borrowed has its owner.
            let owner = unsafe { (*node.owner.get()).assume_init_ref() };
            Borrow::<Memory<Self, A>>::borrow(owner).handle().bits() + 1
        })
    }

    /// The same, with a count for a new link.
    #[inline]
    pub(super) fn retained_bits(node: Option<&Self>) -> u64 {
        Self::bits(node.inspect(|node| node.retain()))
    }

    /// Moves a link's count from the node that it held to the one that it now holds.
    ///
    /// # Safety
    /// An `mcas` has changed a link of this type from `old` to `new`, under `pin`.
    pub(super) unsafe fn recount(pin: &Pin<A>, old: u64, new: u64) {
        // SAFETY: the link held both during the pin, and its count on `old` is now the caller's.
        unsafe {
            if let Some(new) = Pointer::<T, N, A>::of(new) {
                new.get().retain();
            }
            if let Some(old) = Pointer::<T, N, A>::of(old) {
                old.release_later(pin);
            }
        }
    }
}

impl<T: Send + Sync, const N: usize, A: Algorithm> Deref for Node<T, N, A> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: a node that can be borrowed has its value.
        unsafe { &*self.value.get() }
    }
}

impl<T: Send + Sync + fmt::Debug, const N: usize, A: Algorithm> fmt::Debug for Node<T, N, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

/// Where a node is. It says nothing of whether the node is alive.
pub(super) struct Pointer<T: Send + Sync + 'static, const N: usize, A: Algorithm>(
    NonNull<Node<T, N, A>>,
);

// SAFETY: it leads only to a node, which is `Send` and `Sync`.
unsafe impl<T: Send + Sync, const N: usize, A: Algorithm> Send for Pointer<T, N, A> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync, const N: usize, A: Algorithm> Sync for Pointer<T, N, A> {}

impl<T: Send + Sync, const N: usize, A: Algorithm> Pointer<T, N, A> {
    /// The node of a link that held `bits`.
    ///
    /// # Safety
    /// The thread is pinned, and that node is alive.
    #[inline]
    pub(super) unsafe fn of(bits: u64) -> Option<Self> {
        // SAFETY: the caller's promise.
        let resolve = || unsafe { A::Facade::resolve::<Node<T, N, A>>(Handle::of(bits - 1)) };
        (bits != NULL).then(|| Self(resolve().into()))
    }

    /// # Safety
    /// Some count on the node outlasts `'a`.
    #[inline]
    pub(super) unsafe fn get<'a>(&self) -> &'a Node<T, N, A> {
        // SAFETY: the caller's promise.
        unsafe { self.0.as_ref() }
    }

    /// Gives up a count after a grace period.
    ///
    /// # Safety
    /// The count is the caller's, and whatever borrows rest on it are under pins that have begun.
    #[inline]
    pub(super) unsafe fn release_later(&self, pin: &Pin<A>) {
        let node = Self(self.0);
        // SAFETY: those pins have ended when this runs.
        A::Facade::defer_destructor(pin, move || unsafe { node.release() });
    }

    /// Gives up a count. It is a loop, so a long chain of links takes no stack.
    ///
    /// # Safety
    /// The count is the caller's, and no borrow rests on it.
    #[inline]
    pub(super) unsafe fn release(&self) {
        let mut orphans = Orphans(Vec::new());
        let mut next = Some(Self(self.0));
        while let Some(node) = next {
            // SAFETY: the count is the caller's or a dead node's, and whatever is loaded from a
            // node's links borrows that node.
            unsafe {
                if A::Facade::add(&node.get().count, -1, COUNT) == 1 {
                    drop(node.dismantle(&mut orphans));
                }
            }
            next = orphans.0.pop();
        }
    }

    /// Gives up the node's memory, and adds the counts of its links to `orphans`.
    ///
    /// # Safety
    /// The caller took its last count.
    #[inline]
    unsafe fn dismantle(self, orphans: &mut Orphans<T, N, A>) -> T {
        // SAFETY: nobody else reads the value or the owner now. A helper may yet touch a link, but
        // changes the value of none, and dropping `owner` waits for it.
        unsafe {
            let node = self.get();
            let value = ManuallyDrop::take(&mut *node.value.get());
            let owner = (*node.owner.get()).assume_init_read();
            if N > 0 {
                let _pin = A::Facade::pin();
                let held = |link: &Link<T, N, A>| Self::of(link.bits());
                orphans.0.extend(node.links.iter().filter_map(held));
                drop(owner);
            } else if let Some(memory) = A::Tenure::into_inner::<Memory<Node<T, N, A>, A>>(owner) {
                memory.free();
            }
            value
        }
    }
}

/// Counts that dead nodes' links had, and that have still to be released.
struct Orphans<T: Send + Sync + 'static, const N: usize, A: Algorithm>(Vec<Pointer<T, N, A>>);

impl<T: Send + Sync, const N: usize, A: Algorithm> Drop for Orphans<T, N, A> {
    /// Any are left only if a destructor has panicked.
    #[inline]
    fn drop(&mut self) {
        for node in &self.0 {
            // SAFETY: the count is ours, and no borrow rests on it.
            unsafe { node.release_later(&A::Facade::pin()) };
        }
    }
}
