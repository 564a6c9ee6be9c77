//! The pin under which nodes are made and read.

use std::fmt;
use std::marker::PhantomData;

use super::Node;
use crate::algorithm::{Algorithm, Swift};
use crate::facade::Facade;

/// Keeps alive every node that is made or loaded through it. Guards nest.
///
/// While one lives, nothing that any thread unlinks from then on is freed, so hold it briefly.
///
/// ```compile_fail,E0505
/// let guard = mcas_core::owned::pin();
/// let node = guard.node(1, []);
/// drop(guard);
/// assert_eq!(**node, 1);
/// ```
pub struct Guard<A: Algorithm = Swift> {
    pin: <A::Facade as Facade>::Guard,
    /// Dropped after the pin.
    _destructors: Destructors<A::Facade>,
}

struct Destructors<F: Facade>(PhantomData<F>);

impl<F: Facade> Drop for Destructors<F> {
    #[inline]
    fn drop(&mut self) {
        F::run_destructors();
    }
}

/// A guard for the default algorithm. For another, use [`Guard::default`].
#[inline]
#[must_use]
pub fn pin() -> Guard {
    Guard::default()
}

impl<A: Algorithm> Default for Guard<A> {
    #[inline]
    fn default() -> Self {
        Self {
            pin: A::Facade::pin(),
            _destructors: Destructors(PhantomData),
        }
    }
}

impl<A: Algorithm> Guard<A> {
    /// Makes a node whose links start at `links`. It outlives the guard only if a link or a
    /// [`Shared`](super::Shared) has come to hold it.
    #[inline]
    pub fn node<T: Send + Sync + 'static, const N: usize>(
        &self,
        value: T,
        links: [Option<&Node<T, N, A>>; N],
    ) -> &Node<T, N, A> {
        let node = Node::make(value, links);
        // SAFETY: it has one count, which is given up after this pin has ended.
        unsafe {
            node.release_later(&self.pin);
            node.get()
        }
    }

    /// Drops the guard, and hands on the nodes that this thread has let go of, without waiting for
    /// a batch to fill. If no other guard is alive, their values are dropped before this returns,
    /// unless another thread has begun to.
    pub fn flush(self) {
        A::Facade::flush();
    }
}

impl<A: Algorithm> fmt::Debug for Guard<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Guard").finish_non_exhaustive()
    }
}
