//! The drop-in atomic types, in two families with the same methods. Each wraps std's.

mod step;

use std::sync::atomic::{self, Ordering};

use step::{Raw, Value};

use crate::record::access::WordKind;

macro_rules! raw {
    ($name:ident $(<$t:ident>)?, $value:ty) => {
        impl$(<$t>)? Raw for atomic::$name$(<$t>)? {
            type Value = $value;
            const NAME: &'static str = stringify!($name);

            // One OS thread runs the whole schedule, so there is nothing to order.
            fn peek(&self) -> $value {
                self.load(Ordering::Relaxed)
            }

            fn poke(&self, value: $value) {
                self.store(value, Ordering::Relaxed);
            }
        }
    };
}

/// Calls `$each` with the name and the value of every integer atomic.
macro_rules! integers {
    ($each:ident) => {
        $each!(AtomicU8 u8, AtomicU16 u16, AtomicU32 u32, AtomicU64 u64, AtomicUsize usize);
        $each!(AtomicI8 i8, AtomicI16 i16, AtomicI32 i32, AtomicI64 i64, AtomicIsize isize);
    };
}

macro_rules! values {
    ($($name:ident $value:ty),*) => {$(
        impl Value for $value {
            const KIND: WordKind = WordKind::Scalar;

            fn bits(self) -> u64 {
                self as u64
            }

            fn of(bits: u64) -> Self {
                bits as Self
            }
        }

        raw!($name, $value);
    )*};
}

integers!(values);
raw!(AtomicBool, bool);
raw!(AtomicPtr<T>, *mut T);

/// Read-modify-write methods that take an `$argument` and cannot fail.
macro_rules! modifiers {
    ($argument:ty => $value:ty: $($method:ident)*) => {$(
        #[doc = concat!("Like std's `", stringify!($method), "`.")]
        #[track_caller]
        #[inline]
        pub fn $method(&self, value: $argument, order: Ordering) -> $value {
            step(self, stringify!($method), (Kind::Modify, order), |raw| raw.$method(value, order)).0
        }
    )*};
}

