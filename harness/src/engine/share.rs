//! Deals numbered items out in turn.

/// Every `count`th item of a list.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share {
    first: u64,
    count: u64,
}

impl Share {
    pub const WHOLE: Self = Self::new(0, 1);

    pub const fn new(first: u64, count: u64) -> Self {
        Self { first, count }
    }

    /// How many shares there are.
    pub fn count(self) -> u64 {
        self.count
    }

    /// Whether it has the item with this number, from 0.
    pub fn owns(self, item: u64) -> bool {
        item % self.count == self.first
    }

    /// How many of `items` it has.
    pub fn of(self, items: u64) -> u64 {
        items.saturating_sub(self.first).div_ceil(self.count)
    }

    /// The number of its `nth` item.
    pub fn item(self, nth: u64) -> u64 {
        nth * self.count + self.first
    }
}
