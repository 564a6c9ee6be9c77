//! Writes a state out in a form that does not depend on the way to it, and hashes that.
//!
//! In order: the history; each thread; the deferred tasks; the cells outside blocks; and the blocks.
//! With opaque handles, a block is numbered when it is first mentioned, and one that nothing
//! mentions is left out once it is retired, unless it has a destructor. Otherwise every block and
//! cell keeps its own number. Each list ends in a mark, so different states give different bytes.

use std::hash::BuildHasher;
use std::ops::Range;

use mcas_core::facade::Grace;
use mcas_core::listing::slot::Name;
use rustc_hash::FxBuildHasher;

use super::Unseen;
use super::log::{Log, Point, Seen};
use super::names::{self, Meaning};
use crate::machine::memory::Waiting;
use crate::machine::world::World;
use crate::machine::{Machine, Outline, Pending};
use crate::record::history::Output;
use crate::record::ids::{BlockId, THREAD_SLOTS, ThreadId, ThreadSet, WordId};

/// A 128-bit hash of a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Key(pub [u32; 4]);

/// What the next bytes are.
#[derive(Clone, Copy)]
enum Field {
    End,
    Tick,
    Value,
    Handle,
    Name,
    Number,
    Line,
}

/// How far a block or a task is on its way out.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Live,
    /// Its grace starts with this thread's next return or unpin.
    Due(Grace, ThreadId),
    /// Its present grace period waits for these threads.
    Waiting(Grace, ThreadSet),
    Over,
}

/// The buffers of [`Encoder::key`].
#[derive(Default)]
pub(super) struct Encoder {
    bytes: Vec<u8>,
    /// By block.
    phases: Vec<Phase>,
    numbers: Vec<Option<u32>>,
    /// The blocks that have a number, in its order.
    numbered: Vec<BlockId>,
    /// The same for the names of reused descriptors.
    slot_uses: Vec<Name>,
    /// The cells that get renumbered: those in blocks, and by their maker those in no slot either.
    in_blocks: Vec<(BlockId, WordId)>,
    loose: [Vec<WordId>; THREAD_SLOTS],
}

impl Encoder {
    pub fn key(
        &mut self,
        machine: &Machine,
        outline: &Outline,
        world: &World,
        log: &Log,
    ) -> Result<Key, Unseen> {
        let foreign_words = world.values.len() != outline.words + log.other_cells;
        let foreign_threads = world.population != outline.lengths.len();
        if foreign_words || foreign_threads || world.causal || !world.exploring {
            return Err(Unseen::DropIn);
        }
        if machine.enabled() != machine.unfinished() || world.trace.shortcut.is_some() {
            return Err(Unseen::HeldBack);
        }
        if !log.any_cell {
            return Err(Unseen::NoCells);
        }
        let mut pass = Pass::new(self, outline, world, log);
        pass.history();
        pass.threads(machine);
        pass.tasks();
        pass.cells();
        pass.blocks();
        pass.unseen.map_or(Ok(()), Err)?;
        let hash = xxhash_rust::xxh3::xxh3_128(&self.bytes);
        Ok(Key([0, 32, 64, 96].map(|shift| (hash >> shift) as u32)))
    }
}

fn bits_of(threads: ThreadSet) -> usize {
    threads.iter().map(|thread| 1 << thread.index()).sum()
}

/// The writing of one state.
struct Pass<'a> {
    out: &'a mut Encoder,
    world: &'a World,
    log: &'a Log,
    /// With the main one.
    threads: usize,
    renumbering: bool,
    /// How many cells keep their own numbers.
    fixed_cells: usize,
    unseen: Option<Unseen>,
}

impl<'a> Pass<'a> {
    fn new(out: &'a mut Encoder, outline: &Outline, world: &'a World, log: &'a Log) -> Self {
        let (threads, blocks) = (outline.lengths.len(), world.trace.blocks.len());
        let (fixed_cells, fixed_blocks) = if outline.opaque_handles {
            (log.first_cells, log.first_blocks)
        } else {
            (world.values.len(), blocks)
        };
        out.bytes.clear();
        out.slot_uses.clear();
        out.numbered.clear();
        out.numbered.extend((0..fixed_blocks).map(BlockId::new));
        out.numbers.clear();
        out.numbers.extend((0..fixed_blocks as u32).map(Some));
        out.numbers.resize(blocks, None);
        out.phases.clear();
        out.phases.extend((0..blocks).map(|block| {
            let freed = world.memory.is_freed(BlockId::new(block));
            if freed { Phase::Over } else { Phase::Live }
        }));
        out.in_blocks.clear();
        out.loose[..threads].iter_mut().for_each(Vec::clear);
        let mut next = fixed_cells;
        while let Some(origin) = world.trace.cells.get(next) {
            if let Some(slot) = log.slots.iter().find(|slot| slot.contains(&next)) {
                next = slot.end;
                continue;
            }
            match origin.block {
                Some(block) => out.in_blocks.push((block, WordId::new(next))),
                None => out.loose[origin.thread.index()].push(WordId::new(next)),
            }
            next += 1;
        }
        Self {
            out,
            world,
            log,
            threads,
            renumbering: outline.opaque_handles,
            fixed_cells,
            unseen: None,
        }
    }

