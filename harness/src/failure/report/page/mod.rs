//! The report as one self-contained page, which draws each layer of the run as the paper does.
//!
//! The drawing is made here, as SVG; the script only adds hovering. `maud` escapes all text.

mod figure;
mod legend;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::cause::Marks;
use super::layer::Layer;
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
    let (names, oracle, replay) = (&story.names, &story.oracle, story.replay);
    let structures = replay.case.structures();
    let judged = oracle.layers(names.trace).len();
    let breaks_axiom = replay
        .defect()
        .is_some_and(|defect| defect.kind == FailureKind::Axiom);
    let mut levels: Vec<_> = (0..judged.max(1)).collect();
    if story.timeline.grain == Grain::Calls {
        levels.reverse();
    }
    let draw = |level: usize| {
        let grain = [Grain::Steps, Grain::Calls][usize::from(level == 1)];
        let other = (grain != story.timeline.grain)
            .then(|| (Timeline::new(names, oracle, grain), Marks::new()));
        let (timeline, marks) = other
            .as_ref()
            .map_or((&story.timeline, &story.cause.marks), |(t, m)| (t, m));
        let layer = Layer::all(names, oracle, timeline).nth(level);
        let title = match (&layer, structures.get(level)) {
            (Some(_), Some(structure)) => {
                format!("The {} layer", user_text(structure.name(), ABOUT_CHARS))
            }
            _ => "The run".to_owned(),
        };
        let violations = layer.as_ref().map(|layer| &layer.judgement.violations[..]);
        let witness =
            violations.and_then(|all| Some(&all.first().filter(|_| breaks_axiom)?.witness));
        Figure::new(names, timeline, marks, layer, witness).draw(&title)
    };
    html! {
        @for level in levels { (draw(level)) }
        @if breaks_axiom && judged < structures.len() {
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
