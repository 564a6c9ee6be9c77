//! `check` finds a use after free wherever some interleaving has one.
//!
//! Retiring is no tick and conflicts with nothing, so this does not follow from having every class.

use fastrand::Rng;
use mcas_harness::facade::{Address, Facade, Grace, Handle, Site};
use mcas_harness::internals::Ending;
use mcas_harness::{Case, Checked, FailureKind, Search, Test};

use super::unreduced::Unreduced;
use crate::scaled;
use Act::*;

type Cell = <Checked as Facade>::Cell;

const SITE: Site = Site::new("test");
/// The link that leads to the block at first.
const HEAD: usize = 0;
/// A link that leads nowhere at first.
const HINT: usize = 1;

/// What an operation does with the one block of a run.
#[derive(Clone, Copy, Debug)]
enum Act {
    Pin,
    Unpin,
    /// Loads a link. The next four do nothing unless it led to the block.
    Find(usize),
    /// Reads the block's plain fields.
    Fields,
    /// Loads a cell in the block.
    Touch,
    Link(usize),
    Unlink(usize),
    /// Pins if need be.
    Retire(Grace),
}

struct Shared {
    links: [Cell; 2],
    block: Handle,
    inner: Address,
}

fn set_up() -> Shared {
    let block = Checked::allocate(|| Checked::cell(0, SITE));
    Shared {
        links: [1, 0].map(|linked| Checked::cell(linked, SITE)),
        block,
        // SAFETY: the block holds a cell, and is not retired yet.
        inner: Checked::address(unsafe { Checked::resolve(block) }),
    }
}

fn perform(shared: &Shared, acts: &[Act]) {
    let (mut guard, mut found) = (None, false);
    for &act in acts {
        match act {
            Pin => drop(guard.get_or_insert_with(Checked::pin)),
            Unpin => guard = None,
            Find(link) => found = Checked::load(&shared.links[link], SITE) == 1,
            // SAFETY: `Checked` frees nothing while threads run; it reports the misuse instead.
            Fields if found => drop(unsafe { Checked::resolve::<Cell>(shared.block) }),
            // SAFETY: likewise.
            Touch if found => drop(Checked::load(unsafe { Checked::at(shared.inner) }, SITE)),
            Link(link) if found => Checked::store(&shared.links[link], 1, SITE),
            Unlink(link) if found => Checked::store(&shared.links[link], 0, SITE),
            // SAFETY: likewise.
            Retire(grace) => unsafe {
                Checked::retire::<Cell>(
                    guard.get_or_insert_with(Checked::pin),
                    shared.block,
                    grace,
                );
            },
            _ => {}
        }
    }
}

/// Each thread runs one operation.
fn case(threads: &[Vec<Act>]) -> Case {
    let perform = |shared: &Shared, acts: &Vec<Act>| perform(shared, acts);
    let test = Test::new(&format!("{threads:?}"), set_up, perform);
    let test = threads
        .iter()
        .fold(test, |test, acts| test.thread([acts.clone()]));
    test.against((), |(), _| ())
}

fn check_finds_one(search: &Search, case: &Case) -> bool {
    let run = search.run(case).expect("a search");
    let kind = run.failure().map(|failure| failure.kind());
    assert!(
        kind.is_none_or(|kind| kind == FailureKind::UseAfterFree),
        "{case:?}: {kind:?}"
    );
    kind.is_some()
}

/// Whether some interleaving within `bound` has a use after free. Asserts that `check` then finds
/// one, and that with no bound it finds one only then. `None` if there are too many to try.
fn is_unsafe(threads: &[Vec<Act>], bound: Option<usize>, limit: usize) -> Option<bool> {
    let (case, mut exists) = (case(threads), false);
    let walked = Unreduced {
        bound,
        memo: false,
        limit,
    }
    .walk(&case, |trace| {
        exists |= matches!(trace.ending, Ending::UseAfterFree { .. });
    });
    walked.or(exists.then_some(()))?;
    let search = bound.into_iter().fold(Search::check(), Search::preemptions);
    for search in [search.clone(), search.parts(9)] {
        let found = check_finds_one(&search, &case);
        assert!(
            found == exists || (found && bound.is_some()),
            "{case:?}, {search:?}: found {found}"
        );
    }
    Some(exists)
}

fn remover(grace: Grace) -> Vec<Act> {
    vec![Pin, Find(HEAD), Unlink(HEAD), Retire(grace)]
}

