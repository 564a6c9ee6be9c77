//! Loom and the random search, against `check`.

use std::collections::BTreeSet;

use mcas_harness::{Case, Search};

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
    let [all, seen] = [all, seen].map(|classes| view(&classes, |class| class.reads_from));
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
