//! A fault in the private attempt, which only weak memory shows.

use mcas_core::facade::{Facade, Site};
use mcas_core::listing::reuse::{Obstacle, Reuse};
use mcas_core::listing::swift::Swift;
use mcas_core::listing::{Cell, Visit};
use mcas_harness::Checked;

/// It pins when it first needs to, as `swift` does.
pub(super) struct ReleaseVerdict(std::cell::OnceCell<<Checked as Facade>::Guard>);

// SAFETY: only `begin` makes one, and it stays pinned once `guard` has been called.
unsafe impl Visit for ReleaseVerdict {
    type Facade = Checked;

    unsafe fn begin() -> Self {
        Self(std::cell::OnceCell::new())
    }

    fn guard(&self) -> &<Checked as Facade>::Guard {
        self.0.get_or_init(Checked::pin)
    }
}

impl Reuse for ReleaseVerdict {
    fn make_way(&self, obstacle: Obstacle) -> Result<(), Obstacle> {
        self.challenge_or_help(obstacle)
    }
}

impl Swift for ReleaseVerdict {
    /// The verdict is only a release.
    fn succeed(&self, status: &Cell<Checked>, verdict: u64) {
        self.lower().write_control(status, verdict, Site::DECIDE);
    }
}
