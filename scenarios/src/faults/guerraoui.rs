//! A fault in the MCAS that leaves its descriptors in the words.

use mcas_core::facade::Facade;
use mcas_core::listing::guerraoui::Guerraoui;
use mcas_harness::Checked;

visit!(EarlyDetach);

impl Guerraoui for EarlyDetach {
    /// A word can now return to the plain value that a paused helper saw in it.
    fn dispose(&self, d: u64, keep: impl Send + 'static) {
        self.detach(d);
        self.detach_later(d, keep);
    }
}
