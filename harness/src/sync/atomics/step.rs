//! Turns an access to a drop-in atomic into a step.

use std::panic::Location;
use std::sync::atomic::Ordering;

use mcas_core::facade::Site;

use crate::machine::objects::{self, Bare, ObjectId};
use crate::machine::{Access, Kind, access, current, heap, strays};
use crate::record::access::{Pointer, SourceLine, WordKind};
use crate::record::ids::WordId;

/// A value that an atomic holds.
pub(super) trait Value: Copy {
    const KIND: WordKind;

    fn bits(self) -> u64;

    fn of(bits: u64) -> Self;

    /// What a drop leaves, if the type is wide enough that no real value is likely to be that.
    fn poison() -> Option<Self> {
        (size_of::<Self>() >= 4).then(|| Self::of(u64::from_ne_bytes([heap::POISON; 8])))
    }
}

impl<T> Value for *mut T {
    /// Three bits are taken for a tag even where the type spares none, as with `*mut ()`.
    const KIND: WordKind = WordKind::Pointer(match align_of::<T>().trailing_zeros() as u8 {
        ..3 => 3,
        bits @ ..Pointer::LOW_BITS => bits,
        _ => Pointer::LOW_BITS,
    });

    fn bits(self) -> u64 {
        self.expose_provenance() as u64
    }

    fn of(bits: u64) -> Self {
        std::ptr::with_exposed_provenance_mut(bits as usize)
    }
}

impl Value for bool {
    const KIND: WordKind = WordKind::Scalar;

    fn bits(self) -> u64 {
        self.into()
    }

    fn of(bits: u64) -> Self {
        bits != 0
    }
}

/// One of std's atomics. In a search it holds the value of the newest write.
pub(super) trait Raw: From<Self::Value> {
    type Value: Value;
    const NAME: &'static str;

    fn peek(&self) -> Self::Value;

    fn poke(&self, value: Self::Value);
}

/// A drop-in atomic.
pub(super) trait Atomic {
    type Raw: Raw;

    fn raw(&self) -> &Self::Raw;

    /// Its id, unless it has std's layout and so is known by its address.
    fn id(&self) -> Option<&ObjectId>;
}

type ValueOf<A> = <<A as Atomic>::Raw as Raw>::Value;

fn bare<R: Raw>(raw: &R) -> Bare {
    let value = raw.peek().bits();
    Bare {
        address: std::ptr::from_ref(raw).addr(),
        value,
        poisoned: R::Value::poison().is_some_and(|poison| poison.bits() == value),
    }
}

/// Its word, if a search is under way.
#[inline]
fn word<A: Atomic>(atomic: &A, source: SourceLine, reads: bool) -> Option<WordId> {
    let raw = atomic.raw();
    if let Some(id) = atomic.id() {
        return id
            .word(source)
            .inspect(|&word| objects::reconcile(word, raw.peek().bits()));
    }
    if current().is_none() {
        strays::note(std::ptr::from_ref(raw).addr() as u64);
        return None;
    }
    Some(bare(raw).word(ValueOf::<A>::KIND, A::Raw::NAME, source, reads))
}

/// Runs `operation` as the step `method`, or just runs it if no search is under way. In a search it
/// runs on a scratch atomic that holds the value found, and so checks its orderings as std does.
#[track_caller]
#[inline]
pub(super) fn step<A: Atomic, R>(
    atomic: &A,
    method: &'static str,
    (kind, order): (Kind, Ordering),
    operation: impl Fn(&A::Raw) -> R,
) -> (R, bool) {
    let source = Location::caller();
    let Some(word) = word(atomic, source, kind != Kind::Store) else {
        return (operation(atomic.raw()), false);
    };
    let scratch = |bits| A::Raw::from(Value::of(bits));
    let access = Access {
        word,
        kind,
        order,
        site: Site::new(method),
        source: Some(source),
    };
    let done = access::step(access, &|found, _| {
        // A CAS that fails is recorded with the value that it would have written.
        let scratch = scratch(if let Kind::Cas { expected, .. } = kind {
            expected
        } else {
            found
        });
        operation(&scratch);
        scratch.peek().bits()
    });
    if done.wrote {
        atomic.raw().poke(Value::of(done.newest));
    }
    (operation(&scratch(done.found)), done.pick.is_spurious())
}

#[track_caller]
pub(super) fn read<A: Atomic>(atomic: &A) {
    if let Some(word) = word(atomic, Location::caller(), true) {
        objects::read(word, Location::caller());
    }
}

#[track_caller]
pub(super) fn lend<A: Atomic>(atomic: &A) {
    let word = match atomic.id() {
        Some(_) => word(atomic, Location::caller(), true),
        None => current().and_then(|_| bare(atomic.raw()).met()),
    };
    if let Some(word) = word {
        objects::lend(word, Location::caller());
    }
}

pub(super) fn bury<A: Atomic>(atomic: &A) {
    let raw = atomic.raw();
    match atomic.id() {
        Some(id) => id.bury(),
        None if current().is_none() => drop(strays::take(std::ptr::from_ref(raw).addr() as u64)),
        None => {
            if let (true, Some(poison)) = (bare(raw).bury(), Value::poison()) {
                raw.poke(poison);
            }
        }
    }
}
