//! MCAS on reused descriptors, after Arbel-Raviv and Brown.
//!
//! The protocol is Harris's, but each thread has one MCAS and one RDCSS descriptor for good (see
//! [`slot`](super::slot)), so nothing is allocated or retired. Two invariants carry it:
//!
//! 1. An owner reuses its descriptor only when no word holds it, or ever will. It releases every
//!    entry by an RDCSS-layer `cas`, which first completes any RDCSS that might still commit it.
//!    So a thread that meets a reused name just looks at the word again.
//! 2. A thread touches another's words only if it pinned and then saw the status undecided. The
//!    owner had not returned by then, so those words outlive the pin. Nothing else needs a pin.
//!
//! A helper releases only the word that is in its way, and leaves the rest to the owner.

use std::cell::OnceCell;
use std::sync::atomic::Ordering::Release;

use super::layer::Layer;
use super::rdcss::{Rdcss, Request};
use super::slot::{Name, Slot};
use super::{Cell, Visit, entry_for, rarely, value_under};
use crate::Error;
use crate::facade::{Address, Call, Facade, MAX_VALUE, Site, Status, Tag, Update};

/// An MCAS descriptor in somebody's way.
#[derive(Clone, Copy, Debug, Hash)]
pub struct Obstacle {
    /// Where it was found.
    pub word: Address,
    /// The descriptor, as the word held it.
    pub d: u64,
}

/// The MCAS operations, and the procedures behind them.
pub trait Reuse: Visit {
    /// The RDCSS operations that everything here is made of.
    #[inline]
    fn lower(&self) -> Layer<'_, Self> {
        Layer(self)
    }

    /// This thread's slot.
    #[inline]
    fn lease(&self) -> <Self::Facade as Facade>::Lease {
        // SAFETY: this is the listing.
        unsafe { Self::Facade::lease() }
    }

    /// The slot of `d`, which is this visit's own or was found in a word.
    #[inline]
    fn slot(&self, d: u64) -> &Slot<Self::Facade> {
        // SAFETY: a name is made only by the holder of a leased slot.
        unsafe { Self::Facade::slot(Name::of(d).slot()) }
    }

    /// Starts the next use of this thread's MCAS descriptor. Returns it as words will hold it.
    /// The caller fills in the entries.
    #[inline(always)]
    fn renew(&self, own: &Slot<Self::Facade>, tag: u64, entries: &[Update]) -> u64 {
        let name = own.next_mcas();
        let undecided = name.status_word(Status::Undecided);
        self.lower()
            .write_control(&own.status, undecided, Site::RENEW);
        own.set_len(entries.len());
        let d = tag | name.bits();
        Self::Facade::declare(d, &own.status, undecided, entries);
        d
    }

    /// Changes every word if all of them are as expected, and says whether it did.
    fn mcas(&self, entries: &mut [Update]) -> Result<bool, Error> {
        super::arrange(entries)?;
        let own = self.lease();
        let d = self.renew(&own, Tag::Mcas.on(0), entries);
        for (index, &e) in entries.iter().enumerate() {
            own.set_entry(index, e);
        }
        Ok(Self::Facade::procedure(|| {
            self.run(&own, d, entries) == Status::Succeeded
        }))
    }

    /// Takes the owner's descriptor to its end. Even a failure releases every entry, since a helper
    /// may have got further than the owner did.
    fn run(&self, own: &Slot<Self::Facade>, d: u64, entries: &[Update]) -> Status {
        let start = Self::Facade::mark();
        let verdict = loop {
            Self::Facade::forget(start, ());
            match self.write_all(d, entries) {
                Ok(verdict) => break verdict,
                Err(obstacle) => self.clear(obstacle),
            }
        };
        Self::Facade::forget(start, verdict);
        self.conclude(own, d, verdict, entries)
    }

    /// The owner's last steps: decides `d` unless that is done, and releases `entries`.
    fn conclude(
        &self,
        own: &Slot<Self::Facade>,
        d: u64,
        verdict: Status,
        entries: &[Update],
    ) -> Status {
        let status = Self::Facade::procedure(|| Status::of(self.decide(own, d, verdict)));
        for &e in entries {
            self.release(d, e, status);
        }
        status
    }

    /// Acquires every word, or finds one that differs, or meets another descriptor.
    fn write_all(&self, d: u64, entries: &[Update]) -> Result<Status, Obstacle> {
        let status = &self.slot(d).status;
        let undecided = Name::of(d).status_word(Status::Undecided);
        let start = Self::Facade::mark();
        for (index, e) in entries.iter().enumerate() {
            Self::Facade::forget(start, index);
            let (word, update) = (e.word, Update::new(e.word, e.expected, d));
            match self.lower().rdcss(status, undecided, update, Site::ACQUIRE) {
                old if old == e.expected || old == d => {}
                old if Tag::of(old) == Tag::Mcas => return Err(Obstacle { word, d: old }),
                _ => return Ok(Status::Failed),
            }
        }
        Ok(Status::Succeeded)
    }

    /// Gives `d` this verdict unless it has one. Returns the status word that results.
    #[inline]
    fn decide(&self, slot: &Slot<Self::Facade>, d: u64, verdict: Status) -> u64 {
        let undecided = Name::of(d).status_word(Status::Undecided);
        let decided = verdict.on(undecided);
        let lower = self.lower();
        match lower.cas_control(&slot.status, undecided, decided, Site::DECIDE) {
            found if found == undecided => decided,
            found => found,
        }
    }

    /// Replaces `d` by a value in one word.
    #[inline]
    fn release(&self, d: u64, e: Update, status: Status) {
        let value = value_under(status, e);
        let start = Self::Facade::mark();
        self.lower().cas(self.cell(e.word), d, value, Site::RELEASE);
        Self::Facade::forget(start, ());
    }

    /// Removes `obstacle`, or the last of a chain of descriptors that hold it up. Entries are
    /// sorted, so the chain ends. It is a loop, so a long one takes no stack.
    fn clear(&self, mut obstacle: Obstacle) {
        let start = Self::Facade::mark();
        while let Err(next) = self.make_way(obstacle) {
            obstacle = next;
            Self::Facade::forget(start, obstacle);
        }
    }

    /// Removes `obstacle`, or meets the descriptor that holds it up.
    fn make_way(&self, obstacle: Obstacle) -> Result<(), Obstacle> {
        self.help(obstacle)
    }

    /// Takes a descriptor to its verdict, and releases the word where it was found.
    fn help(&self, Obstacle { word, d }: Obstacle) -> Result<(), Obstacle> {
        let (name, slot) = (Name::of(d), self.slot(d));
        self.guard();
        let start = Self::Facade::mark();
        let entries = slot.entries();
        let mut status_word = self.lower().read_control(&slot.status, Site::PHASE1);
        if name.status_in(status_word) == Some(Status::Undecided) {
            let verdict = Self::Facade::procedure(|| self.write_all(d, &entries))?;
            status_word = self.decide(slot, d, verdict);
        }
        if let Some(status) = name.status_in(status_word) {
            let e = entry_for(&entries, word);
            Self::Facade::forget(start, (e, status));
            self.release(d, e, status);
        }
        Ok(())
    }

    /// Reads a word. For a quiet one that is a load and a test of its tag.
    ///
    /// # Safety
    /// That of [`Visit::begin`], which this calls only if it finds a descriptor.
    #[inline]
    unsafe fn load(p: &Cell<Self::Facade>) -> u64 {
        // SAFETY: the caller's promise.
        let visit = || unsafe { Self::begin() };
        let start = Self::Facade::mark();
        let call = Call::Read(Self::Facade::address(p));
        let old = Self::Facade::call(Site::READ, call, || {
            let old = Self::Facade::load(p, Site::READ);
            if old <= MAX_VALUE {
                return old;
            }
            rarely(move || match Tag::of(old) {
                Tag::Rdcss => visit().read(p),
                _ => old,
            })
        });
        let value = if old <= MAX_VALUE {
            old
        } else {
            rarely(move || visit().look_through(p, old))
        };
        Self::Facade::forget(start, value);
        value
    }

    /// The value of `p`, in which a read found `old`. It does not help a descriptor.
    fn look_through(&self, p: &Cell<Self::Facade>, mut old: u64) -> u64 {
        let start = Self::Facade::mark();
        while Tag::of(old) == Tag::Mcas {
            Self::Facade::forget(start, old);
            let slot = self.slot(old);
            if let Some(e) = slot.entry(Self::Facade::address(p)) {
                let status_word = self.lower().read_control(&slot.status, Site::INSPECT);
                if let Some(status) = Name::of(old).status_in(status_word) {
                    return value_under(status, e);
                }
            }
            old = self.lower().read(p, Site::READ);
        }
        old
    }

    /// Writes a word.
    fn store(&self, p: &Cell<Self::Facade>, value: u64) {
        // Helping makes RDCSS descriptors, which need one slot from start to end.
        let mut own = None;
        let start = Self::Facade::mark();
        loop {
            Self::Facade::forget(start, ());
            let old = self.lower().read(p, Site::PEEK);
            if Tag::of(old) == Tag::Mcas {
                own.get_or_insert_with(|| self.lease());
                let word = Self::Facade::address(p);
                self.clear(Obstacle { word, d: old });
            } else if self.lower().cas(p, old, value, Site::WRITE) == old {
                return Self::Facade::forget(start, ());
            }
        }
    }
}

