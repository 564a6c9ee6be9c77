//! The drop-in atomic types. Each wraps std's, which holds the value and checks the orderings.

use std::fmt;
use std::sync::atomic::{self, Ordering};

use super::step::{Atomic, Kind, Value};

/// Read-modify-write methods that cannot fail.
macro_rules! modifiers {
    ($value:ty: $($method:ident)*) => {$(
        #[doc = concat!("Like std's `", stringify!($method), "`.")]
        #[track_caller]
        pub fn $method(&self, value: $value, order: Ordering) -> $value {
            self.step(stringify!($method), Kind::Modify, || self.0.$method(value, order))
        }
    )*};
}

/// A type with the methods that every atomic has, and these modifiers.
macro_rules! atomic {
    ($name:ident $(<$t:ident>)?, $value:ty: $($modifier:ident)*) => {
        #[doc = concat!("Like [`std::sync::atomic::", stringify!($name), "`], but each access is a step.")]
        #[repr(transparent)]
        pub struct $name$(<$t>)?(atomic::$name$(<$t>)?);

        impl$(<$t>)? $name$(<$t>)? {
            /// Like std's `new`.
            pub const fn new(value: $value) -> Self {
                Self(atomic::$name::new(value))
            }

            /// Like std's `from_ptr`.
            ///
            /// # Safety
            /// As for std's.
            pub const unsafe fn from_ptr<'a>(pointer: *mut $value) -> &'a Self {
                // SAFETY: this type is a transparent wrapper, and the caller keeps std's contract.
                unsafe { &*pointer.cast() }
            }

            /// Like std's `as_ptr`. An access through the pointer is not a step.
            pub const fn as_ptr(&self) -> *mut $value {
                self.0.as_ptr()
            }

            /// Like std's `get_mut`.
            pub fn get_mut(&mut self) -> &mut $value {
                self.0.get_mut()
            }

            /// Like std's `into_inner`.
            pub fn into_inner(self) -> $value {
                self.peek()
            }

            /// Like std's `load`.
            #[track_caller]
            pub fn load(&self, order: Ordering) -> $value {
                self.step("load", Kind::Load, || self.0.load(order))
            }

            /// Like std's `store`.
            #[track_caller]
            pub fn store(&self, value: $value, order: Ordering) {
                self.step("store", Kind::Store, || self.0.store(value, order));
            }

            /// Like std's `compare_exchange`.
            #[track_caller]
            pub fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                let access = || self.0.compare_exchange(current, new, success, failure);
                self.step("cas", Kind::Cas(current, new), access)
            }

            /// Like std's `compare_exchange_weak`, but it never fails spuriously.
            #[track_caller]
            pub fn compare_exchange_weak(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.compare_exchange(current, new, success, failure)
            }

            /// Like std's `fetch_update`: a load, then a CAS for each try.
            #[track_caller]
            pub fn fetch_update<F>(&self, set_order: Ordering, fetch_order: Ordering, mut f: F) -> Result<$value, $value>
            where
                F: FnMut($value) -> Option<$value>,
            {
                let mut found = self.load(fetch_order);
                while let Some(new) = f(found) {
                    match self.compare_exchange(found, new, set_order, fetch_order) {
                        Ok(previous) => return Ok(previous),
                        Err(other) => found = other,
                    }
                }
                Err(found)
            }

            /// Like std's `try_update`.
            #[track_caller]
            pub fn try_update(&self, set_order: Ordering, fetch_order: Ordering, f: impl FnMut($value) -> Option<$value>) -> Result<$value, $value> {
                self.fetch_update(set_order, fetch_order, f)
            }

            /// Like std's `update`.
            #[track_caller]
            pub fn update(&self, set_order: Ordering, fetch_order: Ordering, mut f: impl FnMut($value) -> $value) -> $value {
                let (Ok(previous) | Err(previous)) = self.fetch_update(set_order, fetch_order, |found| Some(f(found)));
                previous
            }

            modifiers!($value: swap $($modifier)*);
        }

        impl$(<$t>)? Atomic for $name$(<$t>)? {
            type Value = $value;
            const NAME: &'static str = stringify!($name);

            fn peek(&self) -> $value {
                // One OS thread runs the whole schedule, so there is nothing to order.
                self.0.load(Ordering::Relaxed)
            }
        }

        impl$(<$t>)? Drop for $name$(<$t>)? {
            fn drop(&mut self) {
                self.forget();
            }
        }

        impl$(<$t>)? Default for $name$(<$t>)? {
            fn default() -> Self {
                Self(Default::default())
            }
        }

        impl$(<$t>)? From<$value> for $name$(<$t>)? {
            fn from(value: $value) -> Self {
                Self::new(value)
            }
        }

        impl$(<$t>)? fmt::Debug for $name$(<$t>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

macro_rules! scalars {
    ($($name:ident $value:ty: $($modifier:ident)*;)*) => {$(
        impl Value for $value {
            fn bits(self) -> u64 {
                self as u64
            }
        }

        atomic!($name, $value: fetch_and fetch_nand fetch_or fetch_xor $($modifier)*);
    )*};
}

macro_rules! integers {
    ($($name:ident $value:ty),*) => {
        scalars!($($name $value: fetch_add fetch_sub fetch_max fetch_min;)*);
    };
}

integers!(AtomicU8 u8, AtomicU16 u16, AtomicU32 u32, AtomicU64 u64, AtomicUsize usize);
integers!(AtomicI32 i32, AtomicI64 i64, AtomicIsize isize);
scalars!(AtomicBool bool:;);
atomic!(AtomicPtr<T>, *mut T:);

impl AtomicBool {
    /// Like std's `fetch_not`.
    #[track_caller]
    pub fn fetch_not(&self, order: Ordering) -> bool {
        self.step("fetch_not", Kind::Modify, || self.0.fetch_not(order))
    }
}

/// Read-modify-write methods of a pointer, which take a number.
macro_rules! pointer_modifiers {
    ($($method:ident)*) => {
        impl<T> AtomicPtr<T> {$(
            #[doc = concat!("Like std's `", stringify!($method), "`.")]
            #[track_caller]
            pub fn $method(&self, value: usize, order: Ordering) -> *mut T {
                self.step(stringify!($method), Kind::Modify, || self.0.$method(value, order))
            }
        )*}
    };
}

pointer_modifiers!(fetch_ptr_add fetch_ptr_sub fetch_byte_add fetch_byte_sub fetch_or fetch_and fetch_xor);
