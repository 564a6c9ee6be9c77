//! Grace periods for real threads. Nothing here waits for another thread.
//!
//! A thread defers tasks into a bag of its own. When the bag is full, the thread seals it at its last
//! unpin, and *collects* the batch that it sealed the time before: it runs the tasks if no pin is
//! older than they are. Otherwise it leaves them on a shared pile and nudges the thread with the
//! oldest pin, which collects that pile when it unpins. So what a thread has handed on does not
//! depend on later traffic to be freed.
//!
//! Collecting runs only this crate's chores. Users' destructors may block, panic or call an
//! operation, so they are set aside for [`run_destructors`].

mod garbage;
mod pins;

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;

use super::exit;
pub use garbage::Kind;
use garbage::{Bag, Batch, Pile, Task};
use pins::{Horizon, Latest, Record};

/// The most rounds of one collection. It takes more than one when chores defer chores, or when a
/// nudge comes too late. What is left after that waits for the thread's next unpin.
const ROUNDS: usize = 6;

/// Batches whose grace period had not ended when they were last looked at.
static WAITING: Pile = Pile::new();
/// The horizon of that look. While a thread is stalled it stays the same, and the pile is let be.
static SWEPT: Latest = Latest::new();
/// Batches whose grace period has ended, and that have only destructors left.
static RIPE: Pile = Pile::new();

/// What a thread's next last unpin has to collect. Each includes the one before.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Due {
    Nothing,
    /// The shared pile.
    Shared,
    /// The thread's older batch.
    Older,
    /// Every task that it has.
    All,
}

/// The tasks that a thread has not handed on.
struct Own {
    bag: Bag,
    /// Kept back for a while, since other threads' pins will most likely have ended by then.
    older: Option<Box<Batch>>,
}

impl Own {
    const EMPTY: Self = Self {
        bag: Bag::EMPTY,
        older: None,
    };

    fn hand_on(&mut self, due: Due) -> [Option<Box<Batch>>; 2] {
        if due < Due::Older {
            return [None, None];
        }
        let older = mem::replace(&mut self.older, self.bag.seal());
        [
            older,
            self.older.take_if(|new| due == Due::All || new.is_large()),
        ]
    }
}

struct Local {
    record: Cell<Option<&'static Record>>,
    /// Nothing will give the record back when the thread ends, so each last unpin does.
    temporary: Cell<bool>,
    guards: Cell<usize>,
    own: RefCell<ManuallyDrop<Own>>,
    due: Cell<Due>,
    collecting: Cell<bool>,
    destroying: Cell<bool>,
}

thread_local! {
    /// Has no destructor, so it can be used to the very end of the thread.
    static LOCAL: Local = const {
        Local {
            record: Cell::new(None),
            temporary: Cell::new(false),
            guards: Cell::new(0),
            own: RefCell::new(ManuallyDrop::new(Own::EMPTY)),
            due: Cell::new(Due::Nothing),
            collecting: Cell::new(false),
            destroying: Cell::new(false),
        }
    };
}

/// A pin. It is opaque, so that safe code cannot defer a task through it.
#[derive(Debug)]
pub struct Guard(PhantomData<*const ()>);

#[inline]
pub fn pin() -> Guard {
    LOCAL.with(|local| {
        if local.guards.get() == 0 {
            local.record.get().unwrap_or_else(|| local.join()).pin();
        }
        local.guards.update(|guards| guards.strict_add(1));
    });
    Guard(PhantomData)
}

impl Drop for Guard {
    #[inline]
    fn drop(&mut self) {
        LOCAL.with(|local| {
            local.guards.update(|guards| guards - 1);
            if local.guards.get() == 0
                && (local.record.get().is_some_and(Record::unpin)
                    || local.due.get() != Due::Nothing)
            {
                local.collect();
            }
        });
    }
}

#[inline]
pub fn defer(_: &Guard, kind: Kind, task: impl FnOnce() + Send + 'static) {
    let task = Task::new(task);
    LOCAL.with(|local| {
        if local.own.borrow_mut().bag.add(kind, task) {
            local.owe(Due::Older);
        }
    });
}

