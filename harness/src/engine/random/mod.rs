//! Random search, by shuttle's random and PCT schedulers.
//!
//! The schedules are cut into batches, each with a seed of its own, to be shared out among jobs
//! and shards.

mod batch;

use std::env;
use std::fs::File;

use fastrand::Rng;

use super::{Brief, Engine, Host, Parts, Refusal, Share, Strategy};
use batch::{Batch, Chooser};

/// A search has at least this many batches if it can, so that shards get even shares.
const BATCHES: u64 = 16;
/// Each batch starts a shuttle runner, which costs about as much as a few schedules.
const BATCH_SIZES: (u64, u64) = (16, 256);

/// PCT with depth `d` aims at faults that take `d - 1` preemptions.
const PCT_DEPTHS: [usize; 4] = [3, 2, 4, 3];

pub(crate) struct Random;

impl Engine for Random {
    fn admit(&self, brief: &Brief, _: &str) -> Result<(), Refusal> {
        Err(Refusal::from(if brief.preemptions.is_some() {
            "a random search takes no preemption bound"
        } else if brief.schedules == 0 {
            "a search of 0 schedules shows nothing"
        } else if env::var_os("SHUTTLE_RANDOM_SEED").is_some() {
            "SHUTTLE_RANDOM_SEED is set, and would give every batch of schedules one seed: unset \
             it, and give the search a seed"
        } else if env::var("SHUTTLE_ALWAYS_PERSIST_SEED").is_ok_and(|path| !writable(&path)) {
            "SHUTTLE_ALWAYS_PERSIST_SEED names a file that shuttle cannot write: unset it"
        } else {
            return Ok(());
        }))
    }

    fn plan<'a>(&self, brief: &'a Brief, host: &mut dyn Host) -> Box<dyn Parts + 'a> {
        let size = (brief.schedules / BATCHES).clamp(BATCH_SIZES.0, BATCH_SIZES.1);
        let share = brief.share.unwrap_or(Share::WHOLE);
        if brief.schedules < u64::MAX {
            host.expect(brief.schedules / share.count());
        }
        Box::new(Batches { brief, share, size })
    }
}

fn writable(path: &str) -> bool {
    File::options().append(true).create(true).open(path).is_ok()
}

struct Batches<'a> {
    brief: &'a Brief,
    share: Share,
    size: u64,
}

impl Parts for Batches<'_> {
    fn count(&self) -> u64 {
        self.share.of(self.brief.schedules.div_ceil(self.size))
    }

    fn search(&self, part: u64, host: &mut (dyn Host + 'static)) -> Result<(), Refusal> {
        let batch = self.share.item(part);
        let schedules = self.size.min(self.brief.schedules - batch * self.size);
        let rng = Rng::with_seed(Rng::with_seed(self.brief.seed).u64(..) ^ batch).fork();
        let depth = PCT_DEPTHS[(batch / 2) as usize % PCT_DEPTHS.len()];
        let chooser = match (self.brief.strategy, batch % 2) {
            (Strategy::Random, _) | (Strategy::Mixed, 0) => Chooser::Random,
            (Strategy::Pct | Strategy::Mixed, _) => Chooser::Pct { depth },
        };
        Batch::new(self.brief, chooser, rng, schedules as usize, part == 0).run(host);
        Ok(())
    }
}
