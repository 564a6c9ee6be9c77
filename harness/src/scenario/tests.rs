//! Properties of the parser, the printer, the generator and the reductions.

use std::collections::BTreeSet;

use miette::GraphicalReportHandler;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::reduce::Reduction;
use super::*;
use crate::input::text::is_unprintable;

fn generated() -> impl Strategy<Value = Scenario> {
    (
        prop_oneof![Just(Shape::Mcas), Just(Shape::Rdcss)],
        any::<u64>(),
    )
        .prop_map(|(shape, seed)| Generator::new(shape).generate(seed, 0))
}

/// Generated scenarios with any text for a name, and any value.
fn exotic() -> impl Strategy<Value = Scenario> {
    let word = (
        "[ -~\0-\x1f\u{80}-\u{9f}é→\u{202e}語🦀]{0,4}",
        0..1u64 << 62,
    );
    let words = prop::collection::vec(word, 4);
    (generated(), "(?s).*", prop::option::of("(?s).*"), words).prop_map(
        |(mut scenario, name, about, words)| {
            for (index, (word, (name, initial))) in scenario.words.iter_mut().zip(words).enumerate()
            {
                word.name = format!("{name}{index}{name}").replace(words::ends_name, "");
                word.initial = initial;
            }
            Scenario {
                name,
                about,
                ..scenario
            }
        },
    )
}

fn reparsed(scenario: &Scenario) -> Scenario {
    Scenario::parse(scenario.name(), &scenario.to_string()).unwrap()
}

fn size(scenario: &Scenario) -> usize {
    let weight = |operation: &Operation| match operation {
        Operation::Mcas(entries) => entries.len(),
        _ => 1,
    };
    let operations: usize = scenario.threads.iter().flatten().map(weight).sum();
    operations + scenario.words.len() + scenario.threads.len()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn print_then_parse_gives_the_same_back(scenario in exotic()) {
        prop_assert_eq!(&reparsed(&scenario), &scenario);
        prop_assert!(!scenario.to_string().contains(|c| c != '\n' && is_unprintable(c)));
        let json = serde_json::to_string(&scenario).unwrap();
        prop_assert_eq!(serde_json::from_str::<Scenario>(&json).unwrap(), scenario);
    }

    #[test]
    fn a_damaged_file_is_read_or_refused(
        scenario in exotic(),
        edits in prop::collection::vec((any::<usize>(), 0..4usize, "(?s)[\\[\\]{}\"'\\\\=:,.#\n\r é\u{a0}0-]{0,3}|.{0,2}"), 1..4),
    ) {
        let mut bytes = scenario.to_string().into_bytes();
        for (at, cut, text) in edits {
            let at = at % bytes.len();
            bytes.splice(at..bytes.len().min(at + cut), text.bytes());
        }
        match Scenario::from_bytes("s", &bytes) {
            Ok(read) => prop_assert_eq!(reparsed(&read), read),
            Err(error) => {
                prop_assert!(!error.to_string().contains(is_unprintable));
                GraphicalReportHandler::new().render_report(&mut String::new(), &error).unwrap();
            }
        }
    }

    #[test]
    fn reductions_are_valid_smaller_and_traceable(scenario in generated()) {
        for Reduction { scenario: small, kept } in scenario.smaller() {
            prop_assert_eq!(&reparsed(&small), &small);
            prop_assert!(size(&small) < size(&scenario));
            prop_assert_eq!(kept.len(), small.threads.len());
            for (places, thread) in kept.iter().zip(&small.threads) {
                prop_assert!(!thread.is_empty() && places.len() == thread.len());
                for (&(t, i), operation) in places.iter().zip(thread) {
                    let before = scenario.operation_text(&scenario.threads[t][i]);
                    let mut parts = before.split(' ');
                    let after = small.operation_text(operation);
                    // Only a shortcut, which drops the operation before, changes an expected value.
                    let shortcut = i > 0 && !places.contains(&(t, i - 1));
                    let ends = |entry: &str| Some((entry.split_once(':')?.0.to_owned(), entry.split_once("->")?.1.to_owned()));
                    let same = |old, part| old == part || (shortcut && ends(old).is_some() && ends(old) == ends(part));
                    prop_assert!(after.split(' ').all(|part| parts.any(|old| same(old, part))));
                }
            }
        }
    }
}

/// The scenario on a line: its words, then its threads.
fn line(scenario: &Scenario) -> String {
    let words: String = scenario.words.iter().map(|word| &*word.name).collect();
    let thread = |thread: &Vec<_>| {
        let texts: Vec<_> = thread
            .iter()
            .map(|op| scenario.operation_text(op))
            .collect();
        texts.join("; ")
    };
    let threads: Vec<_> = scenario.threads.iter().map(thread).collect();
    format!("{words}: {}", threads.join(" | "))
}

