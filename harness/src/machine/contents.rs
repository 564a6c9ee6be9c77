//! Hashes what a cell or a lock holds, for a thread that is run alone.

use std::arch::asm;
use std::mem::MaybeUninit;

use super::loops::mix;
use super::objects::ObjectId;
use super::world;

/// Notes what the cell or lock `id` holds, before that may be written. That shows whether a waiting
/// loop changes it.
#[inline]
pub(crate) fn weigh<T: ?Sized>(id: ObjectId, value: &T) {
    if let Some(word) = id.current().filter(|_| world::with(|w| w.probe.is_some())) {
        let start = std::ptr::from_ref(value).cast::<u8>();
        // SAFETY: each byte is within `value`, and only this thread of the run is running.
        let bytes = (0..size_of_val(value)).map(|i| unsafe { frozen(start.add(i)) });
        let content = bytes.fold(0, mix);
        world::with(|w| w.probe.as_mut().map(|probe| probe.weigh(word, content)));
    }
}

/// The byte there, or any value if it is padding.
///
/// # Safety
/// It can be read.
unsafe fn frozen(byte: *const u8) -> u64 {
    let mut wide = MaybeUninit::new(0_usize);
    let value: usize;
    // SAFETY: the byte is copied with no type, and the empty assembly gives back some number for
    // whatever its register holds.
    unsafe {
        byte.copy_to_nonoverlapping(wide.as_mut_ptr().cast(), 1);
        asm!("/* {0} */", inout(reg) wide => value, options(nomem, nostack, preserves_flags));
    }
    value as u64
}
