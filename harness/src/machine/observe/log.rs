//! What each thread has seen, and where each block and deferred task came from.
//!
//! The log is a tree, in which a [`Point`] stands for the path up to it. To forget is to go on from
//! an earlier point. The plain fields of a block, and what a task has captured, are out of reach
//! like a thread's locals, so each keeps the point at which its maker was.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use crate::machine::{Outline, heap};
use crate::record::access::SourceLine;
use crate::record::ids::{BlockId, THREAD_SLOTS, ThreadId, WordId};

thread_local! {
    static LOGGING: Cell<bool> = const { Cell::new(false) };
    static LOG: RefCell<Log> = RefCell::default();
}

/// Whether a run on this OS thread is being observed.
#[inline]
pub(super) fn logging() -> bool {
    LOGGING.get()
}

/// Runs `f` on this OS thread's log. `f` must not call the code under test.
#[inline]
pub(super) fn with<T>(f: impl FnOnce(&mut Log) -> T) -> T {
    heap::untracked(|| LOG.with_borrow_mut(f))
}

/// Starts the log of a new run.
pub(super) fn start(outline: &Outline) {
    with(|log| log.clear(outline));
    resume();
}

pub(super) fn resume() {
    LOGGING.set(true);
}

pub(super) fn stop() {
    LOGGING.set(false);
}

/// One thing that a thread has learnt.
#[derive(Clone, Copy, Debug)]
pub(super) enum Seen {
    /// That it has had a turn.
    Tick,
    /// The content of a cell, a fresh handle or address, or a live variable.
    Value(u64),
    /// That it came to the label on this line.
    Line(SourceLine),
}

/// All that a thread had seen at some moment. The default is nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Point(pub u32);

/// Where the plain fields of a block came from.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Content {
    pub from: Point,
    /// Whether dropping it runs code, which may read it after all threads have let it go.
    pub has_destructor: bool,
}

#[derive(Default)]
pub(super) struct ThreadLog {
    pub now: Point,
    /// For each operation that it has started, how many of each thread's had returned by then.
    pub starts: Vec<u32>,
    /// Where each task that it has deferred came from.
    pub tasks: Vec<Point>,
}

#[derive(Default)]
pub(super) struct Log {
    /// What point `i + 1` adds, and to which point.
    nodes: Vec<(Seen, Point)>,
    pub threads: [ThreadLog; THREAD_SLOTS],
    /// By thread.
    returns: Vec<u32>,
    /// By block, as far as the last that is finished.
    contents: Vec<Content>,
    /// The cells of each slot, by its number. One that has not been made has none.
    pub slots: Vec<Range<usize>>,
    /// How many words the scenario has.
    words: usize,
    /// Whether the facade has made any cell, and how many besides those words.
    pub any_cell: bool,
    pub other_cells: usize,
    /// How many cells and blocks the set-up made. They are the same in every run.
    pub first_cells: usize,
    pub first_blocks: usize,
}

impl Log {
    fn clear(&mut self, outline: &Outline) {
        let threads = outline.lengths.len();
        self.nodes.clear();
        for thread in &mut self.threads[..threads] {
            thread.now = Point::default();
            thread.starts.clear();
            thread.tasks.clear();
        }
        self.returns.clear();
        self.returns.resize(threads, 0);
        self.contents.clear();
        self.slots.clear();
        (self.words, self.any_cell, self.other_cells) = (outline.words, false, 0);
    }

    #[inline]
    pub fn push(&mut self, thread: ThreadId, seen: Seen) {
        let now = &mut self.threads[thread.index()].now;
        self.nodes.push((seen, *now));
        *now = Point(self.nodes.len() as u32);
    }

    /// What was seen up to `point`, the latest first.
    pub fn path(&self, mut point: Point) -> impl Iterator<Item = Seen> {
        std::iter::from_fn(move || {
            let &(seen, before) = self.nodes.get(point.0.checked_sub(1)? as usize)?;
            point = before;
            Some(seen)
        })
    }

    pub fn invoked(&mut self, thread: ThreadId) {
        let starts = &mut self.threads[thread.index()].starts;
        starts.extend_from_slice(&self.returns[1..]);
    }

    pub fn returned(&mut self, thread: ThreadId) {
        self.returns[thread.index()] += 1;
    }

    pub fn count_cell(&mut self, word: WordId) {
        self.any_cell = true;
        self.other_cells += usize::from(word.index() >= self.words);
    }

    /// That of a block which is still being made is empty: its maker's own log has it all.
    pub fn content(&self, block: BlockId) -> Content {
        let known = self.contents.get(block.index());
        known.copied().unwrap_or_default()
    }

    pub fn content_mut(&mut self, block: BlockId) -> &mut Content {
        if block.index() >= self.contents.len() {
            self.contents.resize(block.index() + 1, Content::default());
        }
        &mut self.contents[block.index()]
    }
}
