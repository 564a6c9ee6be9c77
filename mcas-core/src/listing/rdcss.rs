//! RDCSS, the restricted double-compare single-swap of Harris, Fraser and Pratt.
//!
//! A control word holds only values. A data word holds a value or an RDCSS descriptor. `rdcss`
//! puts its descriptor in the data word, and whoever finds it there completes it: reads the
//! control word, then replaces the descriptor by the new value or by the old one.

use super::{Cell, Visit};
use crate::facade::{Address, Facade, Grace, Handle, Site, Tag, Update};

/// The five arguments of an `rdcss`.
#[derive(Clone, Copy, Debug, Hash)]
pub struct Request {
    /// The control word.
    pub control: Address,
    /// What the control word must hold.
    pub guard: u64,
    /// The data word and its change.
    pub update: Update,
}

/// The eight RDCSS operations, and the procedures behind them.
pub trait Rdcss: Visit {
    /// Makes a descriptor, and returns it as a word holds it.
    fn describe(&self, request: Request) -> u64 {
        Tag::Rdcss.on(Self::Facade::allocate_opaque(|| request).bits())
    }

    /// The fields of a descriptor that was found in a word, or `None` if it is known to be over.
    fn fields(&self, d: u64) -> Option<Request> {
        // SAFETY: `d` was in a word during this visit, so it was retired after the visit's pin.
        Some(*unsafe { Self::Facade::resolve::<Request>(Handle::of(d)) })
    }

    /// Gives up the visit's own descriptor, which no word holds or ever will again.
    fn discard(&self, d: u64) {
        // SAFETY: only its owner installs `d`, so only threads that are pinned now can hold it.
        unsafe { Self::Facade::retire::<Request>(self.guard(), Handle::of(d), Grace::One) }
    }

    /// The cell that a descriptor names.
    #[inline]
    fn cell(&self, address: Address) -> &Cell<Self::Facade> {
        // SAFETY: cells outlive the visits that can learn of them; see `Visit::begin`.
        unsafe { Self::Facade::at(address) }
    }

    /// Changes the data word if it and the control word are as expected. Returns the value found
    /// in the data word.
    fn rdcss(&self, request: Request) -> u64 {
        Self::Facade::procedure(|| {
            let d = self.describe(request);
            let old = self.install(d, request.update);
            if old == request.update.expected {
                self.complete(d, request);
            }
            self.discard(d);
            old
        })
    }

    /// Tries to put `d` in the data word. Returns the value found there.
    fn install(&self, d: u64, update: Update) -> u64 {
        let p = self.cell(update.word);
        self.past_descriptors(|| Self::Facade::cas(p, update.expected, d, Site::INSTALL))
    }

    /// Takes `d` out of its data word.
    fn complete(&self, d: u64, request: Request) {
        let control = Self::Facade::load(self.cell(request.control), Site::CONTROL);
        self.resolve(d, request.update, control == request.guard);
    }

    /// The second half of `complete`.
    fn resolve(&self, d: u64, update: Update, commit: bool) {
        let p = self.cell(update.word);
        if commit {
            Self::Facade::cas(p, d, update.new, Site::COMMIT);
        } else {
            Self::Facade::cas(p, d, update.expected, Site::UNDO);
        }
    }

    /// Repeats `access` until it finds no RDCSS descriptor, completing each one that it finds.
    #[inline]
    fn past_descriptors(&self, access: impl Fn() -> u64) -> u64 {
        let start = Self::Facade::mark();
        loop {
            Self::Facade::forget(start, ());
            let old = access();
            if Tag::of(old) != Tag::Rdcss {
                return old;
            }
            if let Some(request) = self.fields(old) {
                self.complete(old, request);
            }
        }
    }

    /// Reads a data word.
    #[inline]
    fn read(&self, p: &Cell<Self::Facade>) -> u64 {
        self.past_descriptors(|| Self::Facade::load(p, Site::READ))
    }

    /// Compares and swaps a data word. Returns the value found.
    #[inline]
    fn cas(&self, p: &Cell<Self::Facade>, expected: u64, new: u64) -> u64 {
        self.past_descriptors(|| Self::Facade::cas(p, expected, new, Site::CAS))
    }

    /// Writes a data word.
    fn write(&self, p: &Cell<Self::Facade>, value: u64) {
        let start = Self::Facade::mark();
        loop {
            Self::Facade::forget(start, ());
            let old = self.past_descriptors(|| Self::Facade::load(p, Site::PEEK));
            if Self::Facade::cas(p, old, value, Site::WRITE) == old {
                return Self::Facade::forget(start, ());
            }
        }
    }

    /// Reads a control word.
    #[inline]
    fn read_control(&self, c: &Cell<Self::Facade>) -> u64 {
        Self::Facade::load(c, Site::READ)
    }

    /// Compares and swaps a control word. Returns the value found.
    #[inline]
    fn cas_control(&self, c: &Cell<Self::Facade>, expected: u64, new: u64) -> u64 {
        Self::Facade::cas(c, expected, new, Site::CAS)
    }

    /// Writes a control word.
    #[inline]
    fn write_control(&self, c: &Cell<Self::Facade>, value: u64) {
        Self::Facade::store(c, value, Site::WRITE);
    }

    /// Makes a word of either kind.
    fn alloc(value: u64) -> Cell<Self::Facade> {
        Self::Facade::cell(value, Site::ALLOC)
    }
}

/// RDCSS as the paper lists it: a fresh descriptor for each call, under one pin.
///
/// The MCASes that run on this visit help by recursion, which they take `DEPTH` calls deep at most.
pub struct Paper<F: Facade, const DEPTH: u32 = 32> {
    guard: F::Guard,
    depth: std::cell::Cell<u32>,
}

impl<F: Facade, const DEPTH: u32> Paper<F, DEPTH> {
    /// Runs `help` one level deeper. Returns `None` if there is no deeper level.
    pub(super) fn deeper<R>(&self, help: impl FnOnce() -> R) -> Option<R> {
        let depth = self.depth.get();
        (depth < DEPTH).then(|| {
            self.depth.set(depth + 1);
            let result = help();
            self.depth.set(depth);
            result
        })
    }
}

// SAFETY: its fields are private, and it is pinned throughout.
unsafe impl<F: Facade, const DEPTH: u32> Visit for Paper<F, DEPTH> {
    type Facade = F;

    unsafe fn begin() -> Self {
        let (guard, depth) = (F::pin(), 0.into());
        Self { guard, depth }
    }

    fn guard(&self) -> &F::Guard {
        &self.guard
    }
}

impl<F: Facade, const DEPTH: u32> Rdcss for Paper<F, DEPTH> {}
