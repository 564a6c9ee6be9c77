//! One layer of a run, as the oracle sees it: events, and the rep events that they are made of.

use mcas_core::facade::Site;

use crate::record::ids::{EventId, RepId, ThreadId, Time, WordId};

/// The change that a `cas`, an `rdcss` or one entry of an `mcas` asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Entry {
    /// The word to change.
    pub word: WordId,
    /// What it must hold.
    pub expected: u64,
    /// What it gets.
    pub new: u64,
}

impl Entry {
    /// An entry that takes `word` from `expected` to `new`.
    pub const fn new(word: WordId, expected: u64, new: u64) -> Self {
        Self {
            word,
            expected,
            new,
        }
    }
}

/// A list of entries, which [`History::entries`] gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entries {
    start: u32,
    end: u32,
}

impl Entries {
    /// Adds `entries` to `pool`, and names them.
    pub(crate) fn push(pool: &mut Vec<Entry>, entries: impl IntoIterator<Item = Entry>) -> Self {
        let start = pool.len() as u32;
        pool.extend(entries);
        Self {
            start,
            end: pool.len() as u32,
        }
    }

    pub(crate) fn of(self, pool: &[Entry]) -> &[Entry] {
        &pool[self.start as usize..self.end as usize]
    }
}

/// The inputs of an event. An atomic load, store or CAS is a `Read`, a `Write` or a `Cas`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Op {
    /// Makes a word with this value, and returns the word.
    Alloc(u64),
    /// Returns the word's value.
    Read(WordId),
    /// Sets the word.
    Write(WordId, u64),
    /// Returns the value found.
    Cas(Entry),
    /// The control word, what it must hold, and the change. Returns the value found in the data
    /// word.
    Rdcss(WordId, u64, Entry),
    /// Returns whether every word was as expected.
    Mcas(Entries),
    /// An operation of the user's own: its position in its thread.
    Custom(usize),
}

impl Op {
    /// The one word that the operation may change or read; the data word of an `Rdcss`.
    pub fn word(self) -> Option<WordId> {
        match self {
            Self::Read(word) | Self::Write(word, _) => Some(word),
            Self::Cas(entry) | Self::Rdcss(_, _, entry) => Some(entry.word),
            Self::Alloc(_) | Self::Mcas(_) | Self::Custom(_) => None,
        }
    }

    /// The change that a `Cas` or an `Rdcss` asks for.
    pub fn entry(self) -> Option<Entry> {
        match self {
            Self::Cas(entry) | Self::Rdcss(_, _, entry) => Some(entry),
            _ => None,
        }
    }
}

/// What an event returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Output {
    /// Nothing.
    Unit,
    /// The verdict of an `mcas`.
    Bool(bool),
    /// The content of a word, which in a rep event may be a tagged descriptor.
    Value(u64),
    /// The word that an `alloc` made.
    Word(WordId),
    /// A value of the user's own: its position among those of the run.
    Custom(usize),
}

/// One call of an operation, or one atomic step. The events of one layer are the rep events of the
/// layer above.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// The thread that ran it.
    pub thread: ThreadId,
    /// Its inputs.
    pub op: Op,
    /// What it returned. Every rep event has an output.
    pub output: Option<Output>,
    /// When it started.
    pub start: Time,
    /// When it returned, if it has.
    pub end: Option<Time>,
    /// For a rep event, the line that made it.
    pub site: Site,
    /// For a rep event, the event that its thread was running.
    pub parent: Option<EventId>,
}

impl Event {
    /// The content of the word, as a read, a CAS or an RDCSS found it.
    pub fn found(&self) -> Option<u64> {
        match self.output {
            Some(Output::Value(bits)) => Some(bits),
            _ => None,
        }
    }

    /// Whether it is a store, or a CAS or an RDCSS that found what it expected in its data word.
    pub fn won(&self) -> bool {
        match self.op.entry() {
            Some(entry) => self.found() == Some(entry.expected),
            None => matches!(self.op, Op::Write(..)),
        }
    }

    /// `x ⊏ y`: this event returned before `other` started.
    pub(crate) fn returns_before(&self, other: &Self) -> bool {
        self.end.is_some_and(|end| end < other.start)
    }
}

/// An MCAS descriptor, as its owner declared it with `Facade::declare`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Descriptor {
    /// What a word that holds it contains.
    pub bits: u64,
    /// The operation that made it: an event of the top layer.
    pub owner: EventId,
    /// Its status word.
    pub status: WordId,
    /// The content of the status word until it is decided.
    pub undecided: u64,
    /// Its entries, in the order in which they are acquired.
    pub entries: Entries,
}

/// One layer of a run.
#[derive(Clone, Copy, Debug)]
pub struct History<'a> {
    pub(crate) events: &'a [Event],
    pub(crate) reps: &'a [Event],
    pub(crate) pool: &'a [Entry],
    pub(crate) descriptors: &'a [Descriptor],
}

impl<'a> History<'a> {
    /// The events, in the order of their starts.
    pub fn events(&self) -> impl ExactSizeIterator<Item = (EventId, &'a Event)> + Clone + use<'a> {
        self.events
            .iter()
            .enumerate()
            .map(|(i, event)| (EventId::new(i), event))
    }

    /// The rep events, in the order `<`.
    pub fn reps(&self) -> impl ExactSizeIterator<Item = (RepId, &'a Event)> + Clone + use<'a> {
        self.reps
            .iter()
            .enumerate()
            .map(|(i, rep)| (RepId::new(i), rep))
    }

    /// One event.
    pub fn event(&self, id: EventId) -> &'a Event {
        &self.events[id.index()]
    }

    /// One rep event.
    pub fn rep(&self, id: RepId) -> &'a Event {
        &self.reps[id.index()]
    }

    /// The entries of an `mcas` or of a descriptor.
    pub fn entries(&self, entries: Entries) -> &'a [Entry] {
        entries.of(self.pool)
    }

    /// Every declared descriptor.
    pub fn descriptors(&self) -> &'a [Descriptor] {
        self.descriptors
    }
}
