//! Dense ids, which stand in for addresses everywhere.

/// Defines an id that indexes a table.
macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);

        impl $name {
            /// The id of the item at `index`.
            #[inline]
            pub const fn new(index: usize) -> Self {
                Self(index as u32)
            }

            /// The item's position in its table.
            #[inline]
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}
pub(crate) use id;

id! {
    /// A word. A scenario's words come first, in the order in which it declares them; the cells
    /// that an algorithm makes for itself follow.
    WordId
}

id! {
    /// A simulated thread. A scenario's threads are numbered from 1.
    ThreadId
}

impl ThreadId {
    /// The thread that sets a run up, and reads every word at its end.
    pub const MAIN: Self = Self(0);
}
