//! Keeps the memory of words in place for as long as another thread may touch it.
//!
//! A helper may still hold a descriptor that names a word after the word's owner has returned from
//! `mcas`. So cells live on the heap, where moving a word does not move them, and dropping a word
//! only retires them.

use std::borrow::Borrow;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::sync::{Arc, Weak};

use crate::facade::{Facade, Grace, Handle, Inside};

/// Who, besides a word's owner and pinned threads, may need its memory.
pub trait Tenure: 'static {
    /// How an allocation `A` is owned.
    type Owner<A: Send + Sync + 'static>: Borrow<A> + Send + Sync;
    /// What stands beside each cell, to lead to its allocation.
    type Link: Send + Sync + 'static;
    /// The allocations that one operation keeps in place.
    type Keep: Default + Send + 'static;

    /// Takes charge of the allocation that `make` returns. `make` is given a source of links.
    fn own<A: Send + Sync + 'static>(
        make: impl FnOnce(&dyn Fn() -> Self::Link) -> A,
    ) -> Self::Owner<A>;

    /// The allocation, unless an operation still keeps it.
    fn into_inner<A: Send + Sync + 'static>(owner: Self::Owner<A>) -> Option<A>;

    /// Adds the allocation of a word that is still owned to `keep`.
    fn keep(link: &Self::Link, keep: &mut Self::Keep);
}

/// Nobody: an operation is done with its words when it returns.
pub struct Sole;

impl Tenure for Sole {
    type Owner<A: Send + Sync + 'static> = A;
    type Link = ();
    type Keep = ();

    #[inline]
    fn own<A: Send + Sync + 'static>(make: impl FnOnce(&dyn Fn()) -> A) -> A {
        make(&|| ())
    }

    #[inline]
    fn into_inner<A: Send + Sync + 'static>(owner: A) -> Option<A> {
        Some(owner)
    }

    #[inline]
    fn keep((): &(), (): &mut ()) {}
}

/// Tasks that an operation leaves behind. They run in no fixed order, so they are counted.
pub struct Counted;

impl Tenure for Counted {
    type Owner<A: Send + Sync + 'static> = Arc<A>;
    type Link = Weak<dyn Send + Sync>;
    type Keep = Vec<Arc<dyn Send + Sync>>;

    fn own<A: Send + Sync + 'static>(make: impl FnOnce(&dyn Fn() -> Self::Link) -> A) -> Arc<A> {
        Arc::new_cyclic(|weak: &Weak<A>| make(&|| weak.clone()))
    }

    fn into_inner<A: Send + Sync + 'static>(owner: Arc<A>) -> Option<A> {
        Arc::into_inner(owner)
    }

    fn keep(link: &Self::Link, keep: &mut Self::Keep) {
        let kept = |last| std::ptr::addr_eq(Arc::as_ptr(last), link.as_ptr());
        if !keep.last().is_some_and(kept) {
            keep.push(link.upgrade().expect("a borrowed word has an owner"));
        }
    }
}

/// A facade allocation that holds an `X`, and is retired when this is dropped.
pub(crate) struct Allocation<F: Facade, X: Send + 'static> {
    handle: Handle,
    types: PhantomData<fn() -> (F, X)>,
}

impl<F: Facade, X: Send + Sync + 'static> Allocation<F, X> {
    /// Puts what `make` returns on the heap. The pointer is good until the owner is dropped.
    #[inline]
    pub(crate) fn owned<N: Tenure>(
        make: impl FnOnce(&dyn Fn() -> N::Link) -> X,
    ) -> (N::Owner<Self>, NonNull<X>) {
        let mut content = None;
        let owner = N::own(|link| {
            let handle = F::allocate(|| make(link));
            // SAFETY: it has just been made, and nobody else knows of it.
            content = Some(NonNull::from(unsafe { F::resolve::<X>(handle) }));
            let types = PhantomData;
            Self { handle, types }
        });
        (owner, content.expect("`own` calls its argument"))
    }

    #[inline]
    pub(crate) fn handle(&self) -> Handle {
        self.handle
    }

    /// Frees it with no grace period.
    ///
    /// # Safety
    /// It holds no word, and nobody uses it any more.
    #[inline]
    pub(crate) unsafe fn free(self) {
        // SAFETY: the caller's promise, and this keeps it from being retired as well.
        unsafe { F::free::<X>(ManuallyDrop::new(self).handle, Inside(())) }
    }
}

impl<F: Facade, X: Send + 'static> Drop for Allocation<F, X> {
    fn drop(&mut self) {
        // SAFETY: every operation on these cells has returned, and left no task that needs them.
        // Whoever still helps one of those operations pinned before it returned.
        unsafe { F::retire::<X>(&F::pin(), self.handle, Grace::One) };
    }
}

/// As a field after a [`Lingering`], has that freed promptly if it is large. Small ones wait for a
/// batch to fill, which costs less.
pub(crate) struct Prompt<F: Facade> {
    large: bool,
    facade: PhantomData<fn() -> F>,
}

impl<F: Facade> Prompt<F> {
    const LARGE_BYTES: usize = 1024;

    pub(crate) fn for_bytes(bytes: usize) -> Self {
        let (large, facade) = (bytes >= Self::LARGE_BYTES, PhantomData);
        Self { large, facade }
    }
}

impl<F: Facade> Drop for Prompt<F> {
    fn drop(&mut self) {
        if self.large {
            F::flush();
        }
    }
}

/// A box of cells, which other threads may go on touching for a while after it is dropped. It
/// holds an `X`, and points straight at the `V` that `X` lends.
pub(crate) struct Lingering<F: Facade, N: Tenure, X: Send + Sync + 'static, V: ?Sized = X> {
    content: NonNull<V>,
    _owner: N::Owner<Allocation<F, X>>,
}

/// A [`Lingering`] slice.
pub(crate) type Array<F, N, X> = Lingering<F, N, Box<[X]>, [X]>;

// SAFETY: it owns an `X`, which is `Send` and `Sync`, and gives out only shared references.
unsafe impl<F: Facade, N: Tenure, X: Send + Sync, V: ?Sized + Sync> Send for Lingering<F, N, X, V> {}
// SAFETY: as above.
unsafe impl<F: Facade, N: Tenure, X: Send + Sync, V: ?Sized + Sync> Sync for Lingering<F, N, X, V> {}

impl<F: Facade, N: Tenure, X: Send + Sync + Borrow<V>, V: ?Sized> Lingering<F, N, X, V> {
    pub(crate) fn new(make: impl FnOnce(&dyn Fn() -> N::Link) -> X) -> Self {
        let (_owner, content) = Allocation::owned::<N>(make);
        // SAFETY: `_owner` is still here.
        let content = NonNull::from(unsafe { content.as_ref() }.borrow());
        Self { content, _owner }
    }

    #[inline]
    pub(crate) fn get(&self) -> &V {
        // SAFETY: the allocation is not retired before `_owner` is dropped.
        unsafe { self.content.as_ref() }
    }
}
