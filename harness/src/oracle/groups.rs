//! Lists under dense keys, in one buffer that is kept from run to run.

use std::ops::Range;

/// For each key from 0 up, a list of items.
#[derive(Clone, Debug)]
pub(super) struct Groups<T> {
    /// List `k` is `items[bounds[k]..bounds[k + 1]]`.
    bounds: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for Groups<T> {
    fn default() -> Self {
        Self {
            bounds: vec![0],
            items: Vec::new(),
        }
    }
}

impl<T: Copy> Groups<T> {
    /// Removes every list.
    pub fn clear(&mut self) {
        self.bounds.truncate(1);
        self.items.clear();
    }

    /// Adds an item to the list being built.
    pub fn push(&mut self, item: T) {
        self.items.push(item);
    }

    /// Ends the list being built, which gets the next key.
    pub fn close(&mut self) {
        self.bounds.push(self.items.len() as u32);
    }

    /// Replaces the content by `pairs` of key and item: a stable counting sort.
    pub fn fill(&mut self, keys: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) {
        self.clear();
        self.bounds.resize(keys + 2, 0);
        pairs.clone().for_each(|(key, item)| {
            self.bounds[key + 2] += 1;
            self.items.push(item);
        });
        let mut total = 0;
        for bound in &mut self.bounds {
            total += *bound;
            *bound = total;
        }
        pairs.for_each(|(key, item)| {
            let next = &mut self.bounds[key + 1];
            self.items[*next as usize] = item;
            *next += 1;
        });
        self.bounds.pop();
    }

    /// Where the list of `key` lies in [`Groups::all`]. A key past the last has an empty list.
    #[inline]
    pub fn range(&self, key: usize) -> Range<usize> {
        match self.bounds.get(key..key + 2) {
            Some(&[start, end]) => start as usize..end as usize,
            _ => 0..0,
        }
    }

    #[inline]
    pub fn get(&self, key: usize) -> &[T] {
        &self.items[self.range(key)]
    }

    /// The items of every list, in key order.
    pub fn all(&self) -> &[T] {
        &self.items
    }
}
