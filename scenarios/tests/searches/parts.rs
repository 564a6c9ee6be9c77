//! Searches that are split over jobs or shards, or cut short.

use std::time::Duration;

use mcas_harness::{Case, Report, Run, Search, Verdict, Watch};

use crate::{case, run};

/// All of a run that must not depend on how it was split.
fn results(run: &Run) -> serde_json::Value {
    let mut json = serde_json::to_value(run).unwrap();
    json["seconds"].take();
    json["inputs"].take();
    json
}

fn shards(search: &Search, case: &Case, which: &[usize], of: usize) -> Vec<Report> {
    let shard = |i| search.clone().shard(format!("{i}/{of}").parse().unwrap());
    which
        .iter()
        .map(|i| Report::new(vec![run(&shard(i), case)]))
        .collect()
}

fn searches() -> [Search; 5] {
    let explore = Search::explore().seed(9).schedules(2_000);
    [
        Search::check(),
        Search::check().preemptions(3),
        Search::states().count(),
        explore.clone(),
        explore.stall(),
    ]
}

#[test]
fn results_do_not_depend_on_the_number_of_jobs() {
    let cases = [
        case("three-way", "harris-opportunistic"),
        case("toggle", "fault-plain-cas-install"),
        case("write-meets-rdcss", "fault-blind-write"),
    ];
    for (search, case) in searches()
        .iter()
        .flat_map(|search| cases.iter().map(move |case| (search, case)))
    {
        let [one, many] = [1, 5].map(|jobs| results(&run(&search.clone().jobs(jobs), case)));
        assert_eq!(one, many, "{search:?} {case:?}");
    }
}

#[test]
fn whether_a_retry_can_stay_stale_does_not_depend_on_which_job_asks() {
    let case = case("duel-two-words", "reuse");
    let [one, many] = [1, 3].map(|jobs| run(&Search::check().weak().jobs(jobs), &case));
    assert!(one.exhaustive() && one.failure().is_none());
    assert_eq!(results(&one), results(&many));
}

#[test]
fn merged_shards_are_the_whole() {
    for case in [
        case("duel", "harris"),
        case("three-way", "harris-opportunistic"),
    ] {
        for search in searches() {
            let (parts, whole) = (
                shards(&search, &case, &[3, 1, 4, 2], 4),
                run(&search, &case),
            );
            for part in parts.iter().flat_map(Report::runs) {
                assert!(!part.exhaustive() && (1..whole.schedules()).contains(&part.schedules()));
            }
            assert_eq!(
                results(&Report::merge(parts).unwrap().runs()[0]),
                results(&whole)
            );
        }
    }
}

#[test]
fn a_missing_or_repeated_shard_is_not_exhaustive() {
    let merged = |which: &[usize]| {
        let report =
            Report::merge(shards(&Search::check(), &case("duel", "harris"), which, 3)).unwrap();
        let run = &report.runs()[0];
        assert!(report.verdict() == Verdict::Incomplete && !run.exhaustive());
        // Merging the result again must not make it whole.
        assert_eq!(
            Report::merge([report.clone()]).unwrap().verdict(),
            Verdict::Incomplete
        );
        (run.coverage(), run.schedules() == 68)
    };
    assert_eq!(merged(&[1, 3]), ("shard 2/3 is missing".to_owned(), false));
    assert_eq!(
        merged(&[1, 2, 2, 3]),
        ("shard 2/3 is repeated".to_owned(), true)
    );
}

#[test]
fn shards_of_different_searches_do_not_merge() {
    let duel = case("duel", "harris");
    for (other, of) in [
        (Search::check().preemptions(1), 2),
        (Search::check(), 3),
        (Search::explore(), 2),
    ] {
        let reports = [
            shards(&Search::check(), &duel, &[1], 2),
            shards(&other, &duel, &[2], of),
        ];
        assert!(Report::merge(reports.concat()).is_err());
    }
}

#[test]
fn a_search_that_is_stopped_is_incomplete() {
    let (ring, watch) = (case("ring", "harris"), Watch::new());
    for search in [Search::check(), Search::loom()] {
        let run = run(&search.time(Duration::from_millis(50)), &ring);
        assert_eq!(
            (run.verdict(), run.exhaustive()),
            (Verdict::Incomplete, false)
        );
        assert!(run.coverage().contains("out of time"));
    }
    let interrupter = watch.clone();
    let run = run(
        &Search::check()
            .watch(&watch)
            .observe(move |_, _| interrupter.interrupt()),
        &ring,
    );
    assert_eq!((run.verdict(), run.schedules()), (Verdict::Incomplete, 1));
    assert!(run.coverage().starts_with("interrupted"));
}
