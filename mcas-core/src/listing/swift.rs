//! The default MCAS: one private attempt, then [`reuse`](super::reuse).
//!
//! RDCSS exists because a late helper may install a descriptor that is already decided. Nobody
//! helps a *private* descriptor, so its owner installs it by plain CAS: `2k + 1` CASes in all, with
//! no pin, no allocation and no sorting. A reader looks through it. A writer cancels it, and takes
//! it out of the one word that it wants.
//!
//! An attempt that is cancelled, or that meets another descriptor, has no verdict. The operation
//! then runs on a descriptor that others help, so the whole is lock-free, and it fails only if a
//! word differed.

use super::rdcss::Rdcss;
use super::reuse::{Obstacle, Reuse, Reusing};
use super::slot::Name;
use crate::Error;
use crate::facade::{Facade, MAX_VALUE, Site, Status, Tag, Update};

/// The tag of a private descriptor: [`Tag::Mcas`] with bit 62 set as well.
const PRIVATE: u64 = !MAX_VALUE;

/// Up to this many entries, comparing every pair is quicker than sorting.
const FEW: usize = 8;

/// The procedures that `swift` adds to those of [`Reuse`].
pub trait Swift: Reuse {
    /// The private attempt. Its result is `Cancelled` if the operation has still to be done.
    #[inline(always)]
    fn attempt(&self, entries: &[Update]) -> Status {
        let own = Self::Facade::lease();
        let d = self.renew(&own, PRIVATE, entries);
        for (held, e) in entries.iter().enumerate() {
            let p = self.cell(e.word);
            let old = self.lower().cas(p, e.expected, d, Site::ACQUIRE);
            if old != e.expected {
                let verdict = match Tag::of(old) {
                    Tag::Value => Status::Failed,
                    _ => Status::Cancelled,
                };
                return self.conclude(&own, d, verdict, &entries[..held]);
            }
        }
        self.conclude(&own, d, Status::Succeeded, entries)
    }

    /// Cancels a private descriptor unless it is decided, and releases the word where it was found.
    fn cancel(&self, Obstacle { word, d }: Obstacle) {
        let slot = self.slot(d);
        if let Some(e) = slot.entry(word)
            && let Some(status) = Name::of(d).status_in(self.decide(slot, d, Status::Cancelled))
        {
            self.release(d, e, status);
        }
    }

    /// Changes every word if all of them are as expected, and says whether it did.
    #[inline(always)]
    fn mcas_swiftly(&self, entries: &mut [Update]) -> Result<bool, Error> {
        if !few_and_distinct(entries) {
            super::arrange(entries)?;
        }
        match self.attempt(entries) {
            Status::Cancelled => self.mcas(entries),
            status => Ok(status == Status::Succeeded),
        }
    }
}

#[inline(always)]
fn few_and_distinct(entries: &[Update]) -> bool {
    let repeats = |i: usize| entries[..i].iter().any(|e| e.word == entries[i].word);
    (1..=FEW).contains(&entries.len()) && !(1..entries.len()).any(repeats)
}

/// Marks a visit whose words may hold private descriptors.
pub struct Private;

impl<F: Facade> Reuse for Reusing<F, Private> {
    fn make_way(&self, obstacle: Obstacle) -> Result<(), Obstacle> {
        if obstacle.d & PRIVATE != PRIVATE {
            return self.help(obstacle);
        }
        self.cancel(obstacle);
        Ok(())
    }
}

impl<F: Facade> Swift for Reusing<F, Private> {}
