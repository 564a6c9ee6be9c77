//! A word is dropped straight after its `mcas`, while another thread may still be at work on it.
//! The harness frees it as early as a real reclaimer could, and reports any later access.

use mcas_core::algorithm::Algorithm;
use mcas_core::{Word, Words, mcas};
use mcas_harness::{Search, Test};

#[derive(Clone, Copy, Debug)]
enum Op {
    /// Takes the shared word from 0 to 1, together with a word that is then dropped.
    WithWord,
    /// The same, with an array.
    WithArray,
    /// Meets the other's descriptor in the shared word, and so goes on to its private word.
    Store(u8),
}

fn perform<A: Algorithm>(shared: &Word<u8, A>, op: &Op) -> bool {
    let with = |private: &mcas_core::Place<u8, A>| mcas([shared.entry(0, 1), private.entry(0, 1)]);
    match *op {
        Op::WithWord => with(&Word::default()).unwrap(),
        Op::WithArray => with(&Words::from_iter([0, 0])[1]).unwrap(),
        Op::Store(value) => {
            shared.store(value);
            true
        }
    }
}

for_each_algorithm!(nobody_touches_it_once_it_is_freed);

fn nobody_touches_it_once_it_is_freed<A: Algorithm>() {
    for dropping in [Op::WithWord, Op::WithArray] {
        let case = Test::new("dropped-word", Word::default, perform::<A>)
            .thread([dropping])
            .thread([Op::Store(2)])
            .against(0, |shared: &mut u8, op| {
                let (done, new) = match *op {
                    Op::Store(value) => (true, value),
                    _ => (*shared == 0, 1),
                };
                *shared = if done { new } else { *shared };
                done
            });
        let run = Search::check().assert(&case);
        assert!(run.exhaustive());
        assert_eq!(run.outcomes().len(), 2);
    }
}