#[test]
fn seeded_faults_are_found_in_either_order_of_threads() {
    let reader = vec![Pin, Find(HEAD), Fields, Touch];
    let hasty = vec![Pin, Find(HEAD), Retire(Grace::One), Unlink(HEAD)];
    for (what, first, second, faulty) in [
        ("correct", remover(Grace::One), reader.clone(), false),
        ("retire before unlink", hasty, reader, true),
        (
            "no pin, for a cell",
            remover(Grace::One),
            vec![Find(HEAD), Touch],
            true,
        ),
        (
            "no pin, for a field",
            remover(Grace::Two),
            vec![Find(HEAD), Fields],
            true,
        ),
        (
            "pin after the load",
            remover(Grace::One),
            vec![Find(HEAD), Pin, Fields],
            true,
        ),
        (
            "unpin too soon",
            remover(Grace::Two),
            vec![Pin, Find(HEAD), Unpin, Touch],
            true,
        ),
    ] {
        for threads in [[first.clone(), second.clone()], [second, first]] {
            assert_eq!(
                is_unsafe(&threads, None, usize::MAX),
                Some(faulty),
                "{what}"
            );
        }
    }
}

#[test]
fn a_block_that_a_helper_shows_again_needs_two_periods() {
    let helper = vec![Pin, Find(HEAD), Link(HINT), Unlink(HINT)];
    let reader = vec![Pin, Find(HINT), Fields];
    for (grace, faulty) in [(Grace::One, true), (Grace::Two, false)] {
        let threads = [reader.clone(), helper.clone(), remover(grace)];
        assert_eq!(
            is_unsafe(&threads, None, usize::MAX),
            Some(faulty),
            "{grace:?}"
        );
    }
}

/// Correct threads, with a few acts dropped, swapped or added.
fn random_threads(seed: u64) -> Vec<Vec<Act>> {
    let mut rng = Rng::with_seed(seed);
    let access = if rng.bool() { Fields } else { Touch };
    let mut threads = vec![remover(if rng.bool() { Grace::One } else { Grace::Two })];
    if rng.u32(..3) == 0 {
        threads.push(vec![Pin, Find(HEAD), Link(HINT), Unlink(HINT)]);
        threads.push(vec![Pin, Find(HINT), access]);
    } else {
        threads.push(vec![Pin, Find(HEAD), access]);
    }
    for _ in 0..rng.u32(1..4) {
        let acts = rng.choice(&mut threads).expect("a thread");
        let [i, j] = [(); 2].map(|()| rng.usize(..acts.len()));
        match rng.u32(..3) {
            0 if acts.len() > 1 && !matches!(acts[i], Retire(_)) => drop(acts.remove(i)),
            1 => acts.swap(i, j),
            _ => acts.insert(i + 1, [Pin, Unpin, Find(HEAD), access][rng.usize(..4)]),
        }
    }
    rng.shuffle(&mut threads);
    threads
}

#[test]
fn check_agrees_with_every_interleaving_on_random_protocols() {
    for bound in [None, Some(1), Some(2)] {
        let mut counts = [0; 2];
        for seed in 0..scaled(150) {
            if let Some(faulty) = is_unsafe(&random_threads(seed), bound, 4000) {
                counts[usize::from(faulty)] += 1;
            }
        }
        println!("bound {bound:?}: safe and unsafe {counts:?}");
        assert!(counts.iter().all(|&n| n >= 15));
    }
}

#[test]
fn loom_finds_a_use_after_free_wherever_check_does() {
    for bound in [None, Some(0), Some(1)] {
        let mut counts = [0; 2];
        // Unbounded loom is too slow on three threads.
        let programs = (0..scaled(150)).map(random_threads);
        for threads in programs.filter(|threads| bound.is_some() || threads.len() == 2) {
            let [check, loom] = [Search::check(), Search::loom()].map(|search| {
                let search = bound.into_iter().fold(search, Search::preemptions);
                check_finds_one(&search, &case(&threads))
            });
            assert!(loom == check || (loom && bound.is_some()), "{threads:?}");
            counts[usize::from(check)] += 1;
        }
        println!("bound {bound:?}: safe and unsafe {counts:?}");
        assert!(counts.iter().all(|&n| n >= 15));
    }
}

/// One thread makes a block, publishes it and reads it. The other retires it if it finds it.
fn maker_and_retirer(maker_pins: bool) -> Case {
    let perform = move |link: &Cell, &makes: &bool| {
        let guard = (maker_pins || !makes).then(Checked::pin);
        if makes {
            let block = Checked::allocate(|| ());
            Checked::store(link, block.bits() + 1, SITE);
            // SAFETY: `Checked` frees nothing while threads run; it reports the misuse instead.
            unsafe { Checked::resolve::<()>(block) };
        } else if let (Some(guard), bits @ 1..) = (&guard, Checked::load(link, SITE)) {
            Checked::store(link, 0, SITE);
            // SAFETY: likewise.
            unsafe { Checked::retire::<()>(guard, Handle::of(bits - 1), Grace::One) };
        }
    };
    let test = Test::new("maker", || Checked::cell(0, SITE), perform);
    let test = test.thread([true]).thread([false]).finally([false]);
    test.against((), |(), _| ())
}

#[test]
fn a_maker_needs_a_pin_once_another_thread_can_retire_its_block() {
    assert!(check_finds_one(&Search::check(), &maker_and_retirer(false)));
    assert!(!check_finds_one(&Search::check(), &maker_and_retirer(true)));
}
