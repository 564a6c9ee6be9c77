//! Lets a name be told from a plain value, so that a key can renumber it.
//!
//! A handle can be told as it is. The address of a cell and the name of a reused descriptor are
//! small numbers, so while an algorithm with opaque handles is observed, it gets them with a
//! pattern on top. The set-up's cells keep their plain addresses, which every run shares.

use std::cell::Cell;

use mcas_core::facade::MAX_VALUE;
use mcas_core::listing::slot::Name;

use crate::machine::memory::Memory;
use crate::record::ids::{BlockId, WordId};

const ID_BITS: u32 = u32::BITS;
/// Arbitrary, and short enough that a shift by [`SPARE_BITS`] loses none of them.
const CELL_PATTERN: u64 = 0x4b7d;
const SLOT_PATTERN: u64 = 0x9c93;
const SPARE_BITS: u32 = 16;

thread_local! {
    static DISGUISING: Cell<bool> = const { Cell::new(false) };
    /// The first cell whose address gets the pattern.
    static FIRST_DISGUISED: Cell<usize> = const { Cell::new(usize::MAX) };
}

pub(super) fn disguise(on: bool) {
    DISGUISING.set(on);
    FIRST_DISGUISED.set(usize::MAX);
}

pub(super) fn disguising() -> bool {
    DISGUISING.get()
}

/// Says how many cells the set-up makes.
pub(super) fn fix_cells(count: usize) {
    if disguising() {
        FIRST_DISGUISED.set(count);
    }
}

/// The address of `word`.
#[inline]
pub(super) fn of_cell(word: WordId) -> u64 {
    let disguised = word.index() >= FIRST_DISGUISED.get();
    let pattern = if disguised { CELL_PATTERN } else { 0 };
    pattern << ID_BITS | word.index() as u64
}

/// The name of one use of a slot's descriptor. One too large for an id stays a plain value.
#[inline]
pub(super) fn of_slot_use(name: u64) -> u64 {
    let disguised = disguising() && name >> ID_BITS == 0;
    let pattern = if disguised { SLOT_PATTERN } else { 0 };
    pattern << ID_BITS | name
}

/// What a value is, whatever its tag.
pub(super) enum Meaning {
    Plain,
    Block(BlockId),
    Cell(WordId),
    SlotUse(Name),
    /// A handle or an address that has been shifted.
    Shifted,
}

/// What `bits` is, in a run with this memory and this many cells.
#[inline]
pub(super) fn meaning(bits: u64, memory: &Memory, cells: usize) -> Meaning {
    let is_cell = |bits: u64| bits >> ID_BITS == CELL_PATTERN && (bits as u32 as usize) < cells;
    let is_name = |bits| is_cell(bits) || memory.block(bits).is_some();
    let shifted = |by| is_name(bits >> by) || is_name(bits << by);
    match (bits & MAX_VALUE) >> ID_BITS {
        0 => Meaning::Plain,
        _ if let Some(block) = memory.block(bits) => Meaning::Block(block),
        _ if is_cell(bits & MAX_VALUE) => Meaning::Cell(WordId::new(bits as u32 as usize)),
        SLOT_PATTERN => Meaning::SlotUse(Name::of(bits)),
        _ if (1..=SPARE_BITS).any(shifted) => Meaning::Shifted,
        _ => Meaning::Plain,
    }
}

/// The tag and the pattern of an address, or of the name of a reused descriptor.
pub(super) fn without_id(bits: u64) -> u64 {
    bits >> ID_BITS << ID_BITS
}
