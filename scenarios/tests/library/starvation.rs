//! A rival can starve one `harris` operation for as long as it likes, and none of `feldman`.
//!
//! The victim is not stalled: it takes a step for each operation of the rival. The rival chooses
//! only how far into its next operation it is when the victim does so.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use mcas_core::algorithm::{Algorithm, Feldman, Harris};
use mcas_core::{Words, mcas};
use mcas_harness::internals::Machine;
use mcas_harness::{Checked, Test};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Op {
    /// Leaves the first word as it is, and adds 1 to the second.
    Rival,
    Mcas,
    Store,
    Load,
}

const VICTIMS: [Op; 3] = [Op::Mcas, Op::Store, Op::Load];

/// More than the ticks of an operation that meets nobody.
const LEADS: usize = 24;

fn perform<A: Algorithm>(words: &Words<u32, A>, op: Op) {
    let same = words[0].entry(0, 0);
    match op {
        Op::Rival => {
            let n = words[1].load();
            mcas([same, words[1].entry(n, n + 1)]).unwrap();
        }
        Op::Mcas => assert_eq!(mcas([same]), Ok(true)),
        Op::Store => words[1].store(0),
        Op::Load => assert_eq!(words[0].load(), 0),
    }
}

/// The steps that the victim takes while the rival, `lead` ticks into each, runs up to `rounds`
/// operations. It is `rounds` if the victim never finishes.
fn steps<A: Algorithm>(victim: Op, lead: usize, rounds: usize) -> usize {
    let done = Arc::new([0, 0].map(AtomicUsize::new));
    let tally = Arc::clone(&done);
    let counted = move |words: &Words<u32, A>, &op: &Op| {
        perform(words, op);
        tally[usize::from(op == Op::Rival)].fetch_add(1, SeqCst);
    };
    // The idle threads make the round of announcements longer.
    let case = Test::new("starvation", || Words::from_iter([0, 0]), counted)
        .thread([victim])
        .thread(vec![Op::Rival; 3 * rounds + 3])
        .thread([])
        .thread([])
        .against((), |(), _| ());
    let mut machine = Machine::default();
    machine.begin(&case);
    let [victim, rival] = Vec::from_iter(machine.enabled().iter())[..] else {
        panic!("two threads have operations");
    };
    let mut round = |_: &usize| {
        let before = done[1].load(SeqCst);
        while done[1].load(SeqCst) == before {
            machine.run(rival);
        }
        (0..lead).for_each(|_| machine.run(rival));
        machine.run(victim);
        done[0].load(SeqCst) == 0
    };
    let steps = (1..rounds).take_while(&mut round).count() + 1;
    machine.discard();
    steps
}

fn most_steps<A: Algorithm>(victim: Op, rounds: usize) -> usize {
    let steps = (0..LEADS).map(|lead| steps::<A>(victim, lead, rounds));
    steps.max().unwrap()
}

#[test]
fn harris_is_starved_for_as_long_as_the_rival_likes() {
    for victim in VICTIMS {
        for rounds in [10, 500] {
            assert_eq!(
                most_steps::<Harris<Checked>>(victim, rounds),
                rounds,
                "{victim:?}"
            );
        }
    }
}

#[test]
fn feldman_is_not() {
    for victim in VICTIMS {
        let most = [
            most_steps::<Feldman<Checked, 1>>,
            most_steps::<Feldman<Checked>>,
        ];
        let [eager, default] = most.map(|most| most(victim, 150));
        println!("{victim:?}: {eager} steps with one try, and {default} by default");
        assert!(eager <= 25 && default <= 100, "{victim:?}");
    }
}

#[test]
fn feldman_is_starved_if_it_never_announces() {
    for victim in [Op::Mcas, Op::Store] {
        assert_eq!(
            most_steps::<Feldman<Checked, { u32::MAX }>>(victim, 300),
            300
        );
    }
}
