//! Helping a long chain of stalled operations takes little stack.
//!
//! Operation `i` has word `i`, and wants word `i + 1`. The listings stand in for the many threads
//! that it would take to stall so many.

use std::sync::atomic::AtomicU64;
use std::thread;

use mcas_core::facade::{Facade, Site, Status, Std, Update};
use mcas_core::listing::Visit;
use mcas_core::listing::guerraoui::Guerraoui;
use mcas_core::listing::harris::{Descriptor, Harris};
use mcas_core::listing::rdcss::Paper;

const LENGTH: usize = 1500;
/// A recursion as deep as the chain needs more than twice this.
const STACK_BYTES: usize = 64 << 10;

/// The last operation succeeds, so the one before it fails, and so on back to the first.
fn helps_the_whole_chain(load: fn(&Paper<Std>, &AtomicU64) -> u64) {
    let words = Vec::from_iter((0..=LENGTH).map(|_| Std::cell(0, Site::ALLOC))).leak();
    for pair in words.windows(2) {
        let entries = [&pair[0], &pair[1]].map(|word| Update::new(Std::address(word), 0, 1));
        let d = Descriptor::<Std>::declare(Status::Undecided, &entries);
        Std::store(&pair[0], d, Site::ACQUIRE);
    }
    let helper = thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(move || {
            // SAFETY: the words and descriptors are leaked, and are as their owners would leave them.
            let visit = unsafe { Paper::begin() };
            Vec::from_iter(words.iter().map(|word| load(&visit, word)))
        });
    let values = helper.unwrap().join().unwrap();
    assert_eq!(values[0], 0);
    assert_eq!(values[1..], [1; LENGTH]);
}

#[test]
fn harris() {
    helps_the_whole_chain(Harris::read_helping);
}

#[test]
fn guerraoui() {
    helps_the_whole_chain(Guerraoui::load);
}
