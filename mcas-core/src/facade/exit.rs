//! Learns that a thread is ending, so that its slot and its pin record can be used again.

use std::cell::Cell;

use super::{epoch, slots};

thread_local! {
    static ENDED: Cell<bool> = const { Cell::new(false) };
}

/// Arranges for this thread to give back what it holds when it ends. Returns `false` if that cannot
/// be done any more, and then the caller gives back what it took itself.
pub fn watch() -> bool {
    !ENDED.get() && hook::arm()
}

fn end() {
    ENDED.set(true);
    epoch::leave();
    slots::give_back();
}

/// A pthread key. Rust's own destructors will not do here: glibc takes the loader's lock to register
/// one, and never runs one that is registered from the destructor of a key.
#[cfg(target_os = "linux")]
mod hook {
    use std::ffi::{c_int, c_uint, c_void};
    use std::ptr;
    use std::sync::atomic::AtomicU64;
    use std::sync::atomic::Ordering::SeqCst;

    unsafe extern "C" {
        fn pthread_key_create(key: *mut c_uint, destructor: extern "C" fn(*mut c_void)) -> c_int;
        fn pthread_key_delete(key: c_uint) -> c_int;
        fn pthread_setspecific(key: c_uint, value: *const c_void) -> c_int;
    }

    const UNMADE: u64 = u64::MAX;
    const DELETED: u64 = u64::MAX - 1;

    static KEY: AtomicU64 = AtomicU64::new(UNMADE);
    /// The threads that may be about to set it.
    static ARMING: AtomicU64 = AtomicU64::new(0);

    /// A shared library that is unloaded must not leave its destructor behind.
    #[used]
    // SAFETY: the section is a list of pointers to C functions that take no arguments.
    #[unsafe(link_section = ".fini_array")]
    static UNLOAD: extern "C" fn() = unload;

    extern "C" fn unload() {
        if let Ok(key) = c_uint::try_from(KEY.swap(DELETED, SeqCst))
            // This also runs at exit, beside threads that must not set a key which is another's by then.
            && ARMING.load(SeqCst) == 0
        {
            // SAFETY: it is ours, and the swap took it out of use.
            unsafe { pthread_key_delete(key) };
        }
    }

    extern "C" fn end(_: *mut c_void) {
        super::end();
    }

    /// Threads that race each make a key, so that none waits for another.
    fn make() {
        let mut key = 0;
        // SAFETY: `key` is writable, and a key that lost the race is known to nobody else.
        unsafe {
            if pthread_key_create(&raw mut key, end) == 0
                && (KEY.compare_exchange(UNMADE, key.into(), SeqCst, SeqCst)).is_err()
            {
                pthread_key_delete(key);
            }
        }
    }

    pub fn arm() -> bool {
        if KEY.load(SeqCst) == UNMADE {
            make();
        }
        // SAFETY: the key is ours, and nothing reads through its value.
        let set = |key| unsafe { pthread_setspecific(key, ptr::dangling()) } == 0;
        ARMING.fetch_add(1, SeqCst);
        let armed = c_uint::try_from(KEY.load(SeqCst)).is_ok_and(set);
        ARMING.fetch_sub(1, SeqCst);
        armed
    }
}

#[cfg(not(target_os = "linux"))]
mod hook {
    struct Hook;

    impl Drop for Hook {
        fn drop(&mut self) {
            super::end();
        }
    }

    thread_local! {
        static HOOK: Hook = const { Hook };
    }

    pub fn arm() -> bool {
        HOOK.try_with(|_| ()).is_ok()
    }
}
