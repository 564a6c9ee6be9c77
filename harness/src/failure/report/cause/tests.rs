//! Every axiom has a sentence. Span structures that propose spans at random break nearly all of
//! them, so each sentence is tried on witnesses that the oracle really gives.

use std::collections::BTreeMap;

use mcas_core::facade::{Facade, Site};

use super::{Cause, Layer, axioms};
use crate::failure::report::story::Story;
use crate::oracle::spans::{History, McasSpans, Output, SpanKind, SpanStructure, Spans};
use crate::oracle::{Rule, Violation, Witness};
use crate::record::ids::{EventId, RepId, WordId};
use crate::record::schedule::Schedule;
use crate::{Algorithm, Case, Checked, McasAdapter, Replay, Scenario};

/// Words that are only read and written, each in one step.
#[derive(Default)]
struct Registers;

impl McasAdapter for Registers {
    type Word = <Checked as Facade>::Cell;

    fn alloc(&self, value: u64) -> Self::Word {
        Checked::cell(value, Site::ALLOC)
    }

    fn read(&self, word: &Self::Word) -> u64 {
        Checked::load(word, Site::READ)
    }

    fn write(&self, word: &Self::Word, value: u64) {
        Checked::store(word, value, Site::WRITE);
    }

    fn mcas(&self, _: &[(&Self::Word, u64, u64)]) -> bool {
        unreachable!("the scenario has no mcas")
    }
}

/// The right spans, and a few more from this seed.
struct Scrambled(u64);

impl SpanStructure for Scrambled {
    fn name(&self) -> &'static str {
        "scrambled"
    }

    fn derive(&self, history: &History<'_>, spans: &mut Spans) {
        use SpanKind::{Alloc, Opportunistic, Read, Write};
        McasSpans::new().derive(history, spans);
        let mut rng = fastrand::Rng::with_seed(self.0);
        for _ in 0..3 {
            let [first, last] = [(); 2].map(|()| RepId::new(rng.usize(..history.reps().len())));
            let kind = [Alloc, Opportunistic, Opportunistic, Read, Write][rng.usize(..5)];
            let last = if rng.bool() { first } else { last };
            let span = spans.add(WordId::new(rng.usize(..2)), first, last, kind);
            for _ in 0..rng.usize(..3) {
                let x = EventId::new(rng.usize(..history.events().len()));
                let mut members = spans.of(x)[..rng.usize(..=spans.of(x).len())].to_vec();
                members.push(span);
                spans.denote(
                    x,
                    &members,
                    spans
                        .output(x)
                        .filter(|_| rng.bool())
                        .unwrap_or(Output::Value(7)),
                );
            }
        }
    }
}

fn replay(structure: impl SpanStructure) -> Replay {
    let text = r#"words = { left = 0, right = 0 }
        threads = [["write left 1", "read right"], ["write right 2", "read left"]]"#;
    let algorithm = Algorithm::mcas::<Registers>("registers").spans(structure);
    let case = Case::new(&Scenario::parse("two", text).unwrap(), &algorithm).unwrap();
    Replay::new(&case, &Schedule::default())
}

#[test]
fn every_axiom_that_spans_can_break_is_explained_in_the_users_words() {
    let mut explained = BTreeMap::new();
    for seed in 0..600 {
        let replay = replay(Scrambled(seed));
        let Some(defect) = replay.defect() else {
            continue;
        };
        let cause = Story::new(&replay).cause;
        assert!(!cause.marks.is_empty(), "{}", cause.sentence);
        assert!(replay.report(None).contains(&cause.sentence));
        assert!(replay.html().contains("class=\"mark\""));
        let sentences = [cause.sentence].into_iter().chain(cause.others);
        for (rule, sentence) in defect.rules.iter().zip(sentences) {
            assert!(
                sentence.starts_with(&format!("{rule} {}: ", rule.title())),
                "{sentence}"
            );
            assert!(
                sentence.contains("left") || sentence.contains("right"),
                "{sentence}"
            );
            explained.insert(*rule, sentence);
        }
    }
    let rules: Vec<_> = explained.keys().map(Rule::to_string).collect();
    assert_eq!(
        rules.join(" "),
        "S1 S2 S3 S4 S5 S6 S7 S8 S9 S10 S11 S12 O3 O6 O7 O13 O14 O15 C1 C2 C3 C4 C6",
        "{explained:#?}"
    );
}

#[test]
fn the_rules_that_no_spans_can_break_are_explained_too() {
    let replay = replay(McasSpans::new());
    let story = Story::new(&replay);
    let layers = Layer::all(&story.names, &story.oracle, &story.timeline);
    let layer = layers.last().unwrap();
    let explain = |rule, events: &[usize]| {
        let events = events.iter().copied().map(EventId::new).collect();
        let witness = Witness {
            events,
            spans: Vec::new(),
            word: Some(WordId::new(0)),
        };
        axioms::explain(&layer, &Violation { rule, witness }, &mut Cause::default())
    };
    assert_eq!(
        explain(Rule::C5, &[0, 1]),
        "the allocation of left and the allocation of right both return left"
    );
    assert!(explain(Rule::L, &[3]).ends_with("does not explain thread 1's `read right`"));
}
