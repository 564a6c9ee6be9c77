//! What the call stack says about a drop, which has no source line of its own.

use std::backtrace::Backtrace;
use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::heap;

thread_local! {
    /// Reading a stack is slow, so each answer is kept.
    static ANSWERS: RefCell<FxHashMap<[usize; 3], bool>> = RefCell::default();
}

/// Whether this is the last drop of one of std's `Arc`s or `Rc`s, which the harness cannot see
/// and which comes after every other owner's use. A program with no symbols cannot tell.
/// `accesses` tells this question from others at the same depth of the stack.
pub(super) fn in_shared_drop(accesses: [usize; 2]) -> bool {
    let key = [accesses[0], accesses[1], (&raw const accesses).addr()];
    let read = || {
        Backtrace::force_capture()
            .to_string()
            .contains("::drop_slow")
    };
    heap::untracked(|| ANSWERS.with_borrow_mut(|all| *all.entry(key).or_insert_with(read)))
}

/// The innermost line of the stack that is neither std's nor the harness's, if debug info tells.
pub(super) fn user_line() -> Option<String> {
    let stack = Backtrace::force_capture().to_string();
    // Beyond the coroutine is the stack of whoever runs the search.
    let own = |line: &&str| !line.contains("corosensei::");
    let lines: Vec<_> = stack.lines().map(str::trim).take_while(own).collect();
    lines.windows(2).find_map(|frame| {
        let (function, place) = (frame[0], frame[1].strip_prefix("at ")?);
        let ours = function.contains("mcas_harness::");
        let std = place.starts_with("/rustc/") || place.contains("/rustlib/");
        let (line, _column) = place.trim_start_matches("./").rsplit_once(':')?;
        (!ours && !std && line.contains(".rs:")).then(|| line.to_owned())
    })
}
