//! How to read a figure. The samples are drawn by the figure's own styles.

use maud::{Markup, html};

pub(super) fn legend(has_spans: bool) -> Markup {
    let dot = |class: &str, x: u32| html! { g class={ "step " (class) } { circle cx=(x) cy="12" r="8" {} } };
    let span = |class: &str, x: u32, width: u32| {
        html! { g class={ "span " (class) } { rect x=(x) y="6" width=(width) height="12" rx="6" {} } }
    };
    let entry = |sample: Markup, term: &str, meaning: &str| {
        html! { li { svg width="56" height="24" aria-hidden="true" { (sample) } span { b { (term) } " " (meaning) } } }
    };
    html! {
        section.legend {
            h2 { "How to read it " small { "time runs to the right; hover over anything for details" } }
            ul {
                (entry(html! { g.op.t1 { rect x="2" y="2" width="52" height="20" rx="6" {} } },
                    "Operation,", "from its start to its return. Dashed if it is unfinished."))
                (entry(html! { (dot("t1 changes", 10)) (dot("t1", 28)) (dot("t2", 46)) },
                    "Step.", "Filled if it changes a word; in another thread's colour if it helps that thread. The word's lane shows it as a speck, above the new content."))
                @if has_spans {
                    (entry(html! { (span("write t1", 2, 34)) (span("write t1", 42, 12)) },
                        "Write span.", "The steps over which an operation has a word to itself, and changes it. A dot is a span of one step."))
                    (entry(html! { (span("read t1", 2, 34)) (span("read unowned", 42, 12)) },
                        "Read span.", "The same, with the value left as it was. Grey if it belongs to no operation, as is normal for a slow helper."))
                    (entry(span("opportunistic t2", 2, 52),
                        "Opportunistic span.", "A read that looks through a descriptor. No other kind may overlap a span on its word (disjointness)."))
                    (entry(html! {
                            g.bunch.t1 { line x1="44" x2="44" y1="0" y2="24" {} }
                            g.span.write.t1 { rect x="4" y="7" width="42" height="3" rx="2" {} rect x="24" y="19" width="22" height="3" rx="2" {} }
                        },
                        "Bunch.", "An operation's spans, whoever took their steps. One line must cross them all (bunching), and they must give its output (adequacy)."))
                    (entry(html! { g.observes { path.curve d="M4 20C16 2 38 2 50 18" {} path.head d="M1 0l-8 -3.5v7z" transform="translate(50 18) rotate(53)" {} } },
                        "Observation.", "From a write span to a span that takes its value. The linearization follows the order of the spans on each word, and real time."))
                }
                (entry(html! { g.mark { rect x="14" y="0" width="28" height="24" rx="4" {} circle cx="28" cy="12" r="8" {} text x="28" y="16" { "A" } } },
                    "Mark.", "A step that shows the failure. What breaks an axiom is outlined in red."))
            }
        }
    }
}
