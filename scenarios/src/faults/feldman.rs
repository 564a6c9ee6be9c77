//! A fault in the wait-free MCAS.

use mcas_core::facade::{Facade, Site};
use mcas_core::listing::Cell;
use mcas_core::listing::feldman::Feldman;
use mcas_harness::Checked;

visit!(ReleaseStray);

impl Feldman for ReleaseStray {
    const TRIES: u32 = crate::algorithms::FELDMAN_TRIES;

    /// A child that came too late is treated as if its row had adopted it.
    fn evict(&self, _: &Cell<Checked>, c: u64) {
        let child = self.child(c);
        self.release(
            c,
            self.row(child).entry,
            self.status(child.parent, Site::PHASE2),
        );
    }
}
