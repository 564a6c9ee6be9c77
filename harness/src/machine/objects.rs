//! The objects of a run other than the facade's: who they are, their plain accesses, their drops.
//!
//! All that the machine knows of an object is in the world. It reads the object's own memory only
//! for its id, and does not trust that.

use std::sync::atomic::Ordering;

use mcas_core::facade::Site;

use super::clock::View;
use super::loops::mix;
use super::pause::{me, refuse, stop};
use super::strays::{self, RunId};
use super::world::{self, World};
use super::{fiber, heap, stack};
use crate::record::access::{Deed, Origin, SourceLine, Touch, TouchKind, WordKind};
use crate::record::ending::{Clash, Ending};
use crate::record::ids::{ThreadId, WordId};

pub(super) const STRAY: &str = "a real thread has used an atomic, a lock or a cell of this run, which no \
    schedule can account for: start threads with the harness's `thread::spawn`";

/// Names an object of one run. The default is that of an object made outside any run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct ObjectId {
    run: RunId,
    word: u32,
}

impl ObjectId {
    /// Makes an object of the type called `name`, if a run is under way.
    pub fn new(kind: WordKind, name: &'static str, value: u64, made: Option<SourceLine>) -> Self {
        let Some(thread) = fiber::current() else {
            return Self::default();
        };
        world::with(|w| {
            let origin = Origin::new(kind, Site::new(name), thread);
            let word = w.cell(value, Origin { made, ..origin });
            if kind != WordKind::Sync {
                let time = w.now();
                w.plain(
                    word,
                    Touch {
                        thread,
                        kind: TouchKind::Make,
                        source: made,
                        time,
                    },
                );
            }
            w.id(word)
        })
    }

    /// Its word, if it is of the run under way.
    #[inline]
    pub fn current(self) -> Option<WordId> {
        fiber::current()?;
        let word = self.word as usize;
        world::with(|w| self.run == w.run && word < w.values.len()).then(|| WordId::new(word))
    }

    /// Its word for a use at `source`, or `None` if neither it nor the use is in a run. Any other
    /// mixture ends the run, or panics outside one.
    #[inline]
    pub fn word(&self, source: SourceLine) -> Option<WordId> {
        self.current().or_else(|| self.foreign(source))
    }

    #[cold]
    fn foreign(&self, source: SourceLine) -> Option<WordId> {
        let Some(thread) = fiber::current() else {
            if self.run != 0 {
                strays::note(self.run);
                panic!("an object that was made in a search is used outside it, at {source}");
            }
            return None;
        };
        let address = std::ptr::from_ref(self).addr();
        let grave = world::with(|w| w.addresses.graves.get(&address).copied());
        if grave.is_none() {
            stop_if_freed(thread, address);
            let whence = match self.run {
                0 => "outside the search",
                _ => "in another run, or it has been freed",
            };
            let advice = "make it inside the closure, or in the harness's `lazy_static!`";
            refuse(
                format_args!("this object was made {whence}: {advice}"),
                Some(source),
            );
        }
        grave
    }

    /// The object with this id, at this address, is dropped.
    #[inline]
    pub fn bury(&self) {
        match self.current() {
            Some(word) => bury(word, std::ptr::from_ref(self).addr()),
            None if fiber::current().is_some() => {
                let address = std::ptr::from_ref(self).addr();
                // Freed memory may have lost its id, but a second drop is still a use.
                let grave = world::with(|w| w.addresses.graves.get(&address).copied());
                grave
                    .filter(|_| self.run != 0)
                    .inspect(|&word| bury(word, address));
            }
            None => self.note_if_stray(),
        }
    }

    /// Tells its run, if that is still under way, that it is used on another OS thread.
    pub fn note_if_stray(self) {
        if self.run != 0 && fiber::current().is_none() {
            strays::note(self.run);
        }
    }
}

fn stop_if_freed(thread: ThreadId, address: usize) {
    if let Some(fault) = heap::use_of(thread, address) {
        stop(Box::new(Ending::Heap(fault)));
    }
}

impl World {
    pub(super) fn id(&self, word: WordId) -> ObjectId {
        ObjectId {
            run: self.run,
            word: word.index() as u32,
        }
    }

    fn plain(&mut self, word: WordId, touch: Touch) -> Option<Box<Clash>> {
        self.causality.advance(touch.thread);
        if self.watches {
            let hash = &mut self.threads[touch.thread.index()].loops.hash;
            let state = self.words.at(word);
            *hash = mix(*hash, state.provenance);
            if touch.kind.is_exclusive() {
                state.provenance = *hash;
            }
        }
        self.touch(word, touch)
    }
}

