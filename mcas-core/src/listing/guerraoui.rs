//! MCAS in `k + 1` CASes, after Guerraoui, Kogan, Marathe and Zablotchi.
//!
//! There is no RDCSS and no release. A word is acquired by a CAS from whatever it held, be that a
//! value or a decided descriptor, and the descriptor stays there once it is decided.
//!
//! A helper checks that the status is undecided, and then makes its CAS. If the word could come
//! back to the content that the helper saw, a helper that paused between the two would apply the
//! operation again. So every change, even a `store`, puts a fresh descriptor in the word, and a
//! descriptor is *detached* (replaced by its value) only after a grace period, when every such
//! helper has gone. It is freed one grace period after that.

use super::harris::{Descriptor, UNDECIDED};
use super::rdcss::Paper;
use super::{Cell, Visit, entry_for, value_under};
use crate::Error;
use crate::facade::{Facade, Grace, Handle, Site, Status, Tag, Update};

/// The MCAS operations, and the procedures behind them. `keep` is whatever keeps an operation's
/// words in place: it is dropped once the descriptor has been detached from them.
pub trait Guerraoui: Visit {
    /// The descriptor `d`, which is this visit's own or was found in a word.
    fn descriptor(&self, d: u64) -> &Descriptor<Self::Facade> {
        // SAFETY: it is retired only when no word holds it, so after this visit's pin.
        unsafe { Self::Facade::resolve(Handle::of(d)) }
    }

    /// The word of an entry.
    fn word(&self, e: Update) -> &Cell<Self::Facade> {
        // SAFETY: it is this visit's own, or `keep` holds it, or its descriptor was undecided
        // during this visit; see `Visit::begin`.
        unsafe { Self::Facade::at(e.word) }
    }

    /// The state of `d`.
    fn status(&self, d: u64, site: Site) -> Status {
        Status::of(Self::Facade::load(&self.descriptor(d).status, site))
    }

    /// The value of word `p`, which held `content`; or `None` if that is an undecided descriptor.
    fn value(&self, p: &Cell<Self::Facade>, content: u64) -> Option<u64> {
        if Tag::of(content) == Tag::Value {
            return Some(content);
        }
        let status = self.status(content, Site::INSPECT);
        let e = entry_for(&self.descriptor(content).entries, Self::Facade::address(p));
        (status != Status::Undecided).then(|| value_under(status, e))
    }

    /// Reads at `site` until the word has a value, helping. Returns its content and its value.
    fn settle(&self, p: &Cell<Self::Facade>, site: Site) -> (u64, u64) {
        let start = Self::Facade::mark();
        loop {
            Self::Facade::forget(start, ());
            let content = Self::Facade::load(p, site);
            match self.value(p, content) {
                Some(value) => return (content, value),
                None => self.help(content),
            };
        }
    }

    /// Reads a word.
    fn load(&self, p: &Cell<Self::Facade>) -> u64 {
        Self::Facade::procedure(|| self.settle(p, Site::READ).1)
    }

    /// Writes a word, by way of a descriptor that has succeeded from the start.
    fn store(&self, p: &Cell<Self::Facade>, value: u64, keep: impl Send + 'static) {
        let entry = Update::new(Self::Facade::address(p), value, value);
        let d = Descriptor::<Self::Facade>::declare(Status::Succeeded, &[entry]);
        Self::Facade::procedure(|| {
            let start = Self::Facade::mark();
            loop {
                Self::Facade::forget(start, ());
                let (content, _) = self.settle(p, Site::PEEK);
                if Self::Facade::cas(p, content, d, Site::WRITE) == content {
                    return;
                }
            }
        });
        self.dispose(d, keep);
    }

    /// Changes every word if all of them are as expected, and says whether it did.
    fn mcas(&self, entries: &mut [Update], keep: impl Send + 'static) -> Result<bool, Error> {
        super::arrange(entries)?;
        let d = Descriptor::<Self::Facade>::declare(Status::Undecided, entries);
        let status = Self::Facade::procedure(|| self.help(d));
        self.dispose(d, keep);
        Ok(status == Status::Succeeded)
    }

