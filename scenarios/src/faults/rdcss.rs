//! Faults in RDCSS.

use mcas_core::facade::{Facade, Site};
use mcas_core::listing::Cell;
use mcas_core::listing::rdcss::Request;
use mcas_harness::Checked;

fault!(ControlReadFirst, Rdcss {
    fn rdcss(&self, request: Request) -> u64 {
        let d = self.describe(request);
        let control = Checked::load(self.cell(request.control), Site::CONTROL);
        let old = self.install(d, request.update);
        if old == request.update.expected {
            self.resolve(d, request.update, control == request.guard);
        }
        self.discard(d);
        old
    }
});

fault!(IgnoreControl, Rdcss {
    fn complete(&self, d: u64, request: Request) {
        Checked::load(self.cell(request.control), Site::CONTROL);
        self.resolve(d, request.update, true);
    }
});

fault!(BlindWrite, Rdcss {
    fn write(&self, p: &Cell<Checked>, value: u64) {
        Checked::store(p, value, Site::WRITE);
    }
});
