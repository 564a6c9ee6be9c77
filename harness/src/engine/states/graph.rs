//! The states that have been reached, and the transitions between them.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hash, Hasher};

use crate::machine::observe::Key;
use crate::record::ids::{MAX_THREADS, ThreadId, ThreadSet};

/// The keys are spread over this many tables, so that growing one copies little.
const TABLES: usize = 64;
/// The most that a key costs: 21 bytes in a table that has just doubled, and is 7/16 full.
const KEY_BYTES: usize = 49;
/// The most that the frontier, the search for a cycle and the count keep for each state.
const PASS_BYTES: usize = 9;
/// A list grows by one part in this many.
const GROWTH: usize = 8;

/// A state, numbered in the order of discovery.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct StateId(u32);

impl StateId {
    /// The state in which every run begins.
    pub const FIRST: Self = Self(0);

    pub fn new(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Where a thread's tick leads from some state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Edge {
    /// The thread has finished.
    Disabled,
    /// No run has taken it yet.
    Untried,
    To(StateId),
}

/// An [`Edge`] in four bytes.
#[derive(Clone, Copy, PartialEq)]
struct Packed(u32);

impl Packed {
    const DISABLED: Self = Self(u32::MAX);
    const UNTRIED: Self = Self(u32::MAX - 1);
}

/// For each thread but the main one, a bit for each whose next tick conflicts with its own.
pub(super) type Conflicts = [u16; MAX_THREADS];

/// What a run can tell of the state that it is in.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sighting {
    pub key: Key,
    pub enabled: ThreadSet,
    /// Only if the classes will be counted.
    pub conflicts: Conflicts,
    /// Whether some thread's tick may go more than one way. The graph has only the usual one.
    pub has_picks: bool,
}

/// A key is a hash already, so the tables take part of it as it is.
#[derive(PartialEq, Eq)]
struct Prehashed(Key);

impl Hash for Prehashed {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Key([low, high, ..]) = self.0;
        state.write_u64(u64::from(high) << u32::BITS | u64::from(low));
    }
}

#[derive(Default)]
struct AsItIs(u64);

impl Hasher for AsItIs {
    fn write(&mut self, _: &[u8]) {
        unreachable!("a key is written as one number")
    }

    fn write_u64(&mut self, hash: u64) {
        self.0 = hash;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

pub(super) struct Graph {
    threads: usize,
    counting: bool,
    /// The most states that it may hold.
    capacity: usize,
    tables: Vec<HashMap<Prehashed, StateId, BuildHasherDefault<AsItIs>>>,
    /// For each state, the one from which it was first reached.
    parents: Vec<StateId>,
    /// A row for each state, and a column for each thread but the main one.
    edges: Vec<Packed>,
    conflicts: Vec<u16>,
}

/// Adds to a list that wastes little room.
fn append<T>(list: &mut Vec<T>, items: impl ExactSizeIterator<Item = T>) {
    if list.capacity() - list.len() < items.len() {
        list.reserve_exact(items.len() + list.len() / GROWTH);
    }
    list.extend(items);
}

impl Graph {
    /// A graph with no states, which will take at most `memory` bytes.
    pub fn new(threads: usize, counting: bool, memory: u64) -> Self {
        let lists = 4 + threads * if counting { 6 } else { 4 };
        let each = KEY_BYTES + lists + lists.div_ceil(GROWTH) + PASS_BYTES;
        Self {
            threads,
            counting,
            capacity: (memory / each as u64).min(Packed::UNTRIED.0.into()) as usize,
            tables: (0..TABLES).map(|_| HashMap::default()).collect(),
            parents: Vec::new(),
            edges: Vec::new(),
            conflicts: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.parents.len()
    }

    pub fn counting(&self) -> bool {
        self.counting
    }

    pub fn states(&self) -> impl Iterator<Item = StateId> + use<> {
        (0..self.len()).map(StateId::new)
    }

    fn table(key: Key) -> usize {
        key.0[2] as usize % TABLES
    }

    pub fn find(&self, key: Key) -> Option<StateId> {
        self.tables[Self::table(key)].get(&Prehashed(key)).copied()
    }

    /// Adds a state that was reached from `parent`. `None` if there is no room for it.
    pub fn add(&mut self, state: &Sighting, parent: StateId) -> Option<StateId> {
        let id = (self.len() < self.capacity).then(|| StateId::new(self.len()))?;
        self.tables[Self::table(state.key)].insert(Prehashed(state.key), id);
        append(&mut self.parents, [parent].into_iter());
        let edge = |column| match state.enabled.contains(ThreadId::new(column + 1)) {
            true => Packed::UNTRIED,
            false => Packed::DISABLED,
        };
        append(&mut self.edges, (0..self.threads).map(edge));
        if self.counting {
            let row = state.conflicts[..self.threads].iter().copied();
            append(&mut self.conflicts, row);
        }
        Some(id)
    }

    fn place(&self, state: StateId, thread: ThreadId) -> usize {
        state.index() * self.threads + thread.index() - 1
    }

    #[inline]
    pub fn edge(&self, state: StateId, thread: ThreadId) -> Edge {
        match self.edges[self.place(state, thread)] {
            Packed::DISABLED => Edge::Disabled,
            Packed::UNTRIED => Edge::Untried,
            Packed(id) => Edge::To(StateId(id)),
        }
    }

    pub fn connect(&mut self, state: StateId, thread: ThreadId, to: StateId) {
        let place = self.place(state, thread);
        self.edges[place] = Packed(to.0);
    }

    #[inline]
    pub fn edges(&self, state: StateId) -> impl Iterator<Item = (ThreadId, Edge)> {
        let threads = (1..=self.threads).map(ThreadId::new);
        threads.map(move |thread| (thread, self.edge(state, thread)))
    }

    /// The transitions from `state` that have been taken.
    pub fn successors(&self, state: StateId) -> impl Iterator<Item = (ThreadId, StateId)> {
        self.edges(state).filter_map(|(thread, edge)| match edge {
            Edge::To(to) => Some((thread, to)),
            _ => None,
        })
    }

    /// The threads whose edges from `state` pass `test`.
    #[inline]
    pub fn threads_with(&self, state: StateId, test: impl Fn(Edge) -> bool) -> ThreadSet {
        let passing = self.edges(state).filter(|&(_, edge)| test(edge));
        passing.map(|(thread, _)| thread).collect()
    }

    #[inline]
    pub fn enabled(&self, state: StateId) -> ThreadSet {
        self.threads_with(state, |edge| edge != Edge::Disabled)
    }

    #[inline]
    pub fn untried(&self, state: StateId) -> ThreadSet {
        self.threads_with(state, |edge| edge == Edge::Untried)
    }

    /// The threads whose next ticks conflict with that of `thread`.
    pub fn conflicts(&self, state: StateId, thread: ThreadId) -> ThreadSet {
        let bits = self.conflicts[self.place(state, thread)];
        let columns = (0..self.threads).filter(|column| bits >> column & 1 == 1);
        columns.map(|column| ThreadId::new(column + 1)).collect()
    }

    /// Whether `to` was first reached from `from`.
    pub fn first_reached_from(&self, to: StateId, from: StateId) -> bool {
        self.parents[to.index()] == from
    }

    /// Fills `path` with the ticks by which `state` was first reached.
    pub fn path_to(&self, mut state: StateId, path: &mut Vec<ThreadId>) {
        path.clear();
        while state != StateId::FIRST {
            let parent = self.parents[state.index()];
            let edge = self.successors(parent).find(|&(_, to)| to == state);
            path.push(edge.expect("a state follows its parent").0);
            state = parent;
        }
        path.reverse();
    }
}