    /// Takes `d` to its verdict.
    fn help(&self, d: u64) -> Status {
        let acquire = |&e| {
            Self::Facade::procedure(|| {
                let start = Self::Facade::mark();
                loop {
                    Self::Facade::forget(start, ());
                    match self.acquire(d, e) {
                        Ok(acquired) => return acquired,
                        Err(other) => self.make_way(other),
                    }
                }
            })
        };
        self.decide(d, self.descriptor(d).entries.iter().all(acquire))
    }

    /// Deals with an undecided descriptor in the way of `help`.
    fn make_way(&self, other: u64) {
        self.help(other);
    }

    /// Takes to its verdict `d`, or the last of a chain of descriptors that hold it up. It is a
    /// loop, so a long chain takes no stack.
    fn help_last(&self, mut d: u64) {
        loop {
            let mut results = self
                .descriptor(d)
                .entries
                .iter()
                .map(|&e| self.acquire(d, e));
            match results.find(|result| *result != Ok(true)) {
                Some(Err(other)) => d = other,
                refusal => {
                    self.decide(d, refusal.is_none());
                    return;
                }
            }
        }
    }

    /// Gives `d` the verdict that follows from whether it holds `all` its words, unless it has one.
    fn decide(&self, d: u64, all: bool) -> Status {
        let status = &self.descriptor(d).status;
        let verdict = if all {
            Status::Succeeded
        } else {
            Status::Failed
        };
        match Self::Facade::cas(status, UNDECIDED, verdict.on(0), Site::DECIDE) {
            UNDECIDED => verdict,
            found => Status::of(found),
        }
    }

    /// Puts `d` in one word, or meets an undecided descriptor there. Gives up if the word differs,
    /// or if `d` has been decided.
    fn acquire(&self, d: u64, e: Update) -> Result<bool, u64> {
        let p = self.word(e);
        let start = Self::Facade::mark();
        loop {
            Self::Facade::forget(start, ());
            let content = Self::Facade::load(p, Site::PEEK);
            if content == d {
                return Ok(true);
            }
            let value = self.value(p, content).ok_or(content)?;
            if value != e.expected || self.status(d, Site::PHASE1) != Status::Undecided {
                return Ok(false);
            }
            if Self::Facade::cas(p, content, d, Site::ACQUIRE) == content {
                return Ok(true);
            }
        }
    }

    /// Gives up the visit's own descriptor, which is decided.
    fn dispose(&self, d: u64, keep: impl Send + 'static) {
        self.detach_later(d, keep);
    }

    /// Detaches and retires `d` after a grace period.
    fn detach_later(&self, d: u64, keep: impl Send + 'static) {
        let task = move || {
            // SAFETY: this visit goes only to the words of `d`, which `keep` holds in place.
            let visit = unsafe { Self::begin() };
            visit.detach(d);
            visit.retire(d);
            drop(keep);
        };
        // SAFETY: the task only detaches and retires.
        unsafe { Self::Facade::defer(self.guard(), task) }
    }

    /// Replaces `d` by a value in each word that still holds it.
    fn detach(&self, d: u64) {
        let status = self.status(d, Site::PHASE2);
        for &e in &self.descriptor(d).entries {
            let value = value_under(status, e);
            Self::Facade::procedure(|| _ = Self::Facade::cas(self.word(e), d, value, Site::DETACH));
        }
    }

    /// Frees `d` when those who found it in a word have gone.
    fn retire(&self, d: u64) {
        let (guard, handle) = (self.guard(), Handle::of(d));
        // SAFETY: `d` is detached once. Its helpers had gone by then, so no word holds it again.
        unsafe { Self::Facade::retire::<Descriptor<Self::Facade>>(guard, handle, Grace::One) }
    }
}

impl<F: Facade, const DEPTH: u32> Guerraoui for Paper<F, DEPTH> {
    fn make_way(&self, other: u64) {
        if self.deeper(|| self.help(other)).is_none() {
            self.help_last(other);
        }
    }
}
