//! `check` judges each class exactly once; with a bound, each class that has a member within it.

use std::collections::BTreeSet;

use mcas_harness::{Case, Search};

use super::programs::{Access, program, random_program, small_cases};
use super::unreduced::Unreduced;
use super::{Class, judged};
use crate::{runs, scaled};

/// The same search whole, cut into few and many subtrees, in jobs, and in shards of both kinds.
fn ways(search: &Search) -> Vec<Vec<Search>> {
    let shards = |search: Search| {
        let shard = |text: &str| search.clone().shard(text.parse().expect("a shard"));
        ["1/3", "2/3", "3/3"].map(shard).into()
    };
    let parts = |parts| search.clone().parts(parts);
    vec![
        vec![search.clone()],
        vec![parts(2)],
        vec![parts(40).jobs(2)],
        shards(search.clone()),
        shards(parts(7)),
    ]
}

/// Sets `check` against `reference`, and returns the number of classes, unless there are too many.
fn compare(case: &Case, reference: Unreduced) -> Option<usize> {
    let expected = reference.classes(case)?;
    let search = reference
        .bound
        .into_iter()
        .fold(Search::check(), Search::preemptions);
    for way in ways(&search) {
        let seen: Vec<_> = way.iter().flat_map(|part| judged(part, case).0).collect();
        let classes: BTreeSet<Class> = seen.iter().map(|&(class, _)| class).collect();
        let (lost, extra) = (
            expected.difference(&classes).count(),
            classes.difference(&expected).count(),
        );
        assert_eq!(
            (lost, extra),
            (0, 0),
            "classes lost and extra: {case:?}, {way:?}"
        );
        match reference.bound {
            Some(bound) => assert!(seen.iter().all(|&(_, spent)| spent <= bound), "{case:?}"),
            None => assert_eq!(
                seen.len(),
                classes.len(),
                "a class twice: {case:?}, {way:?}"
            ),
        }
    }
    Some(expected.len())
}

/// Compares each case that is small enough. Most have to be.
fn compare_all(cases: &[Case], reference: Unreduced) {
    let counts: Vec<_> = cases
        .iter()
        .filter_map(|case| compare(case, reference))
        .collect();
    let classes: usize = counts.iter().sum();
    println!(
        "{reference:?}: {} of {} cases, {classes} classes",
        counts.len(),
        cases.len()
    );
    assert!(2 * counts.len() > cases.len());
}

fn with_memo(bound: Option<usize>) -> Unreduced {
    Unreduced {
        bound,
        memo: true,
        limit: 12_000,
    }
}

#[test]
fn against_every_interleaving() {
    let cases: Vec<_> = (0..scaled(30))
        .map(|seed| random_program(seed, 3 + seed as usize % 4))
        .collect();
    for bound in [None, Some(2)] {
        compare_all(
            &cases,
            Unreduced {
                bound,
                memo: false,
                limit: 40_000,
            },
        );
    }
}

#[test]
fn against_every_class_of_prefix() {
    compare_all(&small_cases(scaled(40), scaled(3)), with_memo(None));
}

#[test]
fn with_a_preemption_bound() {
    let cases = small_cases(scaled(30), scaled(2));
    for bound in 0..=3 {
        compare_all(&cases, with_memo(Some(bound)));
    }
}

#[test]
fn where_a_search_is_cut_up_unasked() {
    let case = runs::built_in("three-way", "harris-opportunistic");
    let reference = Unreduced {
        limit: usize::MAX,
        ..with_memo(None)
    };
    assert_eq!(compare(&case, reference), Some(4_384));
}

/// The numbers of classes by reads-from and returns-before, and as `check` tells them apart.
fn counts(case: &Case) -> (usize, usize) {
    let (seen, _) = judged(&Search::check(), case);
    let histories: BTreeSet<_> = seen.iter().map(|(class, _)| class.history).collect();
    (histories.len(), seen.len())
}

#[test]
fn only_the_order_of_plain_stores_makes_classes_finer_than_reads_from() {
    let race = |access| program(vec![vec![vec![access]]; 2]);
    // Either returns before the other starts, or they overlap with either store first.
    assert_eq!(counts(&race(Access::Store(0, 1))), (3, 4));
    assert_eq!(counts(&race(Access::Swap(0, 1))), (4, 4));
    assert_eq!(counts(&runs::built_in("duel", "harris")), (68, 68));
    assert_eq!(counts(&runs::built_in("cross", "harris")), (698, 698));
}