    /// The outputs so far, and which operations had returned when each started. Linearizability
    /// depends on nothing else.
    fn history(&mut self) {
        for thread in (1..self.threads).map(ThreadId::new) {
            for &returned in &self.log.threads[thread.index()].starts {
                self.number(returned as usize);
            }
            self.mark(Field::End);
            let own = self.world.trace.ops.iter().filter(|op| op.thread == thread);
            for output in own.filter_map(|op| op.output) {
                match output {
                    Output::Bool(ok) => self.number(ok.into()),
                    Output::Value(value) => self.value(value),
                    _ => self.mark(Field::Tick),
                }
            }
            self.mark(Field::End);
        }
    }

    fn threads(&mut self, machine: &Machine) {
        for thread in (1..self.threads).map(ThreadId::new) {
            // A thread that has finished has no locals.
            if machine.enabled().contains(thread) {
                self.path(self.log.threads[thread.index()].now);
                self.pending(machine.pending(thread));
            }
            self.mark(Field::End);
            let state = &self.world.threads[thread.index()];
            let pinned = self.world.memory.pinned_since(thread).is_some();
            let flags = usize::from(pinned) << 1 | usize::from(state.unpin_due);
            self.number((state.guards as usize) << 2 | flags);
        }
    }

    /// The log implies it, unless a label is wrong. Then this still keeps many states apart.
    fn pending(&mut self, pending: Pending) {
        let (kind, word) = match pending {
            Pending::Invoke => (0, None),
            Pending::Return => (1, None),
            Pending::Pin => (2, None),
            Pending::Unpin => (3, None),
            Pending::Local => (4, None),
            Pending::Allocate => (5, None),
            Pending::Load(word) => (6, Some(word)),
            Pending::Store(word) => (7, Some(word)),
            Pending::Modify(word) => (8, Some(word)),
            Pending::Cas(word, expected) => {
                self.value(expected);
                (9, Some(word))
            }
            _ => return self.unseen = Some(Unseen::DropIn),
        };
        self.number(kind);
        word.into_iter().for_each(|word| self.cell_name(word));
    }

    /// Writes the deferred tasks, and takes note of the blocks that wait beside them.
    fn tasks(&mut self) {
        for thread in (1..self.threads).map(ThreadId::new) {
            for &origin in &self.log.threads[thread.index()].tasks {
                self.path(origin);
            }
            self.mark(Field::End);
            for waiting in &self.world.threads[thread.index()].due {
                self.waiting(waiting, |grace| Phase::Due(grace, thread));
            }
        }
        for (waiting, threads) in self.world.memory.waiting() {
            self.waiting(waiting, |grace| Phase::Waiting(grace, threads));
        }
        for owner in self.world.memory.ripe_owners() {
            self.number(owner.index());
            self.phase(Phase::Over);
        }
        self.mark(Field::End);
    }

    fn waiting(&mut self, waiting: &Waiting, phase: impl Fn(Grace) -> Phase) {
        match *waiting {
            Waiting::Block(block, grace) => self.out.phases[block.index()] = phase(grace),
            Waiting::Task(owner, _) => {
                self.number(owner.index());
                self.phase(phase(Grace::One));
            }
        }
    }

    /// The cells that keep their numbers, and the others that are in no block.
    fn cells(&mut self) {
        self.sparse(0..self.fixed_cells);
        for slot in &self.log.slots {
            self.sparse(slot.clone());
        }
        // A cell that keeps its number may be part of a slot, which only its maker would show.
        for origin in &self.world.trace.cells[self.log.first_cells..self.fixed_cells] {
            self.number(origin.thread.index());
        }
        self.mark(Field::End);
        for thread in 1..self.threads {
            for index in 0..self.out.loose[thread].len() {
                self.value(self.world.values[self.out.loose[thread][index].index()]);
            }
            self.mark(Field::End);
        }
    }

    /// A run of cells, of which most may hold 0.
    fn sparse(&mut self, cells: Range<usize>) {
        self.number(cells.len());
        let values = self.world.values[cells].iter().enumerate();
        for (index, &value) in values.filter(|&(_, &value)| value != 0) {
            self.number(index);
            self.value(value);
        }
        self.mark(Field::End);
    }

    fn blocks(&mut self) {
        let written = self.numbered_blocks(0, true);
        // No thread can reach the rest, so it does not matter when they are freed. But one that is
        // not retired may leak, and a destructor may read its block.
        let lives = &self.world.trace.blocks;
        for maker in (1..self.threads).map(ThreadId::new) {
            for block in (0..lives.len()).map(BlockId::new) {
                if lives[block.index()].maker == maker
                    && (self.out.phases[block.index()] == Phase::Live
                        || self.log.content(block).has_destructor)
                {
                    self.block_number(block);
                }
            }
        }
        self.numbered_blocks(written, false);
    }

