//! What a word can hold, and how each type becomes 62 bits.

use std::ptr::{self, NonNull};

use crate::Error;
use crate::facade::MAX_VALUE;

/// A type that a word can hold.
///
/// A word has 62 bits. Every operation checks that a value's encoding is at most [`MAX_VALUE`], and
/// refuses one that is not: nothing is ever truncated. Words compare encodings, so for an `f32` a
/// NaN matches itself, and `0.0` does not match `-0.0`.
///
/// | type | what fits |
/// |---|---|
/// | `bool`, `char`, `f32`, integers of up to 32 bits | everything |
/// | `u64`, `usize` | 0 to 2<sup>62</sup> − 1 |
/// | `i64`, `isize` | −2<sup>61</sup> to 2<sup>61</sup> − 1 |
/// | `*const T`, `*mut T`, `Option<NonNull<T>>` | null, and any address that is a multiple of 4 |
///
/// ```
/// use mcas_core::{Value, Word};
///
/// #[derive(Clone, Copy, Debug, PartialEq)]
/// struct Point(u16, u16);
///
/// impl Value for Point {
///     fn encode(self) -> u64 {
///         u64::from(self.0) << 16 | u64::from(self.1)
///     }
///
///     fn decode(bits: u64) -> Self {
///         Point((bits >> 16) as u16, bits as u16)
///     }
/// }
///
/// assert_eq!(Word::new(Point(3, 4)).load(), Point(3, 4));
/// ```
pub trait Value: Copy {
    /// The bits that stand for this value. More than [`MAX_VALUE`] means that it does not fit.
    fn encode(self) -> u64;

    /// The value that `bits` stand for. A word calls this only with what `encode` returned.
    fn decode(bits: u64) -> Self;
}

/// `bits`, if a word can hold them.
#[inline]
pub(crate) fn fit(bits: u64) -> Result<u64, Error> {
    if bits <= MAX_VALUE {
        Ok(bits)
    } else {
        Err(Error::ValueDoesNotFit)
    }
}

/// The encoding of `value`, for an operation that has no error to return.
#[inline]
#[track_caller]
pub(crate) fn encode_or_panic(value: impl Value) -> u64 {
    match fit(value.encode()) {
        Ok(bits) => bits,
        Err(error) => panic!("{error}"),
    }
}

macro_rules! values {
    ($([$($generics:tt)*] $type:ty: |$value:ident| $encode:expr, |$bits:ident| $decode:expr;)*) => {$(
        impl<$($generics)*> Value for $type {
            #[inline]
            fn encode(self) -> u64 {
                let $value = self;
                $encode
            }

            #[inline]
            fn decode($bits: u64) -> Self {
                $decode
            }
        }
    )*};
}

values! {
    [] bool: |value| value.into(), |bits| bits != 0;
    [] u8: |value| value.into(), |bits| bits as u8;
    [] u16: |value| value.into(), |bits| bits as u16;
    [] u32: |value| value.into(), |bits| bits as u32;
    [] u64: |value| value, |bits| bits;
    [] usize: |value| value as u64, |bits| bits as usize;
    [] i8: |value| value.cast_unsigned().into(), |bits| bits as i8;
    [] i16: |value| value.cast_unsigned().into(), |bits| bits as i16;
    [] i32: |value| value.cast_unsigned().into(), |bits| bits as i32;
    [] char: |value| value.into(), |bits| char::from_u32(bits as u32).unwrap_or_default();
    [] f32: |value| value.to_bits().into(), |bits| f32::from_bits(bits as u32);
    // The sign goes to the lowest bit, so that small magnitudes have small encodings.
    [] i64: |value| (value << 1 ^ value >> 63) as u64, |bits| (bits >> 1) as i64 ^ -(bits as i64 & 1);
    [] isize: |value| (value as i64).encode(), |bits| i64::decode(bits) as isize;
    // The two lowest bits go to the top, where they make a misaligned pointer too large.
    [T] *mut T: |value| (value.expose_provenance() as u64).rotate_right(2),
        |bits| ptr::with_exposed_provenance_mut((bits << 2) as usize);
    [T] *const T: |value| value.cast_mut().encode(), |bits| <*mut T>::decode(bits).cast_const();
    [T] Option<NonNull<T>>: |value| value.map_or(ptr::null_mut(), NonNull::as_ptr).encode(),
        |bits| NonNull::new(<*mut T>::decode(bits));
}