/// Ends the run with `clash`, if there is one. Unwinding goes on, so that its panic is reported.
fn fail(clash: Option<Box<Clash>>) {
    if let Some(clash) = clash.filter(|_| !std::thread::panicking()) {
        stop(Box::new(Ending::Clash(clash)));
    }
}

/// The same for the clash of a drop or a `&mut`, which one of std's own `Arc`s may make safe.
fn fail_unless_shared(clash: Option<Box<Clash>>) {
    let line = |touch: &Touch| {
        touch
            .source
            .map_or(0, |line| std::ptr::from_ref(line).addr())
    };
    fail(clash.filter(|clash| {
        let Clash { earlier, later, .. } = &**clash;
        earlier.kind == TouchKind::Drop || !stack::in_shared_drop([line(earlier), line(later)])
    }));
}

fn noted(w: &mut World, word: WordId, kind: TouchKind, source: SourceLine) -> Touch {
    let (thread, source) = (me(), Some(source));
    Touch {
        thread,
        kind,
        source,
        time: w.note(thread, Deed::Touch(word, kind), source),
    }
}

/// A plain access to a cell, which lasts until it is [closed](close).
pub(crate) fn open(word: WordId, kind: TouchKind, source: SourceLine) -> Touch {
    let (touch, clash) = world::with(|w| {
        let touch = noted(w, word, kind, source);
        let open = &mut w.words.at(word).open;
        let overlap = open
            .iter()
            .find(|other| other.kind.conflicts(kind))
            .copied();
        open.push(touch);
        let clash = w.plain(word, touch);
        (touch, clash.or_else(|| w.clash(word, overlap?, touch)))
    });
    fail(clash);
    touch
}

pub(crate) fn close(word: WordId, touch: Touch) {
    let thread = me();
    fail(world::with(|w| {
        let state = w.words.at(word);
        state.open.retain(|other| other.time != touch.time);
        // A pointer may outlive its cell, as long as it is not used.
        state
            .dropped
            .is_none()
            .then(|| w.plain(word, Touch { thread, ..touch }))?
    }));
}

/// A plain read of an atomic.
pub(crate) fn read(word: WordId, source: SourceLine) {
    fail_unless_shared(world::with(|w| {
        let touch = noted(w, word, TouchKind::Read, source);
        w.plain(word, touch)
    }));
}

/// An exclusive borrow, through which the value may change.
pub(crate) fn lend(word: WordId, source: SourceLine) {
    fail_unless_shared(world::with(|w| {
        w.words.at(word).lent = true;
        let touch = noted(w, word, TouchKind::Write, source);
        w.plain(word, touch)
    }));
}

/// The drop of the object at `address`.
pub(crate) fn bury(word: WordId, address: usize) {
    let thread = me();
    if world::with(|w| {
        w.drop_line
            .as_ref()
            .is_some_and(|(wanted, _)| *wanted == word)
    }) {
        let line = heap::untracked(stack::user_line);
        world::with(|w| w.drop_line = Some((word, line)));
    }
    fail_unless_shared(world::with(|w| {
        w.addresses.graves.insert(address, word);
        w.words.at(word).owed = false;
        let (source, time) = (None, w.now());
        w.plain(
            word,
            Touch {
                thread,
                kind: TouchKind::Drop,
                source,
                time,
            },
        )
    }));
}

/// Makes the world hold `value` for an atomic whose own memory does, after a plain write.
#[inline]
pub(crate) fn reconcile(word: WordId, value: u64) {
    world::with(|w| w.reconcile(word, value));
}

impl World {
    #[inline]
    fn reconcile(&mut self, word: WordId, value: u64) {
        let state = self.words.at(word);
        let differs = self.values[word.index()] != value;
        if (std::mem::take(&mut state.lent) || differs) && state.dropped.is_none() {
            (self.values[word.index()], state.view) = (value, View::default());
            if self.weak {
                self.graph.overwrite(word, value);
            }
        }
    }

    /// The word of the atomic at `address`, if it is one that the run has met and still holds `value`.
    #[inline]
    fn known_atomic(&mut self, address: usize, value: u64) -> Option<WordId> {
        let &(word, ..) = self.addresses.atomics.get(&address)?;
        // Any other value is that of an atomic which took the place of one that moved.
        (self.values[word.index()] == value || self.words.at(word).lent).then(|| {
            self.reconcile(word, value);
            word
        })
    }
}

