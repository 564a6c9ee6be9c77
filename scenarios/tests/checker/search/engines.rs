//! Loom and the random search, against `check`.

use std::collections::BTreeSet;

use fastrand::Rng;
use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
use mcas_harness::{Case, Search, Test, Verdict};

use super::programs::{random_program, small_cases};
use super::{Class, judged};
use crate::{runs, scaled};

fn view(seen: &[(Class, usize)], part: fn(&Class) -> u64) -> BTreeSet<u64> {
    seen.iter().map(|(class, _)| part(class)).collect()
}

#[test]
fn they_find_nothing_that_check_lacks() {
    let mut cases = small_cases(scaled(30), scaled(4));
    cases.retain(|case| Search::affordable_bound(case, 2000).is_none());
    println!("{} cases", cases.len());
    assert!(cases.len() >= 30);
    for case in cases {
        let (all, whole) = judged(&Search::check(), &case);
        let all = view(&all, |class| class.whole);
        for search in [
            Search::explore().schedules(300),
            Search::loom().preemptions(2),
        ] {
            let (seen, run) = judged(&search, &case);
            assert!(
                view(&seen, |class| class.whole).is_subset(&all),
                "{case:?}, {search:?}"
            );
            assert!(
                run.outcomes()
                    .iter()
                    .all(|outcome| whole.outcomes().contains(outcome)),
                "{case:?}"
            );
        }
    }
}

fn assert_loom_is_complete(case: &Case) {
    let [(all, check), (seen, loom)] =
        [Search::check(), Search::loom()].map(|search| judged(&search, case));
    // Loom's own runs come first, and then those of `check`.
    let own = &seen[..seen.len() - all.len()];
    let [all, seen] = [&all[..], own].map(|classes| view(classes, |class| class.reads_from));
    assert!(
        seen == all,
        "{case:?}: {} of {} classes",
        seen.len(),
        all.len()
    );
    assert_eq!(loom.outcomes(), check.outcomes(), "{case:?}");
}

#[test]
fn unbounded_loom_reaches_every_outcome_and_every_reads_from_class() {
    for (scenario, algorithm) in [
        ("write-reread", "harris"),
        ("read-then-write", "harris"),
        ("duel", "harris"),
        ("read-meets-mcas", "harris-opportunistic"),
        ("rdcss-duel", "rdcss"),
        ("control-cas", "rdcss"),
        ("control-and-back", "rdcss"),
        ("write-meets-rdcss", "rdcss"),
    ] {
        assert_loom_is_complete(&runs::built_in(scenario, algorithm));
    }
    for seed in 0..scaled(60) {
        assert_loom_is_complete(&random_program(seed, 4 + seed as usize % 4));
    }
}

/// A register whose operations each load a copy of it, or store a value in some of its copies.
fn copies(threads: &[Vec<(Vec<usize>, Option<u64>)>]) -> Case {
    let perform = |copies: &[AtomicU64; 3], (which, value): &(Vec<usize>, Option<u64>)| match *value
    {
        Some(value) => {
            which.iter().for_each(|&i| copies[i].store(value, SeqCst));
            value
        }
        None => copies[which[0]].load(SeqCst),
    };
    let test = Test::new(&format!("{threads:?}"), Default::default, perform);
    let test = threads.iter().cloned().fold(test, Test::thread);
    test.against(0, |register: &mut u64, (_, value)| {
        *register = value.unwrap_or(*register);
        *register
    })
}

fn verdict(search: Search, case: &Case) -> Verdict {
    search.run(case).expect("a search").verdict()
}

#[test]
fn every_engine_finds_a_stale_read_that_shares_no_word_with_the_write() {
    let (read, write) = (vec![(vec![0], None)], vec![(vec![1], Some(1))]);
    for threads in [[read.clone(), write.clone()], [write, read]] {
        for search in [Search::check(), Search::loom()] {
            assert_eq!(verdict(search.clone(), &copies(&threads)), Verdict::Fail);
            assert_eq!(
                verdict(search.preemptions(0), &copies(&threads)),
                Verdict::Fail
            );
        }
        assert_eq!(verdict(Search::explore(), &copies(&threads)), Verdict::Fail);
    }
}

#[test]
fn loom_fails_wherever_check_does_with_the_same_bound() {
    let mut counts = [0; 2];
    for seed in 0..scaled(300) {
        let mut rng = Rng::with_seed(seed);
        let mut threads = vec![Vec::new(); rng.usize(2..=3)];
        for value in 0..rng.u64(3..=4) {
            let mut which = vec![0, 1, 2];
            rng.shuffle(&mut which);
            which.truncate(rng.usize(2..=3));
            let thread = rng.choice(&mut threads).expect("a thread");
            thread.push((which, rng.bool().then_some(value + 1)));
        }
        let case = copies(&threads);
        let expected = verdict(Search::check(), &case);
        assert_eq!(verdict(Search::loom(), &case), expected, "{case:?}");
        let bound = seed as usize % 2;
        if verdict(Search::check().preemptions(bound), &case) == Verdict::Fail {
            let bounded = Search::loom().preemptions(bound);
            assert_eq!(verdict(bounded, &case), Verdict::Fail, "{case:?}");
        }
        counts[usize::from(expected == Verdict::Fail)] += 1;
    }
    println!("passed and failed {counts:?}");
    assert!(counts.iter().all(|&n| n >= 30));
}

#[test]
fn loom_lets_any_thread_go_first_with_no_preemption() {
    let (read, write) = (vec![(vec![0], None)], vec![(vec![0], Some(1))]);
    let case = copies(&[read, write]);
    let [check, loom] = [Search::check(), Search::loom()].map(|s| s.preemptions(0).assert(&case));
    assert_eq!(check.outcomes().len(), 2);
    assert_eq!(loom.outcomes(), check.outcomes());
}

#[test]
fn no_engine_runs_the_code_to_admit_it_and_loom_refuses_long_runs() {
    static RUNS: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
    let make = || {
        RUNS.fetch_add(1, SeqCst);
        AtomicU64::new(0)
    };
    let test = Test::new("long", make, |word, _: &()| word.load(SeqCst));
    let case = test.thread([(); 4_000]).against((), |(), _| 0);
    for search in [Search::check(), Search::loom(), Search::explore()] {
        search.admits(&case).unwrap();
    }
    assert_eq!(RUNS.load(SeqCst), 0);
    let refusal = Search::loom().run(&case).unwrap_err().to_string();
    assert!(refusal.contains("loom cannot hold"), "{refusal}");
}

#[test]
fn explore_takes_from_one_thread_to_sixteen() {
    for threads in [1, 16] {
        let test = Test::new("many", AtomicU64::default, |n, _: &()| {
            n.fetch_add(1, SeqCst)
        });
        let test = (0..threads).fold(test, |test, _| test.thread([()]));
        let case = test.against(0, |n: &mut u64, _| std::mem::replace(n, *n + 1));
        let run = Search::explore().schedules(64).assert(&case);
        assert_eq!(run.schedules(), 64);
        assert_eq!(run.outcomes().len() > 32, threads > 1);
    }
}
