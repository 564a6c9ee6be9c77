//! A fault in the MCAS on reused descriptors.

use mcas_core::facade::{Facade, Status, Update};
use mcas_core::listing::reuse::Reuse;
use mcas_core::listing::slot::Slot;
use mcas_harness::Checked;

visit!(StaleTag);

impl Reuse for StaleTag {
    /// On failure it releases only the words that it got past. A helper that got further leaves
    /// the descriptor's name in a word, and nobody can remove that once the descriptor is reused.
    fn run(&self, own: &Slot<Checked>, d: u64, entries: &[Update]) -> Status {
        let mut held = 0;
        while held < entries.len() {
            match self.write_all(d, &entries[held..=held]) {
                Ok(Status::Succeeded) => held += 1,
                Ok(failed) if Status::of(self.decide(own, d, failed)) == failed => {
                    return self.conclude(own, d, failed, &entries[..held]);
                }
                Ok(_) => break,
                Err(obstacle) => self.clear(obstacle),
            }
        }
        self.conclude(own, d, Status::Succeeded, entries)
    }
}
