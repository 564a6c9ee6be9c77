//! Turns an access to a drop-in atomic into a step.

use std::panic::Location;

use mcas_core::facade::Site;

use crate::machine::{Pending, current, inside};
use crate::record::history::Entry;
use crate::record::history::{Op, Output};
use crate::record::ids::WordId;
use crate::record::trace::Origin;

/// How many low bits of a pointer are kept as its tag. The rest become its number in the run.
pub(crate) const POINTER_TAG_BITS: u32 = 3;

/// A value that an atomic holds.
pub(super) trait Value: Copy {
    /// The value as a trace holds it. Equal values, and only those, give equal bits.
    fn bits(self) -> u64;
}

impl<T> Value for *mut T {
    fn bits(self) -> u64 {
        let tag = self.addr() & (align_of::<T>().min(1 << POINTER_TAG_BITS) - 1);
        let number = if self.addr() == tag {
            0
        } else {
            inside::pointer_number(self.addr() - tag)
        };
        number << POINTER_TAG_BITS | tag as u64
    }
}

/// What an access does, for the engines and the trace.
#[derive(Clone, Copy)]
pub(super) enum Kind<V> {
    Load,
    Store,
    /// A read-modify-write that cannot fail.
    Modify,
    /// The value expected, and the new one.
    Cas(V, V),
}

/// A drop-in atomic.
pub(super) trait Atomic: Sized {
    type Value: Value;
    const NAME: &'static str;

    /// Its value, without a step.
    fn peek(&self) -> Self::Value;

    /// Runs `access` as the step `method`, or just runs it if no search is under way.
    #[track_caller]
    #[inline]
    fn step<R>(
        &self,
        method: &'static str,
        kind: Kind<Self::Value>,
        access: impl FnOnce() -> R,
    ) -> R {
        let Some(thread) = current() else {
            return access();
        };
        let origin = Origin {
            site: Site::new(Self::NAME),
            thread,
            block: None,
        };
        let word = inside::atomic(std::ptr::from_ref(self).addr(), self.peek().bits(), origin);
        let pending = match kind {
            Kind::Load => Pending::Load(word),
            Kind::Store | Kind::Modify => Pending::Store(word),
            Kind::Cas(expected, _) => Pending::Cas(word, expected.bits()),
        };
        inside::pause(thread, pending);
        let before = self.peek().bits();
        let result = access();
        let after = self.peek().bits();
        let (op, output) = recorded(word, kind, before, after);
        inside::atomic_step(Site::new(method), Location::caller(), op, output, after);
        result
    }

    fn forget(&self) {
        if current().is_some() {
            inside::forget_atomic(std::ptr::from_ref(self).addr());
        }
    }
}

/// A read-modify-write is recorded as a CAS that won.
fn recorded<V: Value>(word: WordId, kind: Kind<V>, before: u64, after: u64) -> (Op, Output) {
    let op = match kind {
        Kind::Load => Op::Read(word),
        Kind::Store => return (Op::Write(word, after), Output::Unit),
        Kind::Modify => Op::Cas(Entry::new(word, before, after)),
        Kind::Cas(expected, new) => Op::Cas(Entry::new(word, expected.bits(), new.bits())),
    };
    (op, Output::Value(before))
}
