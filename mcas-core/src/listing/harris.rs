//! The MCAS of Harris, Fraser and Pratt, written in RDCSS operations alone.
//!
//! An `mcas` acquires its words in order, each by an `rdcss` that puts the descriptor there only
//! while the status is undecided. It then decides the status, and releases each word to its new or
//! its old value. Whoever finds the descriptor in a word does the same work.

use super::Cell;
use super::layer::Layer;
use super::rdcss::{Paper, Rdcss};
use crate::Error;
use crate::facade::{Facade, Grace, Handle, Site, Status, Tag, Update};

/// The status word of a descriptor that is still acquiring.
pub const UNDECIDED: u64 = Status::Undecided.on(0);

/// An MCAS in progress. Only the status ever changes.
pub struct Descriptor<F: Facade> {
    /// A control word that holds a [`Status`].
    pub status: F::Cell,
    /// The entries, in word order.
    pub entries: Box<[Update]>,
}

impl<F: Facade> Descriptor<F> {
    /// Makes the running operation's descriptor, and returns it as a word holds it.
    pub fn declare(status: Status, entries: &[Update]) -> u64 {
        let handle = F::allocate_opaque(|| Self {
            status: F::cell(status.on(0), Site::ALLOC),
            entries: entries.into(),
        });
        // SAFETY: it has just been made, and nobody else knows of it.
        let descriptor: &Self = unsafe { F::resolve(handle) };
        let d = Tag::Mcas.on(handle.bits());
        F::declare(d, &descriptor.status, UNDECIDED, entries);
        d
    }
}

