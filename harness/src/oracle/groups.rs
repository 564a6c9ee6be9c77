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
    #[inline]
    pub fn fill(&mut self, keys: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) {
        self.bounds.clear();
        let Some((_, any)) = pairs.clone().next() else {
            self.items.clear();
            return self.bounds.push(0);
        };
        self.bounds.resize(keys + 2, 0);
        let bounds = &mut self.bounds[..];
        pairs.clone().for_each(|(key, _)| bounds[key + 2] += 1);
        let mut total = 0;
        for bound in &mut *bounds {
            total += *bound;
            *bound = total;
        }
        // Every place is written below, so what is left from the last run does no harm.
        self.items.resize(total as usize, any);
        let items = &mut self.items[..];
        pairs.for_each(|(key, item)| {
            let next = &mut bounds[key + 1];
            items[*next as usize] = item;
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

    pub fn get_mut(&mut self, key: usize) -> &mut [T] {
        let range = self.range(key);
        &mut self.items[range]
    }

    /// The items of every list, in key order.
    pub fn all(&self) -> &[T] {
        &self.items
    }
}

/// Finds partition points in the lists of a [`Groups`], each from where the last search of that
/// list ended. The oracle asks in nearly the order of time, so a search takes a step or two, where a
/// binary search of a long run would miss the cache at most of its steps.
#[derive(Clone, Debug, Default)]
pub(super) struct Cursors(Vec<u32>);

impl Cursors {
    /// How many items at the front of `list`, which is that of `key`, are `before`.
    #[inline]
    pub fn seek<T>(&mut self, key: usize, list: &[T], before: impl Fn(&T) -> bool) -> usize {
        if key >= self.0.len() {
            self.0.resize(key + 1, 0);
        }
        let mut at = list.len().min(self.0[key] as usize);
        while list.get(at).is_some_and(&before) {
            at += 1;
        }
        while at > 0 && !before(&list[at - 1]) {
            at -= 1;
        }
        self.0[key] = at as u32;
        at
    }
}
