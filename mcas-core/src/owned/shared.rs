//! A counted handle to a node.

use std::fmt;
use std::ops::Deref;

use super::node::{Node, Pointer};
use crate::algorithm::{Algorithm, Swift};
use crate::facade::Facade;

/// Keeps a [`Node`] alive with no guard, as an `Arc` would. [`Node::share`] makes one.
pub struct Shared<T: Send + Sync + 'static, const N: usize = 0, A: Algorithm = Swift>(
    Pointer<T, N, A>,
);

impl<T: Send + Sync, const N: usize, A: Algorithm> Shared<T, N, A> {
    /// # Safety
    /// The caller hands over a count on the node, on which no borrow rests.
    #[inline]
    pub(super) unsafe fn adopt(node: Pointer<T, N, A>) -> Self {
        Self(node)
    }
}

impl<T: Send + Sync, const N: usize, A: Algorithm> Deref for Shared<T, N, A> {
    type Target = Node<T, N, A>;

    #[inline]
    fn deref(&self) -> &Node<T, N, A> {
        // SAFETY: the handle has a count.
        unsafe { self.0.get() }
    }
}

impl<T: Send + Sync, const N: usize, A: Algorithm> Clone for Shared<T, N, A> {
    fn clone(&self) -> Self {
        self.share()
    }
}

impl<T: Send + Sync, const N: usize, A: Algorithm> Drop for Shared<T, N, A> {
    fn drop(&mut self) {
        // SAFETY: the count is the handle's, and whatever rests on it borrows the handle.
        unsafe { self.0.release() };
        A::Facade::run_destructors();
    }
}

impl<T: Send + Sync + fmt::Debug, const N: usize, A: Algorithm> fmt::Debug for Shared<T, N, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