/// A type of the family that `shell!` makes, with the methods that every atomic has.
macro_rules! atomic {
    ($name:ident $(<$t:ident>)?, $value:ty: $($modifier:ident)*) => {
        shell!($name$(<$t>)?, $value);

        impl$(<$t>)? $name$(<$t>)? {
            /// Like std's `as_ptr`. An access through the pointer is not a step.
            pub const fn as_ptr(&self) -> *mut $value {
                self.0.as_ptr()
            }

            /// Like std's `get_mut`. It is a plain write.
            #[track_caller]
            #[inline]
            pub fn get_mut(&mut self) -> &mut $value {
                lend(self);
                self.0.get_mut()
            }

            /// Calls `f` with what `get_mut` gives.
            #[track_caller]
            #[inline]
            pub fn with_mut<R>(&mut self, f: impl FnOnce(&mut $value) -> R) -> R {
                f(self.get_mut())
            }

            /// Like std's `into_inner`.
            pub fn into_inner(self) -> $value {
                self.0.peek()
            }

            /// Reads it as plain memory.
            ///
            /// # Safety
            /// Every write happens before this, or after it. A search checks that.
            #[track_caller]
            #[inline]
            pub unsafe fn unsync_load(&self) -> $value {
                read(self);
                self.0.peek()
            }

            /// Like std's `load`.
            #[track_caller]
            #[inline]
            pub fn load(&self, order: Ordering) -> $value {
                step(self, "load", (Kind::Load, order), |raw| raw.load(order)).0
            }

            /// Like std's `store`.
            #[track_caller]
            #[inline]
            pub fn store(&self, value: $value, order: Ordering) {
                step(self, "store", (Kind::Store, order), |raw| raw.store(value, order));
            }

            #[track_caller]
            #[inline]
            fn cas(&self, [current, new]: [$value; 2], [success, failure]: [Ordering; 2], weak: bool) -> Result<$value, $value> {
                let kind = Kind::Cas { expected: current.bits(), failure, weak };
                match step(self, "cas", (kind, success), |raw| raw.compare_exchange(current, new, success, failure)) {
                    (_, true) => Err(current),
                    (result, false) => result,
                }
            }

            /// Like std's `compare_exchange`.
            #[track_caller]
            #[inline]
            pub fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.cas([current, new], [success, failure], false)
            }

            /// Like std's `compare_exchange_weak`. It can fail spuriously in a model, and in a
            /// [`Test`](crate::Test) that asks for that.
            #[track_caller]
            #[inline]
            pub fn compare_exchange_weak(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.cas([current, new], [success, failure], true)
            }

            /// Like std's `compare_and_swap`.
            #[track_caller]
            #[inline]
            pub fn compare_and_swap(&self, current: $value, new: $value, order: Ordering) -> $value {
                let failure = match order {
                    Ordering::Release => Ordering::Relaxed,
                    Ordering::AcqRel => Ordering::Acquire,
                    order => order,
                };
                let (Ok(found) | Err(found)) = self.compare_exchange(current, new, order, failure);
                found
            }

            /// Like std's `fetch_update`: a load, then a CAS for each try.
            #[track_caller]
            #[inline]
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
            #[inline]
            pub fn try_update(&self, set_order: Ordering, fetch_order: Ordering, f: impl FnMut($value) -> Option<$value>) -> Result<$value, $value> {
                self.fetch_update(set_order, fetch_order, f)
            }

            /// Like std's `update`.
            #[track_caller]
            #[inline]
            pub fn update(&self, set_order: Ordering, fetch_order: Ordering, mut f: impl FnMut($value) -> $value) -> $value {
                let (Ok(previous) | Err(previous)) = self.fetch_update(set_order, fetch_order, |found| Some(f(found)));
                previous
            }

            modifiers!($value => $value: swap $($modifier)*);
        }

        impl$(<$t>)? Drop for $name$(<$t>)? {
            fn drop(&mut self) {
                bury(self);
            }
        }

        impl$(<$t>)? Default for $name$(<$t>)? {
            #[track_caller]
            #[inline]
            fn default() -> Self {
                Self::new(Value::of(0))
            }
        }

        impl$(<$t>)? From<$value> for $name$(<$t>)? {
            #[track_caller]
            #[inline]
            fn from(value: $value) -> Self {
                Self::new(value)
            }
        }

        impl$(<$t>)? std::fmt::Debug for $name$(<$t>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

macro_rules! numbers {
    ($($name:ident $value:ty),*) => {$(
        atomic!($name, $value: fetch_and fetch_nand fetch_or fetch_xor fetch_add fetch_sub fetch_max fetch_min);
    )*};
}

/// Every type of the family that `shell!` makes.
macro_rules! family {
    () => {
        use std::sync::atomic;

        use super::step::{Atomic, Raw, Value, bury, lend, read, step};
        use crate::machine::Kind;
        use crate::machine::objects::ObjectId;

        integers!(numbers);
        atomic!(AtomicBool, bool: fetch_and fetch_nand fetch_or fetch_xor);
        atomic!(AtomicPtr<T>, *mut T:);

        impl AtomicBool {
            /// Like std's `fetch_not`.
            #[track_caller]
            #[inline]
            pub fn fetch_not(&self, order: Ordering) -> bool {
                step(self, "fetch_not", (Kind::Modify, order), |raw| raw.fetch_not(order)).0
            }
        }

        impl<T> AtomicPtr<T> {
            modifiers!(usize => *mut T: fetch_ptr_add fetch_ptr_sub fetch_byte_add fetch_byte_sub);
            modifiers!(usize => *mut T: fetch_or fetch_and fetch_xor);
        }
    };
}

/// Atomics with std's layout and a `const fn new`. A run knows each by its address.
pub(super) mod bare {
    use std::sync::atomic::Ordering;

    macro_rules! shell {
        ($name:ident $(<$t:ident>)?, $value:ty) => {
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
            }

            impl$(<$t>)? Atomic for $name$(<$t>)? {
                type Raw = atomic::$name$(<$t>)?;

                fn raw(&self) -> &Self::Raw {
                    &self.0
                }

                fn id(&self) -> Option<&ObjectId> {
                    None
                }
            }
        };
    }

    family!();
}

/// Atomics that carry an id, as loom's do.
///
/// A report names each by the line that made it, wherever it moves. Its making is a plain write
/// that every use must happen after, and any use after its drop is noticed. The price is that `new`
/// is not `const`, and that the layout is not std's.
pub mod tracked {
    macro_rules! shell {
        ($name:ident $(<$t:ident>)?, $value:ty) => {
            #[doc = concat!("Like [`std::sync::atomic::", stringify!($name), "`], but each access is a step.")]
            pub struct $name$(<$t>)?(atomic::$name$(<$t>)?, ObjectId);

            impl$(<$t>)? $name$(<$t>)? {
                /// Like std's `new`.
                #[track_caller]
                #[inline]
                pub fn new(value: $value) -> Self {
                    let made = Some(std::panic::Location::caller());
                    let id = ObjectId::new(<$value>::KIND, stringify!($name), value.bits(), made);
                    Self(atomic::$name::new(value), id)
                }
            }

            impl$(<$t>)? Atomic for $name$(<$t>)? {
                type Raw = atomic::$name$(<$t>)?;

                fn raw(&self) -> &Self::Raw {
                    &self.0
                }

                fn id(&self) -> Option<&ObjectId> {
                    Some(&self.1)
                }
            }
        };
    }

    pub use std::sync::atomic::{Ordering, compiler_fence};

    pub use crate::sync::hint::{fence, spin_loop as spin_loop_hint};

    family!();
}
