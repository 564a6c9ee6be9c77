//! A fault in the MCAS on reused descriptors.

use mcas_core::facade::{Facade, Site, Status, Update};
use mcas_core::listing::rdcss::Rdcss;
use mcas_core::listing::reuse::Reuse;
use mcas_core::listing::value_under;
use mcas_harness::Checked;

visit!(StaleTag);

impl Reuse for StaleTag {
    /// Passing over a word that does not hold `d` leaves any RDCSS descriptor there, and that may
    /// commit `d` after its owner has moved on.
    fn release(&self, d: u64, e: Update, status: Status) {
        let p = self.cell(e.word);
        if Checked::load(p, Site::PEEK) == d {
            self.lower()
                .cas(p, d, value_under(status, e), Site::RELEASE);
        }
    }
}
