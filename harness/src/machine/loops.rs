//! What one thread has done of late, to tell when it may be going round a waiting loop.
//!
//! Its local variables cannot be seen, so a repeated turn is only a suspicion. The machine settles
//! it by running the thread alone, and remembers the answer by a hash of all that the thread has
//! seen.

use super::pending::{Access, Kind, Pending, Turn};
use crate::record::access::may_be_address;
use crate::record::ids::WordId;

/// A loop with more distinct steps than this is not recognised.
const MOST_PLACES: usize = 256;
/// With no `spin_loop` or `yield_now` in it, a loop is suspected after this many turns that change
/// nothing, or else after this many turns of any kind.
const UNHINTED_TURNS: (u32, u32) = (2, 64);
/// With one, after this many, if they are not alike.
const HINTED_TURNS: u32 = 12;
/// A thread that has fallen asleep this often in one loop no longer wakes others by its turns, or
/// two threads that poll one lock would keep each other going for ever.
const WAKING_NAPS: u32 = 2;

/// The last step from one place in the code on one word.
#[derive(Clone, Copy, Debug)]
pub(super) struct Visit {
    pub word: WordId,
    pub pending: Pending,
    /// Its position among the thread's steps.
    pub ordinal: u32,
    pub turn: Turn,
    pub found: u64,
    /// The turn of the write that it read, or its own if it wrote.
    pub seen: Turn,
    /// Whether a newer write was there.
    pub behind: bool,
    /// Whether it may have learnt something that the step before it from this place did not.
    pub learnt: bool,
    /// Whether it changed an atomic. Others can see that, even if a later step changes it back.
    pub alters: bool,
    /// Whether it was an atomic access that wrote nothing, and whether a wait with a time limit.
    pub only_reads: bool,
    pub times_out: bool,
    /// [`Loops::net`] before it.
    net: u64,
    turns: Turns,
    /// How many turns of any length have ended here.
    count: u32,
    /// Whether it is in the loop that the thread is known to wait in.
    pub watched: bool,
    /// Whether the next step from here is its first since the thread fell asleep.
    pub due: bool,
}

/// The turns of one length that have ended in a row at one place.
#[derive(Clone, Copy, Debug, Default)]
struct Turns {
    length: u32,
    all: u32,
    /// How many of the last changed nothing.
    idle: u32,
}

/// What a step did.
pub(super) struct Seen {
    pub turn: Turn,
    pub found: u64,
    pub left: u64,
    pub seen: Turn,
    pub behind: bool,
    pub learnt: bool,
    pub only_reads: bool,
}

#[derive(Default)]
pub(super) struct Loops {
    /// In the order of their first steps.
    pub visits: Vec<Visit>,
    /// For each, its place in the code and its word.
    keys: Vec<u64>,
    pub ordinal: u32,
    /// A sum over its changes to memory, which returns to a value when they cancel out.
    pub net: u64,
    /// A hash of all that it has seen.
    pub hash: u64,
    /// The steps that it had taken at its last hint.
    pub hinted: u32,
    /// Up to this ordinal it is known to be on its way out of a loop.
    pub trusted: u32,
    /// How often it has been found to be so.
    pub acquittals: u32,
    pub naps: u32,
    /// The step before which it last fell asleep.
    pub rest: Option<usize>,
    /// Whether a step that is due may find the same again only in the newest write.
    pub impatient: bool,
    /// How many words the run had at its last nap.
    pub words: usize,
}

pub(super) fn mix(hash: u64, value: u64) -> u64 {
    let product = u128::from(hash ^ value ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    (product as u64 ^ (product >> 64) as u64).wrapping_add(hash.rotate_left(23))
}

impl Loops {
    pub fn clear(&mut self) {
        self.forget();
        *self = Self {
            visits: std::mem::take(&mut self.visits),
            keys: std::mem::take(&mut self.keys),
            ..Self::default()
        };
    }

    pub fn forget(&mut self) {
        self.visits.clear();
        self.keys.clear();
    }

    #[inline]
    fn key(access: &Access) -> u64 {
        access.place() as u64 ^ (access.word.index() as u64).rotate_right(20)
    }

    #[inline]
    pub fn find(&self, access: &Access) -> Option<usize> {
        let key = Self::key(access);
        self.keys.iter().rposition(|&other| other == key)
    }

    /// Whether its changes go unnoticed by waiting threads.
    #[inline]
    pub fn is_muted(&self) -> bool {
        self.naps >= WAKING_NAPS
    }

    /// Records a step, for which [`Loops::find`] gave `known`.
    #[inline]
    pub fn record(&mut self, known: Option<usize>, access: &Access, step: &Seen) {
        let old = known.and_then(|i| self.visits.get(i));
        let visit = Visit {
            word: access.word,
            pending: access.pending(),
            ordinal: self.ordinal + 1,
            turn: step.turn,
            found: step.found,
            seen: step.seen,
            behind: step.behind,
            learnt: step.learnt,
            alters: step.left != step.found && !matches!(access.kind, Kind::Sync(..)),
            only_reads: step.only_reads,
            times_out: access.kind.times_out(),
            net: self.net,
            turns: old.map_or(Turns::default(), |old| self.turns(old)),
            count: old.map_or(0, |old| old.count + 1),
            watched: old.is_some_and(|old| old.watched),
            due: false,
        };
        self.ordinal += 1;
        let weight = mix(0, access.word.index() as u64) | 1;
        let change = step.left.wrapping_sub(step.found).wrapping_mul(weight);
        self.net = self.net.wrapping_add(change);
        let value = if may_be_address(step.found) {
            step.found & 7
        } else {
            step.found
        };
        self.hash = mix(mix(self.hash, access.place() as u64), value);
        match known.filter(|&i| i < self.visits.len()) {
            Some(i) => self.visits[i] = visit,
            None if self.visits.len() == MOST_PLACES => self.forget(),
            None => {
                self.visits.push(visit);
                self.keys.push(Self::key(access));
            }
        }
    }

    /// The counts of `visit`, with the turn that has just ended there.
    #[inline]
    fn turns(&self, visit: &Visit) -> Turns {
        let length = self.ordinal + 1 - visit.ordinal;
        let before = Some(visit.turns)
            .filter(|turns| turns.length == length)
            .unwrap_or_default();
        Turns {
            length,
            all: before.all + 1,
            idle: if visit.net == self.net {
                before.idle + 1
            } else {
                0
            },
        }
    }

    /// Whether the turn that has just ended at `visit` is worth a look.
    #[inline]
    pub fn suspects(&self, visit: &Visit) -> bool {
        let Turns { all, idle, .. } = self.turns(visit);
        let hinted = self.hinted >= visit.ordinal;
        let enough = if hinted { (1, 2) } else { UNHINTED_TURNS };
        // A loop whose turns differ in length is looked at too, in the end.
        let long = visit.count >= UNHINTED_TURNS.1 || hinted && visit.count >= HINTED_TURNS;
        self.ordinal >= self.trusted && (idle >= enough.0 || all >= enough.1 || long)
    }

    /// The steps since the one with this `ordinal`, and that one, with their positions.
    pub fn since(&self, ordinal: u32) -> impl Iterator<Item = (usize, &Visit)> + Clone {
        let all = self.visits.iter().enumerate();
        all.filter(move |(_, visit)| visit.ordinal >= ordinal)
    }
}