/// An atomic with std's layout, which has no room for an id.
pub(crate) struct Bare {
    pub address: usize,
    pub value: u64,
    /// Whether it holds what a drop leaves.
    pub poisoned: bool,
}

impl Bare {
    /// Its word, for a use at `source` that `reads` it or not.
    pub fn word(
        &self,
        kind: WordKind,
        name: &'static str,
        source: SourceLine,
        reads: bool,
    ) -> WordId {
        let known = world::with(|w| w.known_atomic(self.address, self.value));
        known.unwrap_or_else(|| self.meet(Origin::new(kind, Site::new(name), me()), source, reads))
    }

    fn meet(&self, origin: Origin, source: SourceLine, reads: bool) -> WordId {
        let Self { address, value, .. } = *self;
        if self.poisoned {
            if let Some(word) = world::with(|w| w.addresses.graves.get(&address).copied()) {
                return word;
            }
            stop_if_freed(origin.thread, address);
        }
        let reader = reads.then(|| std::ptr::from_ref(source).addr());
        let left = world::with(|w| w.addresses.survivors.get(&address).copied());
        if left.is_some() && left == reader.map(|reader| (value, reader)) {
            let what = "this atomic still holds what another run left in it";
            let advice = "make it inside the closure, or in the harness's `lazy_static!`";
            refuse(format_args!("{what}: {advice}"), Some(source));
        }
        world::with(|w| {
            let word = w.cell(value, origin);
            w.addresses.atomics.insert(address, (word, value, reader));
            word
        })
    }

    /// Its word, if the run has met it.
    pub fn met(&self) -> Option<WordId> {
        world::with(|w| w.known_atomic(self.address, self.value))
    }

    /// It is dropped. Says whether the run had met it.
    pub fn bury(&self) -> bool {
        let word = self.met();
        let watched = world::with(|w| {
            w.addresses.atomics.remove(&self.address);
            w.outline.closure
        });
        if strays::take(self.address as u64) && watched && !std::thread::panicking() {
            refuse(format_args!("{STRAY}"), None);
        }
        word.inspect(|&word| bury(word, self.address)).is_some()
    }
}

/// Says whether the run leaks the object unless this is taken back.
pub(crate) fn owe(word: WordId, owed: bool) {
    world::with(|w| w.words.at(word).owed = owed);
}

/// Lets [`at_address`] find the object behind a raw pointer.
pub(crate) fn register(address: usize, word: WordId) {
    world::with(|w| w.addresses.raw.insert(address, word));
}

/// The object that was registered at `address`.
pub(crate) fn at_address(address: usize) -> Option<ObjectId> {
    world::with(|w| Some(w.id(*w.addresses.raw.get(&address)?)))
}

/// All that the running thread has done, for another to [`acquire`].
pub(crate) fn publish() -> View {
    let thread = me();
    world::with(|w| {
        w.causality.advance(thread);
        w.causality.release(thread, View::default())
    })
}

pub(crate) fn acquire(view: View) {
    let thread = me();
    world::with(|w| {
        w.causality.advance(thread);
        w.causality.read(thread, view, Ordering::Acquire);
    });
}

/// Adds what the running thread has done to what `word` hands on, or acquires that, with no step.
pub(crate) fn pass(word: WordId, order: Ordering) {
    if order == Ordering::Acquire {
        return acquire(world::with(|w| w.words.at(word).view));
    }
    let thread = me();
    world::with(|w| {
        w.causality.advance(thread);
        let view = &mut w.words.at(word).view;
        *view = w.causality.release(thread, *view);
    });
}

/// Notes a block from the harness's allocator, if the code under test asked for it.
#[inline]
pub(crate) fn allocated(pointer: *mut u8, layout: std::alloc::Layout) {
    if let Some(thread) = fiber::current().filter(|_| !world::is_busy()) {
        heap::allocated(thread, pointer, layout);
    }
}

/// Takes over the freeing of a block, if it is the run's, and says whether it is.
///
/// # Safety
/// `pointer` is being deallocated, and `free` can do that later.
#[inline]
pub(crate) unsafe fn freed(pointer: *mut u8, layout: std::alloc::Layout, free: heap::Free) -> bool {
    // SAFETY: the caller's.
    unsafe {
        heap::freed(
            fiber::current().unwrap_or(ThreadId::MAIN),
            pointer,
            layout,
            free,
        )
    }
}
