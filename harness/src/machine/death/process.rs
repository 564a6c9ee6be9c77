//! The last two things that a dying process does. On Unix neither waits for a lock, which the dead
//! thread may hold, and a signal handler may call both.

use std::io::Write;

/// The status of a failed search on the command line.
const FAILED: i32 = 1;

/// Writes to the real stderr: what a test runner has captured is lost with the process.
pub(super) fn write_to_stderr(bytes: &[u8]) {
    #[cfg(unix)]
    // SAFETY: the descriptor is only written to, and never closed.
    let mut stderr = std::mem::ManuallyDrop::new(unsafe {
        <std::fs::File as std::os::fd::FromRawFd>::from_raw_fd(libc::STDERR_FILENO)
    });
    #[cfg(not(unix))]
    let mut stderr = std::io::stderr();
    let _ = stderr.write_all(bytes);
}

pub(super) fn exit() -> ! {
    #[cfg(unix)]
    // SAFETY: it has no preconditions.
    unsafe {
        libc::_exit(FAILED)
    }
    #[cfg(not(unix))]
    std::process::exit(FAILED)
}