#[test]
fn reductions_come_biggest_first() {
    let text = "words = { x = 0, a = 0, b = 0, y = 0 }
                threads = [['mcas b:0->1 a:0->1'], ['read a', 'read b']]";
    let scenario = Scenario::parse("s", text).unwrap();
    let lines: Vec<_> = scenario.smaller().map(|cut| line(&cut.scenario)).collect();
    let expected = [
        "xaby: read a; read b",
        "xaby: mcas b:0->1 a:0->1",
        "xaby: mcas b:0->1 a:0->1 | read b",
        "xaby: mcas b:0->1 a:0->1 | read a",
        "xaby: mcas a:0->1 | read a; read b",
        "xaby: mcas b:0->1 | read a; read b",
        "ab: mcas b:0->1 a:0->1 | read a; read b",
        "aby: mcas b:0->1 a:0->1 | read a; read b",
        "xby: mcas b:0->1 | read b",
        "xay: mcas a:0->1 | read a",
        "xab: mcas b:0->1 a:0->1 | read a; read b",
        "xaby: read a; read b",
    ];
    assert_eq!(lines, expected);
    let head_start = scenario.smaller().last().unwrap().scenario;
    let initial = head_start.words.iter().map(|word| word.initial);
    assert_eq!(initial.collect::<Vec<_>>(), [0, 1, 1, 0]);
}

#[test]
fn a_shortcut_joins_two_mcases() {
    let text = "words = { a = 0 }\nthreads = [['mcas a:1->2', 'mcas a:2->0']]";
    let last = Scenario::parse("s", text)
        .unwrap()
        .smaller()
        .last()
        .unwrap();
    assert_eq!(line(&last.scenario), "a: mcas a:1->0");
}

#[test]
fn cuts_halve_down_to_single_operations() {
    let left = |lengths| {
        cuts(lengths)
            .map(|kept| kept.concat().len())
            .collect::<Vec<_>>()
    };
    assert_eq!(left(&[5]), [2, 3, 3, 3, 4, 4, 4, 4, 4, 4]);
    assert_eq!(left(&[1]), [0; 0]);
    assert_eq!(cuts(&[0, 1]).collect::<Vec<_>>(), [[[(1, 0)]]]);
}

#[test]
fn a_seed_and_an_index_fix_a_generated_scenario() {
    let generate = |seed, index| line(&Generator::new(Shape::Mcas).generate(seed, index));
    assert_eq!(
        generate(1, 2),
        "ab: mcas b:0->2; mcas a:1->0 | mcas b:2->0 a:1->0; write a 2; read a | read b; read a; mcas b:2->1 a:2->1"
    );
    let distinct: BTreeSet<_> = (0..400).map(|n| generate(n / 20, n % 20)).collect();
    assert!(distinct.len() > 380, "{}", distinct.len());
}

#[test]
fn generated_sizes_are_exact_and_checked() -> Result<(), crate::InputError> {
    for (shape, most) in [(Shape::Mcas, 4096), (Shape::Rdcss, 4095)] {
        let new = || Generator::new(shape);
        let scenario = new().threads(16)?.ops(5)?.words(most)?.generate(0, 0);
        assert_eq!(reparsed(&scenario), scenario);
        assert_eq!(scenario.words.len(), 4096);
        assert_eq!(
            scenario.threads.iter().map(Vec::len).collect::<Vec<_>>(),
            [5; 16]
        );
        for refused in [
            new().threads(0),
            new().threads(17),
            new().ops(0),
            new().words(most + 1),
        ] {
            assert!(
                refused
                    .unwrap_err()
                    .to_string()
                    .contains("the range is 1 to")
            );
        }
    }
    Ok(())
}

#[test]
fn generated_scenarios_use_every_operation() {
    let lines = |shape| -> String {
        (0..200)
            .map(|index| line(&Generator::new(shape).generate(0, index)))
            .collect()
    };
    let (mcas, rdcss) = (lines(Shape::Mcas), lines(Shape::Rdcss));
    for part in [
        "read a",
        "write a",
        "a:0->1 b:0->1",
        "b:0->1 a:0->1",
        "a:1->0",
        "a:0->0",
    ] {
        assert!(mcas.contains(part), "{part}");
    }
    for part in [
        "rdcss c=0",
        "rdcss c=1",
        "cas a",
        "cas c",
        "read a",
        "read c",
        "write a",
        "write c",
    ] {
        assert!(rdcss.contains(part), "{part}");
    }
}
