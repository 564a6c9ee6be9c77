//! A thread's two reused descriptors, one for MCAS and one for RDCSS, and their names.
//!
//! A word holds a [`Name`]: a slot and a sequence number. The owner may move on and overwrite the
//! fields while another thread copies them, so each descriptor is a seqlock:
//!
//! - The owner stores the next sequence number, fences, stores the fields, and only then puts the
//!   name in a word, by a `SeqCst` CAS.
//! - A reader has the name from a `SeqCst` access, so it sees those fields or later ones. It copies
//!   them, fences, and loads the sequence number. If it saw any later field, the two fences make it
//!   see a later number too, and it throws the copy away.
//!
//! That is why the fields can be `Relaxed`. `check --weak` holds the code to that.
//! The sequence number of an MCAS descriptor is part of its status word.

use std::array;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU16, AtomicU64};

use super::Entries;
use crate::MAX_ENTRIES;
use crate::facade::{Address, Facade, MAX_VALUE, Site, Status, Update};

const INDEX_BITS: u32 = u16::BITS;

/// The number of a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SlotIndex(u16);

impl SlotIndex {
    /// How many slots there can be.
    pub const COUNT: usize = 1 << INDEX_BITS;

    /// The slot with this number.
    pub const fn new(index: u16) -> Self {
        Self(index)
    }

    /// The number, below [`SlotIndex::COUNT`].
    #[inline]
    pub const fn get(self) -> usize {
        self.0 as usize
    }
}

/// One use of a reused descriptor: a 46-bit sequence number above a 16-bit slot index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Name(u64);

impl Name {
    /// The name in a cell's content, whatever its tag.
    #[inline]
    pub const fn of(bits: u64) -> Self {
        Self(bits & MAX_VALUE)
    }

    /// The name as a payload for a tag.
    #[inline]
    pub const fn bits(self) -> u64 {
        self.0
    }

    /// The slot that holds the descriptor.
    #[inline]
    pub const fn slot(self) -> SlotIndex {
        SlotIndex(self.0 as u16)
    }

    /// The status word of this use of the descriptor, in the given state.
    #[inline]
    pub const fn status_word(self, status: Status) -> u64 {
        status.on(self.0 >> INDEX_BITS << 2)
    }

    /// The state in `status_word`, or `None` if the descriptor has been reused since.
    #[inline]
    pub fn status_in(self, status_word: u64) -> Option<Status> {
        let status = Status::of(status_word);
        (status_word == self.status_word(status)).then_some(status)
    }
}

/// The latest name of a descriptor. Only the slot's holder uses it, so it is no shared cell, and
/// handing the slot over orders its accesses.
struct Latest(AtomicU64);

impl Latest {
    #[inline]
    fn advance(&self) -> Name {
        let name = Name::of(self.0.load(Relaxed) + (1 << INDEX_BITS));
        self.0.store(name.bits(), Relaxed);
        name
    }
}

/// One seqlocked field.
struct Field<F: Facade>(F::Cell);

impl<F: Facade> Field<F> {
    fn new() -> Self {
        Self(F::cell(0, Site::FIELD))
    }

    #[inline]
    fn get(&self) -> u64 {
        F::load_with(&self.0, Relaxed, Site::FIELD)
    }

    #[inline]
    fn set(&self, value: u64) {
        F::store_with(&self.0, value, Relaxed, Site::FIELD);
    }
}

/// The fields of one [`Update`].
struct Fields<F: Facade> {
    word: Field<F>,
    expected: Field<F>,
    new: Field<F>,
}

impl<F: Facade> Fields<F> {
    fn new() -> Self {
        Self {
            word: Field::new(),
            expected: Field::new(),
            new: Field::new(),
        }
    }

    #[inline]
    fn set(&self, update: Update) {
        self.word.set(update.word.bits());
        self.expected.set(update.expected);
        self.new.set(update.new);
    }

    fn get(&self) -> Update {
        self.get_for(Address::from_bits(self.word.get()))
    }

    fn get_for(&self, word: Address) -> Update {
        Update::new(word, self.expected.get(), self.new.get())
    }
}

