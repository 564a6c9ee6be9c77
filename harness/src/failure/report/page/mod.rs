//! The report as one self-contained page, which draws each layer of the run as the paper does.
//!
//! The drawing is made here, as SVG; the script only adds hovering. `maud` escapes all text.

mod figure;
mod layout;
mod legend;
mod threads;
mod words;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::cause::{Layer, Marks};
use super::names::user_text;
use super::story::Story;
use super::text::{self, Ink};
use super::timeline::{Grain, Timeline};
use crate::oracle::ruling::FailureKind;
use figure::Figure;

/// The page loads nothing, whatever it holds.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
/// The most characters of what a scenario says it is for.
const ABOUT_CHARS: usize = 600;

pub(super) fn page(story: &Story<'_>) -> String {
    let about = story
        .replay
        .scenario()
        .and_then(|scenario| scenario.about());
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                title { (story.status()) " " (story.title()) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                header {
                    h1 { span.status.pass[story.status() == "PASS"] { (story.status()) } " " (story.title()) }
                    @if let Some(about) = about { p.about { (user_text(about, ABOUT_CHARS)) } }
                    p.cause { (prose(&story.cause.sentence)) }
                    @for note in &story.cause.notes { p.note { (prose(note)) } }
                    @if !story.cause.others.is_empty() {
                        details.note {
                            summary { "How the other axioms break" }
                            @for other in &story.cause.others { p { (prose(other)) } }
                        }
                    }
                }
                (figures(story))
                (legend::legend(story.oracle.layers(story.names.trace).len() > 0))
                section {
                    h2 { "As text" }
                    pre { (text::report(story, None, Ink::Plain)) }
                }
                div #tip role="tooltip" hidden {}
                script { (PreEscaped(include_str!("page.js"))) }
            }
        }
    };
    page.into_string() + "\n"
}

/// A figure for each layer that was judged, first the one that the text shows; or one of the bare steps.
fn figures(story: &Story<'_>) -> Markup {
    let Story {
        names,
        oracle,
        replay,
        ..
    } = story;
    let structures = replay.case.structures();
    let layers: Vec<_> = oracle.layers(names.trace).collect();
    let breaks_axiom = replay
        .defect()
        .is_some_and(|defect| defect.kind == FailureKind::Axiom);
    let mut levels: Vec<_> = (0..layers.len().max(1)).collect();
    if story.timeline.grain == Grain::Calls {
        levels.reverse();
    }
    let draw = |level: usize| {
        let grain = if level == 1 {
            Grain::Calls
        } else {
            Grain::Steps
        };
        let other = (grain != story.timeline.grain)
            .then(|| (Timeline::new(names, oracle, grain), Marks::new()));
        let (timeline, marks) = other
            .as_ref()
            .map_or((&story.timeline, &story.cause.marks), |(t, m)| (t, m));
        let layer = layers.get(level).map(|&(history, judgement)| Layer {
            names,
            timeline,
            history,
            judgement,
        });
        let violation = layer
            .as_ref()
            .and_then(|layer| layer.judgement.violations.first());
        let witness = violation
            .filter(|_| breaks_axiom)
            .map(|violation| &violation.witness);
        let title = match (&layer, structures.get(level)) {
            (Some(_), Some(structure)) => {
                format!("The {} layer", user_text(structure.name(), ABOUT_CHARS))
            }
            _ => "The run".to_owned(),
        };
        Figure::new(names, timeline, marks, layer, witness).draw(&title)
    };
    html! {
        @for level in levels { (draw(level)) }
        @if breaks_axiom && layers.len() < structures.len() {
            p.note { "This layer gives no linearization, so the one above it is not judged." }
        }
    }
}

/// A sentence, with what it has in backticks as code.
fn prose(sentence: &str) -> Markup {
    let paired = sentence.matches('`').count().is_multiple_of(2);
    html! {
        @for (i, part) in sentence.split(|c| paired && c == '`').enumerate() {
            @if i % 2 == 1 { code { (part) } } @else { (part) }
        }
    }
}
