//! The owners of links that are in no node: one link, or an array of them.

use std::fmt;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::{Guard, Link, Node, Shared};
use crate::algorithm::{Algorithm, Swift};
use crate::facade::Facade;
use crate::memory::{Array, Lingering, Prompt};

/// A [`Link`] that stands alone, as a [`Word`](crate::Word) does. By default it holds no node.
///
/// Nodes that are chained by their links are dropped by a loop. Those that are chained by roots or
/// handles inside their values are dropped by recursion, as boxes are.
pub struct Root<T: Send + Sync + 'static, const N: usize = 0, A: Algorithm = Swift>(
    Lingering<A::Facade, A::Tenure, Link<T, N, A>>,
);

impl<T: Send + Sync, const N: usize, A: Algorithm> Root<T, N, A> {
    /// A root that holds `node`.
    pub fn new(node: Option<&Node<T, N, A>>) -> Self {
        let bits = Node::retained_bits(node);
        Self(Lingering::new(|link| Link::new(bits, link())))
    }

    /// The root's last node.
    pub fn into_inner(self) -> Option<Shared<T, N, A>> {
        self.load(&Guard::default()).map(Node::share)
    }
}

impl<T: Send + Sync, const N: usize, A: Algorithm> Default for Root<T, N, A> {
    fn default() -> Self {
        Self::new(None)
    }
}

impl<T: Send + Sync, const N: usize, A: Algorithm> Deref for Root<T, N, A> {
    type Target = Link<T, N, A>;

    #[inline]
    fn deref(&self) -> &Link<T, N, A> {
        self.0.get()
    }
}

impl<T: Send + Sync, const N: usize, A: Algorithm> Drop for Root<T, N, A> {
    fn drop(&mut self) {
        // SAFETY: the root is going.
        drop(unsafe { self.dismantle() });
        A::Facade::run_destructors();
    }
}

impl<T: Send + Sync + fmt::Debug, const N: usize, A: Algorithm> fmt::Debug for Root<T, N, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.load(&Guard::default()).fmt(f)
    }
}

/// A fixed number of links, side by side in one allocation, as [`Words`](crate::Words) are. It
/// dereferences to a slice of them.
pub struct Roots<T: Send + Sync + 'static, const N: usize = 0, A: Algorithm = Swift> {
    links: Array<A::Facade, A::Tenure, Link<T, N, A>>,
    _prompt: Prompt<A::Facade>,
}

impl<T: Send + Sync, const N: usize, A: Algorithm> Roots<T, N, A> {
    /// `len` links that hold no node.
    pub fn new(len: usize) -> Self {
        let null = Node::<T, N, A>::bits(None);
        Self {
            links: Lingering::new(|link| (0..len).map(|_| Link::new(null, link())).collect()),
            _prompt: Prompt::for_bytes(len * size_of::<Link<T, N, A>>()),
        }
    }
}

impl<T: Send + Sync, const N: usize, A: Algorithm> Deref for Roots<T, N, A> {
    type Target = [Link<T, N, A>];

    #[inline]
    fn deref(&self) -> &[Link<T, N, A>] {
        self.links.get()
    }
}

impl<T: Send + Sync, const N: usize, A: Algorithm> Drop for Roots<T, N, A> {
    fn drop(&mut self) {
        // SAFETY: the roots are going.
        let nodes = self.iter().filter_map(|link| unsafe { link.dismantle() });
        // A vector goes on to the rest if one destructor panics.
        drop(Vec::from_iter(nodes));
        A::Facade::run_destructors();
    }
}

impl<T: Send + Sync + fmt::Debug, const N: usize, A: Algorithm> fmt::Debug for Roots<T, N, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let guard = Guard::default();
        f.debug_list()
            .entries(self.iter().map(|link| link.load(&guard)))
            .finish()
    }
}

macro_rules! unwind_safe {
    ($($owner:ident: $marker:ident),*) => {$(
        impl<T: Send + Sync + RefUnwindSafe, const N: usize, A: Algorithm> $marker for $owner<T, N, A> {}
    )*};
}

unwind_safe!(Root: UnwindSafe, Root: RefUnwindSafe, Roots: UnwindSafe, Roots: RefUnwindSafe);