/// RDCSS on the thread's reused descriptor. Its one use is to acquire a word, so the new value,
/// an MCAS descriptor's name, implies the control word and the guard.
impl<V: Reuse> Rdcss for V {
    #[inline]
    fn describe(&self, request: Request) -> u64 {
        Tag::Rdcss.on(self.lease().set_rdcss(request.update).bits())
    }

    #[cold]
    fn fields(&self, d: u64) -> Option<Request> {
        let update = self.slot(d).rdcss(Name::of(d))?;
        Some(Request {
            control: V::Facade::address(&self.slot(update.new).status),
            guard: Name::of(update.new).status_word(Status::Undecided),
            update,
        })
    }

    #[inline]
    fn discard(&self, _: u64) {}

    /// Only the owner stores to a status word, to start a new use of it. Nobody acts on the fresh
    /// sequence number before a `SeqCst` CAS has put its name in a word. `Release` makes whoever sees
    /// the number see too that the last use has left every word.
    #[inline]
    fn write_control(&self, c: &Cell<V::Facade>, value: u64) {
        V::Facade::store_with(c, value, Release, Site::WRITE);
    }
}

/// A visit that pins when it first needs to. `Variant` tells one algorithm from another.
pub struct Reusing<F: Facade, Variant = ()>(OnceCell<F::Guard>, [Variant; 0]);

// SAFETY: its fields are private, and it stays pinned once `guard` has been called.
unsafe impl<F: Facade, Variant: 'static> Visit for Reusing<F, Variant> {
    type Facade = F;

    #[inline]
    unsafe fn begin() -> Self {
        Self(OnceCell::new(), [])
    }

    fn guard(&self) -> &F::Guard {
        self.0.get_or_init(F::pin)
    }
}

impl<F: Facade> Reuse for Reusing<F> {}
