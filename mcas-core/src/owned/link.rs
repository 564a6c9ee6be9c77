//! The word that holds a node.

use std::fmt;
use std::marker::PhantomData;
use std::panic::RefUnwindSafe;

use super::node::{Node, Pointer};
use super::{Guard, Shared};
use crate::algorithm::{Algorithm, Swift};
use crate::facade::Facade;
use crate::place::{self, Untyped};
use crate::{Entry, mcas};

/// A word that holds a [`Node`], or none, and keeps it alive. It is borrowed from a node, a
/// [`Root`](super::Root) or [`Roots`](super::Roots). Any number of links may hold one node.
pub struct Link<T: Send + Sync + 'static, const N: usize = 0, A: Algorithm = Swift> {
    word: Untyped<A>,
    value: PhantomData<fn(T) -> T>,
}

impl<T: Send + Sync, const N: usize, A: Algorithm> Link<T, N, A> {
    /// `bits` come with a count, and the result must go straight into an allocation.
    #[inline]
    pub(super) fn new(bits: u64, link: place::Link<A>) -> Self {
        let (word, value) = (Untyped::new(bits, link), PhantomData);
        Self { word, value }
    }

    #[inline]
    pub(super) fn bits(&self) -> u64 {
        self.word.load()
    }

    /// The link's count on its node, as a handle.
    ///
    /// # Safety
    /// Nothing borrows the link, and it is not used again.
    pub(super) unsafe fn dismantle(&self) -> Option<Shared<T, N, A>> {
        let _pin = A::Facade::pin();
        // SAFETY: the link has a count on its node, and whatever rests on that borrows the link.
        unsafe { Pointer::of(self.bits()).map(|node| Shared::adopt(node)) }
    }

    /// Reads the link. The node borrows both the guard and whatever the link is part of.
    ///
    /// ```compile_fail,E0505
    /// let (root, guard) = (mcas_core::owned::Root::<u8>::default(), mcas_core::owned::pin());
    /// let node = root.load(&guard);
    /// drop(root);
    /// assert!(node.is_none());
    /// ```
    #[inline]
    pub fn load<'a>(&'a self, _guard: &'a Guard<A>) -> Option<&'a Node<T, N, A>> {
        // SAFETY: the link has a count on its node. That is released when the link is dropped, or a
        // grace period after it is changed.
        unsafe { Pointer::of(self.bits()).map(|node| node.get()) }
    }

    /// Writes the link, and returns what it held.
    pub fn swap<'a>(
        &'a self,
        new: Option<&Node<T, N, A>>,
        guard: &'a Guard<A>,
    ) -> Option<&'a Node<T, N, A>> {
        loop {
            let old = self.load(guard);
            if mcas([self.entry(old, new)]) == Ok(true) {
                return old;
            }
        }
    }

    /// An entry for [`mcas`], which takes this link from `expected` to `new`.
    #[inline]
    pub fn entry<'a>(
        &'a self,
        expected: Option<&'a Node<T, N, A>>,
        new: Option<&'a Node<T, N, A>>,
    ) -> Entry<'a, A> {
        let (expected, new) = (Node::bits(expected), Node::bits(new));
        Entry {
            word: &self.word,
            expected,
            new,
            recount: (expected != new).then_some(Node::<T, N, A>::recount),
        }
    }
}

impl<T: Send + Sync, const N: usize, A: Algorithm> fmt::Debug for Link<T, N, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Link").finish_non_exhaustive()
    }
}

impl<T: Send + Sync + RefUnwindSafe, const N: usize, A: Algorithm> RefUnwindSafe for Link<T, N, A> {}