/// A thread's descriptors. What a small MCAS writes comes first, to span few cache lines.
#[repr(C, align(128))]
pub struct Slot<F: Facade> {
    /// The MCAS descriptor's control word; see [`Name::status_word`].
    pub status: F::Cell,
    /// The name of the latest private descriptor that another thread has challenged.
    pub challenged: F::Cell,
    latest_mcas: Latest,
    len: Field<F>,
    last: Field<F>,
    entries: [Fields<F>; MAX_ENTRIES],
    latest_rdcss: Latest,
    rdcss_name: Field<F>,
    rdcss: Fields<F>,
    index: SlotIndex,
    /// The slot whose announcement was looked at last. It is the holder's alone, as a `Latest` is.
    turn: AtomicU16,
    /// The [`feldman`](super::feldman) descriptor that the holder asks others to finish, or 0.
    pub announced: F::Cell,
}

impl<F: Facade> Slot<F> {
    /// A slot whose descriptors have not been used. Sequence numbers start at 1.
    pub fn new(index: SlotIndex) -> Self {
        let unused = || Latest(AtomicU64::new(index.0.into()));
        Self {
            status: F::cell(Status::Cancelled.on(0), Site::ALLOC),
            challenged: F::cell(0, Site::FIELD),
            latest_mcas: unused(),
            len: Field::new(),
            last: Field::new(),
            entries: array::from_fn(|_| Fields::new()),
            latest_rdcss: unused(),
            rdcss_name: Field::new(),
            rdcss: Fields::new(),
            index,
            turn: AtomicU16::new(index.0),
            announced: F::cell(0, Site::FIELD),
        }
    }

    /// Which slot this is.
    pub fn index(&self) -> SlotIndex {
        self.index
    }

    /// Owner: each of the other slots in turn, if there are any.
    pub fn next_turn(&self) -> Option<SlotIndex> {
        let mut next = F::next_slot(SlotIndex(self.turn.load(Relaxed)));
        if next == self.index {
            next = F::next_slot(next);
        }
        self.turn.store(next.0, Relaxed);
        (next != self.index).then_some(next)
    }

    /// Owner: the name of the next MCAS descriptor. Its status word must be stored before
    /// [`Slot::set_len`].
    #[inline]
    pub fn next_mcas(&self) -> Name {
        self.latest_mcas.advance()
    }

    /// Owner: starts to fill in the MCAS descriptor.
    #[inline]
    pub fn set_len(&self, len: usize) {
        F::fence(Release);
        self.len.set(len as u64);
    }

    /// Owner: fills in the entry after the one before it. [`Slot::entry`] finds it from then on.
    #[inline]
    pub fn set_entry(&self, index: usize, entry: Update) {
        self.entries[index].set(entry);
    }

    /// Owner: names the word of the last entry, ahead of that entry.
    #[inline]
    pub fn set_last(&self, word: Address) {
        self.last.set(word.bits());
    }

    /// Reader: copies what `set_last` wrote, on the same terms as [`Slot::entries`].
    pub fn last(&self) -> Address {
        let last = self.last.get();
        F::fence(Acquire);
        Address::from_bits(last)
    }

    /// Reader: copies the entries. The copy is good only if the status word, read after it, still
    /// has the right sequence number.
    pub fn entries(&self) -> Entries {
        let len = self.len.get() as usize;
        let entries = self.entries.iter().take(len).map(Fields::get).collect();
        F::fence(Acquire);
        entries
    }

    /// Reader: copies the entry for one word, on the same terms as [`Slot::entries`]. `None`
    /// shows at once that the descriptor has been reused.
    pub fn entry(&self, word: Address) -> Option<Update> {
        let mut in_use = self.entries.iter().take(self.len.get() as usize);
        let fields = in_use.find(|fields| fields.word.get() == word.bits())?;
        let entry = fields.get_for(word);
        F::fence(Acquire);
        Some(entry)
    }

    /// Owner: fills in the RDCSS descriptor, and names it.
    #[inline]
    pub fn set_rdcss(&self, update: Update) -> Name {
        let name = F::opaque(self.latest_rdcss.advance());
        self.rdcss_name.set(name.bits());
        F::fence(Release);
        self.rdcss.set(update);
        name
    }

    /// Reader: the RDCSS descriptor `name`, or `None` if it has been reused.
    pub fn rdcss(&self, name: Name) -> Option<Update> {
        let update = self.rdcss.get();
        F::fence(Acquire);
        (self.rdcss_name.get() == name.bits()).then_some(update)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sequence_number_wraps_without_touching_the_slot_or_the_tag() {
        let last = Name::of(MAX_VALUE & !0xffff | 7);
        let next = Latest(AtomicU64::new(last.bits())).advance();
        assert_eq!(next, Name::of(7));
        assert!(last.status_word(Status::Cancelled) <= MAX_VALUE);
        assert_eq!(last.status_in(next.status_word(Status::Undecided)), None);
    }
}
