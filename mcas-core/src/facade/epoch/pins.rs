//! Which threads are pinned, and since when.
//!
//! A pin publishes the clock and then fences. A scan fences and then reads the pins. So a scan that
//! misses a pin came first, and that thread sees everything that was unlinked before the scan.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, compiler_fence, fence};
use std::{iter, ptr};

const UNPINNED: u64 = 0;

#[repr(align(128))]
struct Clock(AtomicU64);

static CLOCK: Clock = Clock(AtomicU64::new(UNPINNED + 1));
static RECORDS: AtomicPtr<Record> = AtomicPtr::new(ptr::null_mut());

/// A reading of the clock.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stamp(u64);

impl Stamp {
    /// Starts a grace period. A pin with a later stamp sees all that this thread has done.
    pub fn next() -> Self {
        Self(CLOCK.0.fetch_add(1, AcqRel))
    }
}

/// The latest of the stamps that it has been shown.
pub struct Latest(AtomicU64);

impl Latest {
    pub const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    /// Whether `stamp` is later than every one before it.
    pub fn advance(&self, stamp: Stamp) -> bool {
        self.0.fetch_max(stamp.0, Relaxed) < stamp.0
    }
}

/// One thread's pin. Records are reused and never freed.
#[repr(align(128))]
pub struct Record {
    pin: AtomicU64,
    /// Another thread has left garbage that waits for this pin.
    nudged: AtomicBool,
    claimed: AtomicBool,
    next: AtomicPtr<Record>,
}

fn records() -> impl Iterator<Item = &'static Record> {
    // SAFETY: the list holds only leaked boxes.
    let follow = |link: &AtomicPtr<Record>| unsafe { link.load(Acquire).as_ref() };
    iter::successors(follow(&RECORDS), move |record| follow(&record.next))
}

impl Record {
    pub fn claim() -> &'static Self {
        let free = |r: &&Self| !r.claimed.load(Relaxed) && !r.claimed.swap(true, Acquire);
        records().find(free).unwrap_or_else(|| {
            let record: &Self = Box::leak(Box::new(Self {
                pin: AtomicU64::new(UNPINNED),
                nudged: AtomicBool::new(false),
                claimed: AtomicBool::new(true),
                next: AtomicPtr::default(),
            }));
            RECORDS.update(AcqRel, Acquire, |first| {
                record.next.store(first, Relaxed);
                ptr::from_ref(record).cast_mut()
            });
            record
        })
    }

    pub fn give_back(&self) {
        self.claimed.store(false, Release);
    }

    #[inline]
    pub fn pin(&self) {
        self.pin.store(CLOCK.0.load(Acquire), Release);
        fence(SeqCst);
    }

    /// Returns whether the thread has been nudged. A nudge that crosses this very store may be seen
    /// only by the next unpin: a fence would close that gap, and add a third to a pinned load.
    #[inline]
    pub fn unpin(&self) -> bool {
        self.pin.store(UNPINNED, Release);
        compiler_fence(SeqCst);
        self.nudged.load(Relaxed) && self.nudged.swap(false, Acquire)
    }
}

/// How far grace periods have ended.
pub struct Horizon {
    /// Every period that started before this is over.
    pub stamp: Stamp,
    /// The oldest pin, which holds up the rest.
    holder: Option<&'static Record>,
}

impl Horizon {
    pub fn scan() -> Self {
        let (mut stamp, mut holder) = (Stamp::next(), None);
        fence(SeqCst);
        for record in records() {
            let pin = record.pin.load(Acquire);
            if pin != UNPINNED && Stamp(pin) <= stamp {
                (stamp, holder) = (Stamp(pin), Some(record));
            }
        }
        Self { stamp, holder }
    }

    /// Asks the thread with the oldest pin to collect when it unpins. Fails if it has unpinned.
    pub fn nudge(&self) -> bool {
        self.holder.is_some_and(|record| {
            record.nudged.swap(true, SeqCst);
            record.pin.load(SeqCst) == self.stamp.0
        })
    }
}
