//! Awkward things that safe code may do, none of which may do harm.

use std::cell::RefCell;
use std::panic::catch_unwind;
use std::sync::Arc;
use std::{mem, thread};

use mcas_core::algorithm::Algorithm;
use mcas_core::{Word, Words, mcas, snapshot, update};

for_each_algorithm!(
    a_panic_changes_nothing,
    an_iterator_may_call_mcas,
    words_may_be_moved_or_forgotten,
    thread_local_destructors_may_call_mcas,
);

fn pair<A: Algorithm>() -> Words<u32, A> {
    [0, 0].into_iter().collect()
}

fn increment<A: Algorithm>(pair: &Words<u32, A>) {
    update([&pair[0], &pair[1]], |values| Some(values.map(|v| v + 1))).unwrap();
}

fn a_panic_changes_nothing<A: Algorithm>() {
    let pair = pair::<A>();
    let too_far = || mcas((0..3).map(|i| pair[i].entry(0, 1)));
    assert!(catch_unwind(too_far).is_err());
    assert!(catch_unwind(|| update([&pair[0]], |_| panic!("in the closure"))).is_err());
    assert!(catch_unwind(|| Words::<u32, A>::from_iter((0..3).map(|i| pair[i].load()))).is_err());
    increment(&pair);
    assert_eq!(snapshot([&pair[0], &pair[1]]), Ok([1, 1]));
}

fn an_iterator_may_call_mcas<A: Algorithm>() {
    let (outer, inner) = (pair::<A>(), pair::<A>());
    let entries = outer.iter().map(|word| {
        increment(&inner);
        word.entry(0, 7)
    });
    assert_eq!(mcas(entries), Ok(true));
    let all = [&outer[0], &outer[1], &inner[0], &inner[1]];
    assert_eq!(snapshot(all), Ok([7, 7, 2, 2]));
}

fn words_may_be_moved_or_forgotten<A: Algorithm>() {
    let mut kept: Vec<Word<u32, A>> = Vec::new();
    for i in 0..500 {
        let (moved, forgotten) = (Word::default(), Word::default());
        let entries = [moved.entry(0, i), forgotten.entry(0, i)];
        assert_eq!(mcas(entries), Ok(true));
        kept.push(moved);
        mem::forget(forgotten);
    }
    assert!(kept.iter().map(|word| word.load()).eq(0..500));
}

struct AtExit(Box<dyn Fn()>);

impl Drop for AtExit {
    fn drop(&mut self) {
        self.0();
    }
}

/// One of the two runs before the library's own destructors, and the other after them.
fn thread_local_destructors_may_call_mcas<A: Algorithm>() {
    thread_local! {
        static EARLY: RefCell<Option<AtExit>> = const { RefCell::new(None) };
        static LATE: RefCell<Option<AtExit>> = const { RefCell::new(None) };
    }
    const ROUNDS: u32 = 500;
    let shared = Arc::new(pair::<A>());
    let threads = [(); 8].map(|()| {
        let shared = Arc::clone(&shared);
        let work = move || {
            for _ in 0..ROUNDS {
                increment(&shared);
                increment(&pair::<A>());
            }
        };
        thread::spawn(move || {
            EARLY.set(Some(AtExit(Box::new(work.clone()))));
            work();
            LATE.set(Some(AtExit(Box::new(work))));
        })
    });
    for thread in threads {
        thread.join().unwrap();
    }
    assert_eq!(snapshot([&shared[0], &shared[1]]), Ok([8 * 3 * ROUNDS; 2]));
}
