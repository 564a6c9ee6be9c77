//! The default MCAS: one private attempt, then [`reuse`](super::reuse).
//!
//! RDCSS exists because a late helper may install a descriptor that is already decided. Nobody
//! helps a *private* descriptor into a word, so its owner installs it by plain CAS, in any order.
//! An attempt takes `2k` CASes, no pin and no allocation.
//!
//! A reader looks through a private descriptor. A writer *challenges* it: marks it as challenged,
//! and then looks at its last word. If the descriptor is there it holds every word, and the writer
//! decides that it succeeded; if not, the writer cancels it. The owner takes its last word, and
//! then looks for the mark. One of the two must see the other, so an owner that finds no mark knows
//! that nobody will cancel it, and gives its verdict by a store, with no CAS.
//!
//! An attempt that is cancelled, or that meets another descriptor, has no verdict. The operation
//! then runs on a descriptor that others help. So the whole is lock-free, and it fails only if a
//! word differed.

use super::rdcss::Rdcss;
use super::reuse::{Obstacle, Reuse, Reusing};
use super::slot::{Name, Slot};
use super::{Cell, rarely};
use crate::Error;
use crate::facade::{Call, Facade, MAX_VALUE, Site, Status, Tag, Update};

/// The tag of a private descriptor: [`Tag::Mcas`] with bit 62 set as well.
const PRIVATE: u64 = !MAX_VALUE;

/// Up to this many entries, comparing every pair is quicker than sorting.
const FEW: usize = 8;

/// Turns of a spin loop before a cancelled operation goes on, to let its rival finish.
const PAUSE: u32 = 32;

/// The procedures that `swift` adds to those of [`Reuse`].
pub trait Swift: Reuse {
    /// Changes every word if all of them are as expected, and says whether it did.
    ///
    /// # Safety
    /// That of [`Visit::begin`](super::Visit::begin).
    #[inline(always)]
    unsafe fn mcas_swiftly(entries: &mut [Update]) -> Result<bool, Error> {
        if !few_and_distinct(entries) {
            std::hint::cold_path();
            super::arrange(entries)?;
        }
        // SAFETY: the caller's promise.
        let visit = || unsafe { Self::begin() };
        let start = Self::Facade::mark();
        let status = visit().attempt(entries);
        Self::Facade::forget(start, status);
        match status {
            Status::Cancelled => rarely(move || {
                Self::Facade::pause(PAUSE);
                visit().mcas(entries)
            }),
            status => Ok(status == Status::Succeeded),
        }
    }

    /// The private attempt. Its result is `Cancelled` if the operation has still to be done.
    #[inline(always)]
    fn attempt(&self, entries: &[Update]) -> Status {
        let lease = self.lease();
        let own = &*lease;
        let d = self.renew(own, PRIVATE, entries);
        own.set_last(entries[entries.len() - 1].word);
        for (index, &e) in entries.iter().enumerate() {
            // Here, between two CASes, the stores cost next to nothing.
            own.set_entry(index, e);
            let start = Self::Facade::mark();
            let old = self.swap(self.cell(e.word), e.expected, d, Site::ACQUIRE);
            Self::Facade::forget(start, (old == e.expected, Tag::of(old) == Tag::Value));
            if old != e.expected {
                let verdict = match Tag::of(old) {
                    Tag::Value => Status::Failed,
                    _ => Status::Cancelled,
                };
                return rarely(move || self.conclude(own, d, verdict, &entries[..index]));
            }
        }
        if Self::is_challenged(own, Name::of(d)) {
            return rarely(move || self.conclude(own, d, Status::Succeeded, entries));
        }
        self.succeed(&own.status, Name::of(d).status_word(Status::Succeeded));
        for &e in entries {
            let start = Self::Facade::mark();
            self.swap(self.cell(e.word), d, e.new, Site::RELEASE);
            Self::Facade::forget(start, ());
        }
        Status::Succeeded
    }

    /// Stores the verdict of an attempt that nobody has challenged. A word's release comes next.
    ///
    /// It must be `SeqCst`. A reader that finds the descriptor in a later word has synchronized with
    /// no release, and could otherwise read "undecided" after another has seen the new values.
    #[inline(always)]
    fn succeed(&self, status: &Cell<Self::Facade>, verdict: u64) {
        let call = Call::Write(Self::Facade::address(status), verdict);
        Self::Facade::call(Site::DECIDE, call, || {
            Self::Facade::store_before_cas(status, verdict, Site::WRITE);
            0
        });
    }

    /// The lower layer's `cas`, laid out for a word that is as expected.
    #[inline(always)]
    fn swap(&self, p: &Cell<Self::Facade>, expected: u64, new: u64, site: Site) -> u64 {
        let call = Call::Cas(Update::new(Self::Facade::address(p), expected, new));
        Self::Facade::call(site, call, || {
            let old = Self::Facade::cas(p, expected, new, Site::CAS);
            if old == expected {
                return expected;
            }
            rarely(move || match Tag::of(old) {
                Tag::Rdcss => self.cas(p, expected, new),
                _ => old,
            })
        })
    }

    /// Whether a writer may have looked at the last word before the owner took it.
    #[inline]
    fn is_challenged(own: &Slot<Self::Facade>, name: Name) -> bool {
        Self::Facade::load(&own.challenged, Site::FIELD) == name.bits()
    }

    /// [`Reuse::make_way`], for words that may hold either kind of descriptor.
    fn challenge_or_help(&self, obstacle: Obstacle) -> Result<(), Obstacle> {
        if obstacle.d & PRIVATE != PRIVATE {
            return self.help(obstacle);
        }
        self.challenge(obstacle);
        Ok(())
    }

    /// Takes a private descriptor to a verdict, and releases the word where it was found. It gives
    /// up if it sees that another thread has moved on, and the caller looks at the word again.
    fn challenge(&self, Obstacle { word, d }: Obstacle) -> Option<()> {
        let (name, slot) = (Name::of(d), self.slot(d));
        self.guard();
        let start = Self::Facade::mark();
        // Read before the status, so that the CAS below never replaces a later name.
        let mark = Self::Facade::load(&slot.challenged, Site::FIELD);
        let (e, last) = (slot.entry(word)?, slot.last());
        let mut status = name.status_in(self.lower().read_control(&slot.status, Site::PHASE1))?;
        if status == Status::Undecided {
            let found = Self::Facade::cas(&slot.challenged, mark, name.bits(), Site::FIELD);
            if found != mark && found != name.bits() {
                return None;
            }
            let verdict = match self.lower().read(self.cell(last), Site::PROBE) {
                held if held == d => Status::Succeeded,
                _ => Status::Cancelled,
            };
            status = name.status_in(self.decide(slot, d, verdict))?;
        }
        Self::Facade::forget(start, (e, status));
        self.release(d, e, status);
        Some(())
    }
}

#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn few_and_distinct(entries: &[Update]) -> bool {
    // Constant bounds, so that the loops unroll whether or not the length is known.
    for i in 1..FEW {
        let Some(entry) = entries.get(i) else { break };
        for j in 0..FEW - 1 {
            if j < i && entries[j].word == entry.word {
                return false;
            }
        }
    }
    (1..=FEW).contains(&entries.len())
}

/// Marks a visit whose words may hold private descriptors.
pub struct Private;

impl<F: Facade> Reuse for Reusing<F, Private> {
    fn make_way(&self, obstacle: Obstacle) -> Result<(), Obstacle> {
        self.challenge_or_help(obstacle)
    }
}

impl<F: Facade> Swift for Reusing<F, Private> {}
