//! What every lock, channel and count is made of: a word of state, and steps that may block on it.

use std::panic::Location;
use std::sync::atomic::Ordering;

use mcas_core::facade::Site;

use crate::machine::objects::ObjectId;
use crate::machine::{Access, Kind, Latitude, Rule, When, access};
use crate::record::access::{SourceLine, WordKind};
use crate::record::ids::WordId;

/// The id of an object, whose drop the run notices.
#[derive(Debug)]
pub(super) struct Object(pub ObjectId);

impl Object {
    #[track_caller]
    pub fn new(kind: WordKind, name: &'static str) -> Self {
        Self(ObjectId::new(kind, name, 0, Some(Location::caller())))
    }

    /// Its word, if it is in a search.
    #[track_caller]
    #[inline]
    pub fn word(&self) -> Option<WordId> {
        self.0.word(Location::caller())
    }
}

impl Drop for Object {
    fn drop(&mut self) {
        self.0.bury();
    }
}

/// A word of state that lasts to the end of its run.
#[track_caller]
pub(super) fn state(name: &'static str, value: u64) -> ObjectId {
    ObjectId::new(WordKind::Sync, name, value, Some(Location::caller()))
}

/// A kind of step on a word of state.
#[derive(Clone, Copy)]
pub(super) struct Step {
    verb: &'static str,
    rule: Rule,
    order: Ordering,
    latitude: Latitude,
}

impl Step {
    /// One that never blocks, commutes with no other, and orders nothing.
    pub const fn new(verb: &'static str) -> Self {
        let (gate, passive) = (When::ALWAYS, When::NEVER);
        Self {
            verb,
            rule: Rule { gate, passive },
            order: Ordering::Relaxed,
            latitude: Latitude::None,
        }
    }

    pub const fn waits_until(mut self, gate: When) -> Self {
        self.rule.gate = gate;
        self
    }

    pub const fn passive(mut self, when: When) -> Self {
        self.rule.passive = when;
        self
    }

    pub const fn ordered(mut self, order: Ordering) -> Self {
        self.order = order;
        self
    }

    pub const fn with(mut self, latitude: Latitude) -> Self {
        self.latitude = latitude;
        self
    }

    /// Takes it, and returns the state that it found. `next` also gets the index of the pick.
    #[inline]
    pub fn take_picking(
        self,
        word: WordId,
        source: Option<SourceLine>,
        next: impl Fn(u64, usize) -> u64,
    ) -> u64 {
        let access = Access {
            word,
            kind: Kind::Sync(self.rule, self.latitude),
            order: self.order,
            site: Site::new(self.verb),
            source,
        };
        access::step(access, &|found, pick| next(found, pick.index())).found
    }

    /// The same from the line of the caller, for a step that goes one way.
    #[track_caller]
    #[inline]
    pub fn take(self, word: WordId, next: impl Fn(u64) -> u64) -> u64 {
        self.take_at(word, Some(Location::caller()), next)
    }

    #[inline]
    pub fn take_at(
        self,
        word: WordId,
        source: Option<SourceLine>,
        next: impl Fn(u64) -> u64,
    ) -> u64 {
        self.take_picking(word, source, |found, _| next(found))
    }
}

/// Gives up a lock when it is dropped.
#[derive(Debug)]
pub(super) struct Hold {
    pub id: ObjectId,
    /// Where it was taken.
    pub source: SourceLine,
    pub release: fn(WordId, SourceLine),
}

impl Drop for Hold {
    fn drop(&mut self) {
        if let Some(word) = self.id.current() {
            (self.release)(word, self.source);
        }
    }
}

/// A wake-up that is kept until a thread waits for it, as that of `park` is.
pub(super) mod token {
    use super::{Latitude, Ordering, Step, When, WordId};

    #[track_caller]
    pub fn give(word: WordId, verb: &'static str) {
        Step::new(verb).ordered(Ordering::Release).take(word, |_| 1);
    }

    #[track_caller]
    pub fn wait(word: WordId, verb: &'static str, latitude: Latitude) {
        let step = Step::new(verb).waits_until(When::any_of(1));
        step.ordered(Ordering::Acquire)
            .with(latitude)
            .take(word, |_| 0);
    }
}
