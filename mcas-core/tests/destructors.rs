//! A destructor that panics loses no other value.
//!
//! Any thread that drops a guard may run it, so this file has one test.

use std::panic::catch_unwind;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use mcas_core::owned::{self, Root};

static DROPPED: AtomicUsize = AtomicUsize::new(0);

struct Value {
    panics: bool,
}

impl Drop for Value {
    fn drop(&mut self) {
        DROPPED.fetch_add(1, SeqCst);
        assert!(!self.panics, "in a destructor");
    }
}

#[test]
fn a_panic_goes_on_from_the_drop_and_loses_nothing() {
    let guard = owned::pin();
    for panics in [false, true, true, false] {
        guard.node(Value { panics }, []);
    }
    drop(guard);
    assert!(catch_unwind(|| owned::pin().flush()).is_err());
    assert_eq!(DROPPED.swap(0, SeqCst), 4);

    let guard = owned::pin();
    let push = |next, panics| Some(guard.node(Value { panics }, [next]));
    let chain = Root::new([false, true, false].into_iter().fold(None, push));
    guard.flush();
    assert_eq!(DROPPED.load(SeqCst), 0);
    assert!(catch_unwind(|| drop(chain)).is_err());
    owned::pin().flush();
    assert_eq!(DROPPED.load(SeqCst), 3);
}