/// The MCAS operations, and the procedures behind them.
pub trait Harris: Rdcss {
    /// The RDCSS operations that everything here is made of.
    fn lower(&self) -> Layer<'_, Self> {
        Layer(self)
    }

    /// The descriptor `d`, which is this visit's own or was found in a word.
    fn descriptor(&self, d: u64) -> &Descriptor<Self::Facade> {
        // SAFETY: `dispose` keeps it until every visit that could find it has ended.
        unsafe { Self::Facade::resolve(Handle::of(d)) }
    }

    /// Gives up the visit's own descriptor. A helper that is pinned now may yet install an RDCSS
    /// descriptor that names it, and a thread that pins later may follow that to its status. So it
    /// takes one grace period for the helpers, and a second for those who saw their work.
    fn dispose(&self, d: u64) {
        self.retire(d, Grace::Two);
    }

    /// The second half of `dispose`.
    fn retire(&self, d: u64, grace: Grace) {
        // SAFETY: its owner retires `d` once, after releasing it from every word.
        unsafe {
            Self::Facade::retire::<Descriptor<Self::Facade>>(self.guard(), Handle::of(d), grace);
        }
    }

    /// Puts the entries in the order in which they are acquired.
    fn arrange(entries: &mut [Update]) -> Result<(), Error> {
        super::arrange(entries)
    }

    /// Changes every word if all of them are as expected, and says whether it did.
    fn mcas(&self, entries: &mut [Update]) -> Result<bool, Error> {
        Self::arrange(entries)?;
        Self::Facade::procedure(|| {
            let d = Descriptor::<Self::Facade>::declare(Status::Undecided, entries);
            let ok = self.help(d);
            self.dispose(d);
            Ok(ok)
        })
    }

    /// Takes `d` to its end, and says whether it succeeded.
    fn help(&self, d: u64) -> bool {
        Self::Facade::procedure(|| _ = self.decide(d));
        self.release_all(d)
    }

    /// The first phase of `help`. Returns this thread's own verdict, if it came to one.
    fn decide(&self, d: u64) -> Option<Status> {
        let status = &self.descriptor(d).status;
        (self.lower().read_control(status, Site::PHASE1) == UNDECIDED).then(|| {
            let verdict = Self::Facade::procedure(|| self.write_all(d));
            self.lower()
                .cas_control(status, UNDECIDED, verdict.on(0), Site::DECIDE);
            verdict
        })
    }

    /// The second phase of `help`.
    fn release_all(&self, d: u64) -> bool {
        let Descriptor { status, entries } = self.descriptor(d);
        let ok = Status::of(self.lower().read_control(status, Site::PHASE2)) == Status::Succeeded;
        for &e in entries {
            Self::Facade::procedure(|| self.release(d, e, ok));
        }
        ok
    }

    /// Replaces `d` by a value in one word.
    fn release(&self, d: u64, e: Update, ok: bool) {
        let value = if ok { e.new } else { e.expected };
        self.lower().cas(self.cell(e.word), d, value, Site::RELEASE);
    }

    /// Acquires every word, or finds one that differs.
    fn write_all(&self, d: u64) -> Status {
        let start = Self::Facade::mark();
        loop {
            Self::Facade::forget(start, ());
            let verdict = self
                .write_once(d)
                .map_or_else(|other| self.make_way(other), Some);
            if let Some(verdict) = verdict {
                return verdict;
            }
        }
    }

    /// One pass of `write_all`, which may end at another descriptor.
    fn write_once(&self, d: u64) -> Result<Status, u64> {
        let start = Self::Facade::mark();
        for &e in &self.descriptor(d).entries {
            Self::Facade::forget(start, e);
            match self.acquire(d, e) {
                old if old == e.expected || old == d => {}
                old if Tag::of(old) == Tag::Mcas => return Err(old),
                _ => return Ok(Status::Failed),
            }
        }
        Ok(Status::Succeeded)
    }

    /// Takes to its end `d`, or the last of a chain of descriptors that hold it up. It is a loop,
    /// so a long chain takes no stack.
    fn help_last(&self, mut d: u64) {
        loop {
            let status = &self.descriptor(d).status;
            if self.lower().read_control(status, Site::PHASE1) != UNDECIDED {
                break;
            }
            match self.write_once(d) {
                Ok(verdict) => {
                    self.lower()
                        .cas_control(status, UNDECIDED, verdict.on(0), Site::DECIDE);
                    break;
                }
                Err(other) => d = other,
            }
        }
        self.release_all(d);
    }

    /// Deals with another descriptor in the way of `write_all`: a verdict, or `None` to start again.
    fn make_way(&self, other: u64) -> Option<Status> {
        self.help(other);
        None
    }

    /// Tries to put `d` in one word. Returns what the word held.
    fn acquire(&self, d: u64, e: Update) -> u64 {
        let update = Update::new(e.word, e.expected, d);
        self.lower()
            .rdcss(&self.descriptor(d).status, UNDECIDED, update, Site::ACQUIRE)
    }

    /// Reads at `site` until the word holds a value, helping each descriptor found.
    fn settle(&self, p: &Cell<Self::Facade>, site: Site) -> u64 {
        let start = Self::Facade::mark();
        loop {
            Self::Facade::forget(start, ());
            let old = self.lower().read(p, site);
            if Tag::of(old) != Tag::Mcas {
                return old;
            }
            self.help(old);
        }
    }

    /// Reads a word, helping what is in the way.
    fn read_helping(&self, p: &Cell<Self::Facade>) -> u64 {
        self.settle(p, Site::READ)
    }

    /// Reads a word, looking through a descriptor instead of helping it.
    fn read_opportunistic(&self, p: &Cell<Self::Facade>) -> u64 {
        Self::Facade::procedure(|| {
            let old = self.lower().read(p, Site::READ);
            if Tag::of(old) != Tag::Mcas {
                return old;
            }
            let Descriptor { status, entries } = self.descriptor(old);
            let status = Status::of(self.lower().read_control(status, Site::INSPECT));
            Self::value_under(status, super::entry_for(entries, Self::Facade::address(p)))
        })
    }

    /// The value of a word that holds a descriptor with this status and entry.
    fn value_under(status: Status, e: Update) -> u64 {
        super::value_under(status, e)
    }

    /// What `store` replaces.
    fn peek(&self, p: &Cell<Self::Facade>) -> u64 {
        self.settle(p, Site::PEEK)
    }

    /// Writes a word.
    fn store(&self, p: &Cell<Self::Facade>, value: u64) {
        let start = Self::Facade::mark();
        loop {
            Self::Facade::forget(start, ());
            let old = self.peek(p);
            if self.lower().cas(p, old, value, Site::WRITE) == old {
                return Self::Facade::forget(start, ());
            }
        }
    }
}

impl<F: Facade, const DEPTH: u32> Harris for Paper<F, DEPTH> {
    fn make_way(&self, other: u64) -> Option<Status> {
        if self.deeper(|| self.help(other)).is_none() {
            self.help_last(other);
        }
        None
    }
}
