//! Reports and pages of scenarios: passes, stalls, styles and hostile text.

use mcas_harness::{Case, Run, Scenario, Search};
use mcas_scenarios::{algorithm, algorithms, scenario, scenarios};

fn run(search: Search, scenario: &Scenario, name: &str) -> Run {
    search
        .run(&Case::new(scenario, &algorithm(name).unwrap()).unwrap())
        .unwrap()
}

#[test]
fn a_pass_shows_its_helping_its_linearization_and_both_layers() {
    let run = run(
        Search::check().sample(),
        &scenario("read-meets-mcas").unwrap(),
        "harris",
    );
    let replay = run.sample().unwrap();
    let report = replay.report(Some("again"));
    assert!(
        report.starts_with("PASS  harris on read-meets-mcas: linearizable\n"),
        "{report}"
    );
    for part in [
        "a is D1, so help it",
        "The final reads give a = 1.",
        "Thread 2 helped thread 1's `mcas a:0->1` (D1)",
        "The linearization is thread 1's `mcas a:0->1` and thread 2's `read a`.",
        "Run it again:  again\n",
    ] {
        assert!(report.contains(part), "no `{part}` in\n{report}");
    }
    let page = replay.html();
    assert!(page.find("The mcas layer").unwrap() < page.find("The rdcss layer").unwrap());
    assert_eq!(page.matches("class=\"order\"").count(), 2);
    assert!(!page.contains("http://") && !page.contains("https://"));
    assert_eq!(page, replay.html());
}

#[test]
fn a_stall_is_shown_and_so_is_the_help_that_gets_past_it() {
    let lone = scenario("lone-mcas").unwrap();
    let reports: Vec<_> = (0..20)
        .map(|seed| {
            run(
                Search::explore().stall().seed(seed).schedules(1).sample(),
                &lone,
                "harris",
            )
        })
        .map(|run| run.sample().unwrap().report(None))
        .collect();
    let helped = reports
        .iter()
        .find(|report| report.contains("The main thread helped thread 1's"));
    let report = helped.unwrap_or_else(|| panic!("{reports:#?}"));
    assert!(
        report.contains("  stalls\n") && report.contains("Thread 1 stalls, and the others go on")
    );
    assert!(report.contains("main thread\n") && !report.contains("returns true"));
}

#[test]
fn every_step_of_every_correct_algorithm_has_words() {
    for (scenario, algorithm) in scenarios()
        .iter()
        .flat_map(|s| algorithms().into_iter().map(move |a| (s, a)))
    {
        let Ok(case) = Case::new(scenario, &algorithm) else {
            continue;
        };
        for search in [Search::explore(), Search::explore().stall()] {
            let run = search.schedules(3).jobs(1).sample().run(&case).unwrap();
            let Some(replay) = run.sample() else { continue };
            // Raw descriptor bits have 19 digits or more, as only the largest values do.
            let raw = |word: &str| word.parse::<u64>().is_ok_and(|bits| bits >= 1 << 62);
            let page = replay.html();
            assert!(
                !page.split(|c: char| !c.is_ascii_digit()).any(raw),
                "{}",
                replay.report(None)
            );
        }
    }
}

#[test]
fn styles_add_only_escape_codes() {
    let run = run(
        Search::check(),
        &scenario("late-helper").unwrap(),
        "fault-plain-cas-install",
    );
    let replay = run.failure().unwrap().replay().unwrap();
    let styled = replay.styled_report(Some("again"));
    assert!(styled.contains("\x1b[31m"));
    let mut pieces = styled.split('\x1b');
    let first = pieces.next().unwrap().to_owned();
    let stripped = pieces.fold(first, |text, piece| text + piece.split_once('m').unwrap().1);
    assert_eq!(stripped, replay.report(Some("again")));
}

#[test]
fn hostile_text_stays_text() {
    let text = r#"about = "</style><script>alert(1)</script>\u001b[2J"
        words = { '"><img/src>' = 0, b = 0 }
        threads = [['mcas "><img/src>:0->1 b:1->2']]"#;
    let hostile = Scenario::parse("</title><b>\x1b[31m\n\u{202e}", text).unwrap();
    let run = run(Search::check(), &hostile, "fault-release-new-on-failure");
    let replay = run.failure().unwrap().replay().unwrap();
    let (report, page) = (replay.report(Some("a\x1b[0m")), replay.html());
    assert!(
        report.contains(r"on </title><b>\u{1b}[31m\n\u{202e}: not"),
        "{report}"
    );
    assert!(report.contains("`read \"><img/src>`"));
    assert!(!report.contains(['\x1b', '\u{202e}']) && !page.contains(['\x1b', '\u{202e}']));
    assert!(page.contains("&lt;script&gt;alert(1)") && page.contains("&quot;&gt;&lt;img/src&gt;"));
    assert!(
        !page.contains("<img") && !page.contains("<script>alert") && !page.contains("</title><b>")
    );
}

#[test]
fn wide_characters_keep_the_columns_straight() {
    let text = r#"words = { "語語語語語語語語" = 0 }
        threads = [["mcas 語語語語語語語語:0->1"], ["read 語語語語語語語語"]]"#;
    let narrow = text.replace('語', "xy");
    let [wide, narrow] = [text, &narrow].map(|text| {
        let run = run(
            Search::check(),
            &Scenario::parse("wide", text).unwrap(),
            "fault-wait-for-owner",
        );
        run.failure().unwrap().replay().unwrap().report(None)
    });
    assert_eq!(wide.replace('語', "xy"), narrow);
}