/// Collects now, or at the last unpin if the thread is pinned.
pub fn flush() {
    let _guard = pin();
    LOCAL.with(|local| local.owe(Due::All));
}

/// Runs the destructors whose grace period has ended, unless the thread is pinned, unwinding or in
/// one of them already. If some panic, the rest still run, and then the first panic goes on.
#[inline]
pub fn run_destructors() {
    if !RIPE.is_empty() {
        LOCAL.with(Local::run_destructors);
    }
}

/// The thread is ending: hands on its tasks, and gives its record back.
pub fn leave() {
    if LOCAL.with(|local| local.record.get().is_some()) {
        LOCAL.with(|local| local.temporary.set(true));
        flush();
    }
}

impl Local {
    #[cold]
    fn join(&self) -> &'static Record {
        let record = Record::claim();
        self.record.set(Some(record));
        self.temporary.set(!exit::watch());
        if self.temporary.get() {
            self.owe(Due::All);
        }
        record
    }

    #[inline]
    fn owe(&self, due: Due) {
        self.due.update(|owed| owed.max(due));
    }

    /// The thread is not pinned.
    #[cold]
    fn collect(&self) {
        if self.collecting.replace(true) {
            return self.owe(Due::Shared);
        }
        let mut batches = self.own.borrow_mut().hand_on(self.due.get());
        // What the chores defer is sealed apart from the thread's own tasks. Otherwise two busy
        // threads would go on nudging each other, each time with a few more of those.
        let own = mem::replace(&mut **self.own.borrow_mut(), Own::EMPTY);
        let finished = (0..ROUNDS).any(|_| {
            self.due.set(Due::Nothing);
            let handed_on = Self::round(mem::take(&mut batches));
            batches = self.own.borrow_mut().hand_on(Due::All);
            handed_on && self.due.get() == Due::Nothing && batches.iter().all(Option::is_none)
        });
        if !finished {
            batches
                .into_iter()
                .flatten()
                .for_each(|left| WAITING.push(left));
            self.owe(Due::Shared);
        }
        **self.own.borrow_mut() = if self.temporary.get() {
            Own::EMPTY
        } else {
            own
        };
        self.collecting.set(false);
        if let Some(record) = self.record.get().filter(|_| self.temporary.get()) {
            self.record.set(None);
            record.give_back();
        }
    }

    /// Returns whether every batch has been run, or is now another thread's to run.
    fn round(own: [Option<Box<Batch>>; 2]) -> bool {
        let horizon = Horizon::scan();
        let sweep = !WAITING.is_empty() && SWEPT.advance(horizon.stamp);
        let shared = sweep.then(|| WAITING.take()).into_iter().flatten();
        let over = Pile::new();
        for batch in shared.chain(own.into_iter().flatten()) {
            let is_over = batch.stamp < horizon.stamp;
            if is_over { &over } else { &WAITING }.push(batch);
        }
        let handed_on = WAITING.is_empty() || horizon.nudge();
        for mut batch in over.take() {
            if !batch.chores.is_empty() {
                // Many chores pin, and a nested pin costs nothing.
                let _guard = pin();
                mem::take(&mut batch.chores).into_iter().for_each(Task::run);
            }
            if !batch.destructors.is_empty() {
                RIPE.push(batch);
            }
        }
        handed_on
    }

    #[cold]
    fn run_destructors(&self) {
        if self.guards.get() > 0 || thread::panicking() || self.destroying.replace(true) {
            return;
        }
        let tasks = RIPE.take().flat_map(|batch| batch.destructors);
        let run = |task: Task| catch_unwind(AssertUnwindSafe(|| task.run())).err();
        let mut panics: Vec<_> = tasks.filter_map(run).collect();
        self.destroying.set(false);
        // Only now, since the drop of a payload may panic too.
        panics.truncate(1);
        if let Some(panic) = panics.pop() {
            resume_unwind(panic);
        }
    }
}
