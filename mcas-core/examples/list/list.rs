//! A lock-free doubly linked list, with one allocation for each item and no `unsafe`.
//!
//! The nodes form a ring with a sentinel. Each change is one MCAS of five words: the two links that
//! lead to a node, the node's own two, and the length. A node that is off the list has no links.
#![forbid(unsafe_code)]

use std::ops::Deref;
use std::ptr;

use mcas_core::algorithm::{Algorithm, Swift};
use mcas_core::owned::{Guard, Link, Node, Shared};
use mcas_core::{Word, mcas};

/// An end of the list, and the direction in which it lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Front,
    Back,
}

impl End {
    fn opposite(self) -> Self {
        match self {
            Self::Front => Self::Back,
            Self::Back => Self::Front,
        }
    }
}

/// Only the sentinel has no item.
type Cell<T, A> = Node<Option<T>, 2, A>;

fn towards<T: Send + Sync, A: Algorithm>(end: End, cell: &Cell<T, A>) -> &Link<Option<T>, 2, A> {
    &cell.links()[end as usize]
}

/// An item that is on a list, or has been.
pub struct Item<T: Send + Sync + 'static, A: Algorithm = Swift>(Shared<Option<T>, 2, A>);

impl<T: Send + Sync, A: Algorithm> Deref for Item<T, A> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().expect("the sentinel is never handed out")
    }
}

pub struct List<T: Send + Sync + 'static, A: Algorithm = Swift> {
    sentinel: Shared<Option<T>, 2, A>,
    len: Word<usize, A>,
}

impl<T: Send + Sync, A: Algorithm> Default for List<T, A> {
    fn default() -> Self {
        let guard = Guard::default();
        let sentinel = guard.node(None, [None; 2]);
        for link in sentinel.links() {
            link.swap(Some(sentinel), &guard);
        }
        Self {
            sentinel: sentinel.share(),
            len: Word::default(),
        }
    }
}

impl<T: Send + Sync, A: Algorithm> List<T, A> {
    pub fn len(&self) -> usize {
        self.len.load()
    }

    /// Adds `item` at one end.
    pub fn push(&self, end: End, item: T) -> Item<T, A> {
        let guard = Guard::default();
        let cell = guard.node(Some(item), [None; 2]);
        loop {
            let inner = self.outermost(end, &guard);
            if self.relink(Change::Insert, end, [inner, cell, &self.sentinel]) {
                return Item(cell.share());
            }
        }
    }

    /// Takes the item at one end, unless the list is empty.
    pub fn pop(&self, end: End) -> Option<Item<T, A>> {
        let guard = Guard::default();
        loop {
            let cell = self.outermost(end, &guard);
            if ptr::eq(cell, &*self.sentinel) {
                return None;
            }
            if let Some(inner) = towards(end.opposite(), cell).load(&guard)
                && self.relink(Change::Remove, end, [inner, cell, &self.sentinel])
            {
                return Some(Item(cell.share()));
            }
        }
    }

    /// Takes out an item that was pushed on this list, wherever it is. Returns whether it was
    /// still there.
    pub fn remove(&self, Item(cell): &Item<T, A>) -> bool {
        let guard = Guard::default();
        while let [Some(front), Some(back)] = cell.links().each_ref().map(|link| link.load(&guard))
        {
            if self.relink(Change::Remove, End::Back, [front, cell, back]) {
                return true;
            }
        }
        false
    }

    /// The cell at one end, which in an empty list is the sentinel.
    fn outermost<'a>(&'a self, end: End, guard: &'a Guard<A>) -> &'a Cell<T, A> {
        let cell = towards(end.opposite(), &self.sentinel).load(guard);
        cell.expect("the sentinel is always on the list")
    }

    /// Tries to put `cell` between two neighbours, or to take it out. `outer` lies towards `end`.
    fn relink(&self, change: Change, end: End, [inner, cell, outer]: [&Cell<T, A>; 3]) -> bool {
        // Each link, with what it holds without the cell and with it.
        let links = [
            (towards(end, inner), Some(outer), Some(cell)),
            (towards(end.opposite(), outer), Some(inner), Some(cell)),
            (towards(end, cell), None, Some(outer)),
            (towards(end.opposite(), cell), None, Some(inner)),
        ];
        let [a, b, c, d] = links.map(|(link, without, with)| match change {
            Change::Insert => link.entry(without, with),
            Change::Remove => link.entry(with, without),
        });
        let len = self.len();
        let count = self
            .len
            .entry(len, len.saturating_add_signed(change as isize));
        mcas([a, b, c, d, count]).expect("five different words, and a small length")
    }
}

/// What happens to the length.
#[derive(Clone, Copy)]
enum Change {
    Insert = 1,
    Remove = -1,
}

impl<T: Send + Sync, A: Algorithm> Drop for List<T, A> {
    /// Neighbours hold each other, so the ring has to be taken apart.
    fn drop(&mut self) {
        while self.pop(End::Front).is_some() {}
        let guard = Guard::default();
        for link in self.sentinel.links() {
            link.swap(None, &guard);
        }
    }
}
