//! Grace periods under weak memory, where the order of ticks says nothing about what a pin protects.
//!
//! A pin has a `SeqCst` fence, and so has the collector some time after a retire. A grace period
//! waits for just those pins whose fence must come before its own, and their unpins happen before
//! its end. So a use is safe if it happens before the retire, or if its pin is waited for.

use mcas_core::facade::{Grace, Site};

use super::Graph;
use crate::machine::clock::{Clock, Epoch};
use crate::record::ending::Ending;
use crate::record::ids::{BlockId, THREAD_SLOTS, ThreadId};

struct Section {
    fence: usize,
    tick: usize,
    unpin: Option<Clock>,
}

struct Use {
    block: BlockId,
    thread: ThreadId,
    epoch: Epoch,
    section: Option<usize>,
    site: Option<Site>,
}

#[derive(Default)]
pub(in crate::machine) struct Periods {
    sections: Vec<Section>,
    /// The section that each thread is in.
    open: [Option<usize>; THREAD_SLOTS],
    uses: Vec<Use>,
    retires: Vec<(BlockId, Grace, Clock)>,
}

impl Periods {
    pub fn clear(&mut self) {
        self.sections.clear();
        self.open = Default::default();
        self.uses.clear();
        self.retires.clear();
    }

    pub fn pin(&mut self, thread: ThreadId, fence: usize, tick: usize) {
        self.open[thread.index()] = Some(self.sections.len());
        let unpin = None;
        self.sections.push(Section { fence, tick, unpin });
    }

    pub fn unpin(&mut self, thread: ThreadId, clock: &Clock) {
        if let Some(section) = self.open[thread.index()].take() {
            self.sections[section].unpin = Some(*clock);
        }
    }

    pub fn record_use(
        &mut self,
        thread: ThreadId,
        epoch: Epoch,
        block: BlockId,
        site: Option<Site>,
    ) {
        let section = self.open[thread.index()];
        // The last use in a section stands for the others.
        let same =
            |last: &mut Use| (last.block, last.thread, last.section) == (block, thread, section);
        self.uses.pop_if(same);
        self.uses.push(Use {
            block,
            thread,
            epoch,
            section,
            site,
        });
    }

    pub fn retire(&mut self, block: BlockId, grace: Grace, clock: &Clock) {
        self.retires.push((block, grace, *clock));
    }

    /// The first use, in a run that is over, that may come after its block is freed.
    pub fn unprotected_use(&self, graph: &mut Graph) -> Option<Ending> {
        self.retires.iter().find_map(|&(block, grace, mut clock)| {
            if grace != Grace::One {
                let first = clock;
                for Section { fence, unpin, .. } in &self.sections {
                    match unpin {
                        _ if !graph.fence_precedes(*fence, &first) => {}
                        Some(unpin) => clock.join(unpin),
                        None => return None,
                    }
                }
            }
            let mut uses = self.uses.iter().filter(|used| used.block == block);
            let used = uses.find(|used| {
                let waited_for = |s: usize| graph.fence_precedes(self.sections[s].fence, &clock);
                !clock.knows(used.thread, used.epoch) && !used.section.is_some_and(waited_for)
            })?;
            Some(Ending::UseAfterFree {
                thread: used.thread,
                block,
                site: used.site,
                pinned: used.section.map(|section| self.sections[section].tick),
            })
        })
    }
}
