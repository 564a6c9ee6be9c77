//! Faults in the MCAS of Harris, Fraser and Pratt.

use mcas_core::Error;
use mcas_core::facade::{Facade, Grace, Site, Status, Tag, Update};
use mcas_core::listing::Cell;
use mcas_core::listing::rdcss::Rdcss;
use mcas_harness::Checked;

fault!(PlainCasInstall, Harris {
    fn acquire(&self, d: u64, e: Update) -> u64 {
        self.lower().cas(self.cell(e.word), e.expected, d, Site::ACQUIRE)
    }
});

fault!(OwnVerdict, Harris {
    fn help(&self, d: u64) -> bool {
        let own = self.decide(d);
        let ok = self.release_all(d);
        own.map_or(ok, |verdict| verdict == Status::Succeeded)
    }
});

fault!(ReleaseNewOnFailure, Harris {
    fn release(&self, d: u64, e: Update, _: bool) {
        self.lower().cas(self.cell(e.word), d, e.new, Site::RELEASE);
    }
});

fault!(FailOnDescriptor, Harris {
    fn make_way(&self, _: u64) -> Option<Status> {
        Some(Status::Failed)
    }
});

fault!(OverwriteDescriptor, Harris {
    fn peek(&self, p: &Cell<Checked>) -> u64 {
        self.lower().read(p, Site::PEEK)
    }
});

fault!(TrustUndecided, Harris {
    fn value_under(status: Status, e: Update) -> u64 {
        if status == Status::Failed { e.expected } else { e.new }
    }
});

fault!(IgnoreStatus, Harris {
    fn value_under(_: Status, e: Update) -> u64 {
        e.expected
    }
});

fault!(Unsorted, Harris {
    fn arrange(_: &mut [Update]) -> Result<(), Error> {
        Ok(())
    }
});

fault!(WaitForOwner, Harris {
    fn read_helping(&self, p: &Cell<Checked>) -> u64 {
        loop {
            let old = self.lower().read(p, Site::READ);
            if Tag::of(old) == Tag::Value {
                return old;
            }
        }
    }
});

fault!(OneGracePeriod, Harris {
    fn dispose(&self, d: u64) {
        self.retire(d, Grace::One);
    }
});

fault!(NeverRetire, Harris {
    fn dispose(&self, _: u64) {}
});
