//! Catches the signals of which a simulated thread can die, and passes on all that are another's.

use std::ffi::{c_int, c_void};
use std::sync::OnceLock;
use std::{mem, ptr, thread};

use corosensei::stack::{DefaultStack, Stack};

use super::notice::Cause;
use super::{Seat, die_if_simulated};

const SIGNALS: [(c_int, &str); 5] = [
    (libc::SIGABRT, "abort"),
    (libc::SIGSEGV, "segfault"),
    (libc::SIGBUS, "bus error"),
    (libc::SIGILL, "illegal instruction"),
    (libc::SIGFPE, "arithmetic fault"),
];
/// The handlers run on a stack of their own, since the thread's may be full.
const HANDLER_STACK: usize = 256 << 10;
/// A fault this near to the end of a stack is an overflow.
const GUARD: usize = 64 << 10;

/// What each of `SIGNALS` did before.
static BEFORE: OnceLock<[libc::sigaction; SIGNALS.len()]> = OnceLock::new();

/// This OS thread's stack for handlers, and the one that it had before.
pub(super) struct Handlers {
    stack: DefaultStack,
    before: libc::stack_t,
}

fn bottom(stack: &DefaultStack) -> *mut c_void {
    ptr::with_exposed_provenance_mut(stack.base().get() - HANDLER_STACK)
}

/// Gives this thread the stack `new` for handlers, unless that is `None`. Returns the one it had.
///
/// # Safety
/// The stack stays mapped for as long as the thread has it.
unsafe fn swap_stack(new: Option<&libc::stack_t>) -> libc::stack_t {
    // SAFETY: zeros are a `stack_t`, and both pointers are valid or null.
    unsafe {
        let mut old = mem::zeroed();
        libc::sigaltstack(new.map_or(ptr::null(), ptr::from_ref), &mut old);
        old
    }
}

/// Makes `signal` do `new`, unless that is `None`. Returns what it did.
fn swap_action(signal: c_int, new: Option<&libc::sigaction>) -> libc::sigaction {
    // SAFETY: zeros are a `sigaction`, and both pointers are valid or null. `new` is either from
    // the system or names `handle`.
    unsafe {
        let mut old = mem::zeroed();
        libc::sigaction(signal, new.map_or(ptr::null(), ptr::from_ref), &mut old);
        old
    }
}

impl Handlers {
    /// `None` if there is no memory for the stack. Then only an overflow goes unreported.
    pub fn install() -> Option<Self> {
        let mut is_first = false;
        let before = BEFORE.get_or_init(|| {
            is_first = true;
            SIGNALS.map(|(signal, _)| swap_action(signal, None))
        });
        for (&(signal, _), mut action) in SIGNALS.iter().zip(*before).filter(|_| is_first) {
            action.sa_sigaction = handle as *const () as libc::sighandler_t;
            action.sa_flags = (libc::SA_SIGINFO | libc::SA_ONSTACK) as _;
            swap_action(signal, Some(&action));
        }
        let stack = DefaultStack::new(HANDLER_STACK).ok()?;
        let own = libc::stack_t {
            ss_sp: bottom(&stack).cast(),
            ss_size: HANDLER_STACK,
            ss_flags: 0,
        };
        // SAFETY: `drop` takes the stack away before it is unmapped.
        let before = unsafe { swap_stack(Some(&own)) };
        Some(Self { stack, before })
    }
}

impl Drop for Handlers {
    fn drop(&mut self) {
        // SAFETY: whoever unmaps the earlier stack, as std does, first takes the thread's stack
        // away. So if ours is still in place, the earlier one is still mapped.
        unsafe {
            let now = swap_stack(None);
            if now.ss_sp.cast() == bottom(&self.stack) && now.ss_flags & libc::SS_DISABLE == 0 {
                // Some systems check the size even of no stack.
                if self.before.ss_flags & libc::SS_DISABLE != 0 {
                    self.before.ss_size = HANDLER_STACK;
                }
                swap_stack(Some(&self.before));
            }
        }
    }
}

/// Whether the signal is from `kill`, and so meant for no thread in particular.
fn is_sent(info: &libc::siginfo_t) -> bool {
    #[cfg(any(target_os = "linux", target_os = "android"))]
    return info.si_code == libc::SI_USER;
    #[cfg(not(any(target_os = "linux", target_os = "android")))]
    // SAFETY: these systems keep the sender in a plain field.
    return ![0, std::process::id()].contains(&(unsafe { info.si_pid() } as u32));
}

extern "C" fn handle(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    let Some(index) = SIGNALS.iter().position(|&(known, _)| known == signal) else {
        return;
    };
    // SAFETY: the system passes a valid `info` to a handler with `SA_SIGINFO`.
    if let Some(info) = unsafe { info.as_ref() }.filter(|info| !is_sent(info)) {
        // SAFETY: it is asked only of the signals that carry an address.
        let overflows =
            |seat: &Seat| unsafe { info.si_addr() }.addr().abs_diff(seat.stack_limit) < GUARD;
        die_if_simulated(|seat| match signal {
            libc::SIGABRT if thread::panicking() => Cause::AbortInPanic,
            libc::SIGABRT => Cause::Abort,
            libc::SIGSEGV | libc::SIGBUS if overflows(seat) => Cause::StackOverflow,
            _ => Cause::Fault(SIGNALS[index].1),
        });
    }
    if let Some(before) = BEFORE.get() {
        pass_on(&before[index], signal, info, context);
    }
}

fn pass_on(
    before: &libc::sigaction,
    signal: c_int,
    info: *mut libc::siginfo_t,
    context: *mut c_void,
) {
    type Plain = extern "C" fn(c_int);
    type Informed = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);
    let has = |flag| before.sa_flags as c_int & flag as c_int != 0;
    let handler = before.sa_sigaction;
    if [libc::SIG_DFL, libc::SIG_IGN].contains(&handler) || has(libc::SA_RESETHAND) {
        // Only the system can do what these ask for. It does so when this handler returns.
        swap_action(signal, Some(before));
        // SAFETY: it has no preconditions.
        unsafe { libc::raise(signal) };
    } else if has(libc::SA_SIGINFO) {
        // SAFETY: the flag says that this is the handler's type.
        unsafe { mem::transmute::<libc::sighandler_t, Informed>(handler)(signal, info, context) }
    } else {
        // SAFETY: the lack of the flag says that this is the handler's type.
        unsafe { mem::transmute::<libc::sighandler_t, Plain>(handler)(signal) }
    }
}
