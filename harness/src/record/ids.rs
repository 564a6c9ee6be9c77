//! Dense ids, which stand in for addresses everywhere.

/// Defines an id that indexes a table.
macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);

        impl $name {
            /// The id of the item at `index`.
            #[inline]
            pub const fn new(index: usize) -> Self {
                Self(index as u32)
            }

            /// The item's position in its table.
            #[inline]
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

id! {
    /// A word. A scenario's words come first, in the order in which it declares them; the cells
    /// that an algorithm makes for itself follow.
    WordId
}

id! {
    /// A simulated thread. A scenario's threads are numbered from 1.
    ThreadId
}

impl ThreadId {
    /// The thread that sets a run up, and reads every word at its end.
    pub const MAIN: Self = Self(0);
}

id! {
    /// An event: its position in [`History::events`](crate::oracle::spans::History::events).
    EventId
}

id! {
    /// A rep event: its position in [`History::reps`](crate::oracle::spans::History::reps), which is also
    /// its place in the order `<`.
    RepId
}

id! {
    /// A span, as [`Spans::add`](crate::oracle::spans::Spans::add) numbered it.
    SpanId
}

id! {
    /// A moment of a run. Each start, step and end has its own.
    Time
}

/// A set of threads, the main one included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ThreadSet(u32);

impl ThreadSet {
    /// No threads.
    pub const EMPTY: Self = Self(0);

    /// The set of `thread` alone.
    pub const fn of(thread: ThreadId) -> Self {
        Self(1 << thread.0)
    }

    /// Whether `thread` is in the set.
    pub const fn contains(self, thread: ThreadId) -> bool {
        self.0 >> thread.0 & 1 == 1
    }

    /// Whether the set has no threads.
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Adds `thread`.
    pub const fn insert(&mut self, thread: ThreadId) {
        self.0 |= 1 << thread.0;
    }

    /// Takes `thread` out.
    pub const fn remove(&mut self, thread: ThreadId) {
        self.0 &= !(1 << thread.0);
    }

    /// The threads in either set.
    pub const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// The threads that are not in `other`.
    pub const fn minus(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// Whether a thread is in both sets.
    pub const fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// The lowest thread.
    pub fn first(self) -> Option<ThreadId> {
        (self.0 != 0).then(|| ThreadId(self.0.trailing_zeros()))
    }

    /// `thread` if it is in the set, and otherwise the lowest.
    pub fn prefer(self, thread: ThreadId) -> Option<ThreadId> {
        if self.contains(thread) {
            Some(thread)
        } else {
            self.first()
        }
    }

    /// The threads, lowest first.
    pub fn iter(mut self) -> impl Iterator<Item = ThreadId> + Clone {
        std::iter::from_fn(move || self.first().inspect(|&thread| self.remove(thread)))
    }
}

impl FromIterator<ThreadId> for ThreadSet {
    fn from_iter<I: IntoIterator<Item = ThreadId>>(threads: I) -> Self {
        threads
            .into_iter()
            .fold(Self::EMPTY, |set, thread| set.union(Self::of(thread)))
    }
}

/// The most threads in a run, without the main one.
pub const MAX_THREADS: usize = 16;

/// The length of a table with a place for every thread.
pub(crate) const THREAD_SLOTS: usize = MAX_THREADS + 1;

id! {
    /// A descriptor or other block from `Facade::allocate`. It is the block's handle too.
    BlockId
}