    /// Writes the blocks from number `next` on, with all that they mention. Returns their count.
    fn numbered_blocks(&mut self, mut next: usize, reachable: bool) -> usize {
        while let Some(&block) = self.out.numbered.get(next) {
            next += 1;
            let (phase, content) = (self.out.phases[block.index()], self.log.content(block));
            let told = reachable || phase == Phase::Live;
            self.phase(if told { phase } else { Phase::Over });
            if !self.renumbering {
                self.number(bits_of(self.world.memory.holders(block)));
            }
            // What was read from its plain fields may outlive it, in a thread or in another block.
            let maker = self.world.trace.blocks[block.index()].maker;
            self.number(maker.index());
            if maker != ThreadId::MAIN {
                self.path(content.from);
            }
            // Any use of a freed block's cells fails, whatever they held.
            if phase != Phase::Over || content.has_destructor || !reachable {
                for index in 0..self.out.in_blocks.len() {
                    let (home, word) = self.out.in_blocks[index];
                    if home == block {
                        self.value(self.world.values[word.index()]);
                    }
                }
            }
            self.mark(Field::End);
        }
        self.mark(Field::End);
        next
    }

    fn phase(&mut self, phase: Phase) {
        let (kind, grace, threads) = match phase {
            Phase::Live => (0, Grace::One, ThreadSet::EMPTY),
            Phase::Due(grace, thread) => (1, grace, ThreadSet::of(thread)),
            Phase::Waiting(grace, threads) => (2, grace, threads),
            Phase::Over => (3, Grace::One, ThreadSet::EMPTY),
        };
        self.number(bits_of(threads) << 3 | usize::from(grace == Grace::One) << 2 | kind);
    }

    fn path(&mut self, point: Point) {
        for seen in self.log.path(point) {
            match seen {
                Seen::Tick => self.mark(Field::Tick),
                Seen::Value(value) => self.value(value),
                Seen::Line(line) => {
                    let place = u64::from(line.line()) << u32::BITS | u64::from(line.column());
                    self.word(Field::Line, place);
                    self.word(Field::Line, FxBuildHasher.hash_one(line.file()));
                }
            }
        }
        self.mark(Field::End);
    }

    #[inline]
    fn value(&mut self, bits: u64) {
        if !self.renumbering {
            return self.word(Field::Value, bits);
        }
        match names::meaning(bits, &self.world.memory, self.world.values.len()) {
            Meaning::Plain => self.word(Field::Value, bits),
            Meaning::Block(block) => {
                let number = self.block_number(block);
                let tags = bits - self.world.trace.blocks[block.index()].handle;
                self.word(Field::Handle, tags);
                self.number(number as usize);
            }
            Meaning::Cell(word) => {
                self.word(Field::Name, names::without_id(bits));
                self.cell_name(word);
            }
            Meaning::SlotUse(name) => {
                let known = &mut self.out.slot_uses;
                let number = known.iter().position(|&other| other == name);
                let number = number.unwrap_or_else(|| {
                    known.push(name);
                    known.len() - 1
                });
                self.word(Field::Name, names::without_id(bits) | number as u64);
                self.number(name.slot().get());
            }
            Meaning::Shifted => self.unseen = Some(Unseen::Arithmetic),
        }
    }

    fn block_number(&mut self, block: BlockId) -> u32 {
        *self.out.numbers[block.index()].get_or_insert_with(|| {
            self.out.numbered.push(block);
            self.out.numbered.len() as u32 - 1
        })
    }

    /// A cell's own number; or its slot, its block or its maker, and its place among their cells.
    fn cell_name(&mut self, word: WordId) {
        let (index, slots) = (word.index(), &self.log.slots);
        let origin = &self.world.trace.cells[index];
        let name = if index < self.fixed_cells {
            [0, 0, index]
        } else if let Some(slot) = slots.iter().position(|slot| slot.contains(&index)) {
            [1, slot, index - slots[slot].start]
        } else if let Some(block) = origin.block {
            let earlier = |cell: &&(BlockId, WordId)| cell.0 == block && cell.1 < word;
            let place = self.out.in_blocks.iter().filter(earlier).count();
            [2, self.block_number(block) as usize, place]
        } else {
            let maker = origin.thread.index();
            [
                3,
                maker,
                self.out.loose[maker].partition_point(|&w| w < word),
            ]
        };
        name.into_iter().for_each(|part| self.number(part));
    }

    #[inline]
    fn mark(&mut self, field: Field) {
        self.out.bytes.push(field as u8);
    }

    #[inline]
    fn number(&mut self, number: usize) {
        let [a, b, c, d] = (number as u32).to_le_bytes();
        self.out.bytes.extend([Field::Number as u8, a, b, c, d]);
    }

    #[inline]
    fn word(&mut self, field: Field, word: u64) {
        let mut bytes = [field as u8; 9];
        bytes[1..].copy_from_slice(&word.to_le_bytes());
        self.out.bytes.extend(bytes);
    }
}
