//! A sentence for each broken axiom, from the witness that the oracle gives for it.

use super::{Cause, Layer};
use crate::failure::report::names::listed;
use crate::oracle::{Rule, Violation, Witness};
use crate::record::history::{Op, Output};
use crate::record::ids::{EventId, SpanId};

/// The clause that follows the axiom's name. Marks the rows that it speaks of.
pub(super) fn explain(layer: &Layer<'_>, violation: &Violation, cause: &mut Cause) -> String {
    let Witness {
        events,
        spans,
        word,
    } = &violation.witness;
    let p = word.map(|word| layer.names.word(word)).unwrap_or_default();
    let who = |i: usize| layer.who(events[i]);
    let span = |i: usize| layer.described(spans[i]);
    let sentence = match violation.rule {
        Rule::S1 => return overlap(layer, spans[0], spans[1], cause),
        Rule::S2 => return scattered(layer, events[0], spans[0], spans[1], cause),
        Rule::S3 => return inadequate(layer, events[0], cause),
        Rule::S7 | Rule::C4 => return unobserved(layer, violation.rule, events[0], cause),
        Rule::S4 => format!("the {} ends before it starts", span(0)),
        Rule::S5 => format!(
            "the {} belongs to each of {}",
            span(0),
            layer.owners(spans[0])
        ),
        Rule::S6 => format!("the {} belongs to no operation", span(0)),
        Rule::S8 if spans.is_empty() => format!(
            "by what it observes{}, {} must write {p}, but it has no write span there",
            seen(layer, events[0]),
            who(0)
        ),
        Rule::S8 => {
            cause.mark(layer.last(spans[0]), format!("writes {p}, and must not"));
            format!(
                "{} writes {p} in {}, but by what it observes{} it must leave {p} alone",
                who(0),
                layer.steps(spans[0]),
                seen(layer, events[0])
            )
        }
        Rule::S9 => format!(
            "the {} of {} is not between that operation's start and its return",
            span(0),
            who(0)
        ),
        Rule::S10 => format!(
            "{p} is allocated twice, by {} and by {}",
            layer.owners(spans[0]),
            layer.owners(spans[1])
        ),
        Rule::S11 => format!("no allocation of {p} comes before the {}", span(0)),
        Rule::S12 if word.is_some() => format!(
            "{} must have an alloc span on {p} and on no other word, and has not",
            who(0)
        ),
        Rule::S12 => format!("{} allocates nothing, but has an alloc span", who(0)),
        Rule::O3 => format!(
            "the {} ends inside the {} of {}, whose {} has ended by then",
            span(0),
            span(1),
            who(0),
            span(2)
        ),
        Rule::O6 => format!("the {} is also the {}", span(0), span(1)),
        Rule::O7 => format!(
            "the {} and the {} are one span on two words",
            span(0),
            span(1)
        ),
        Rule::O13 => format!("the {} and the {} start at the same step", span(0), span(1)),
        Rule::O14 => format!("{} mixes the {} with the {}", who(0), span(0), span(1)),
        Rule::O15 => format!(
            "{} has both the {} and the {}, and may have only one",
            who(0),
            span(0),
            span(1)
        ),
        Rule::C1 => format!(
            "{} observes {} at {p}, but {} may write {p} between the two",
            who(1),
            who(0),
            who(2)
        ),
        Rule::C2 => format!(
            "{} observes {} at {p}, which by its own observations does not write {p}",
            who(1),
            who(0)
        ),
        Rule::C3 if events.first() == events.last() => {
            let cycle = events[..events.len() - 1].iter().map(|&x| layer.who(x));
            format!(
                "the spans put {} in a circle, each before the next",
                listed(cycle)
            )
        }
        Rule::C3 => format!(
            "the spans put {} before {}, which returned before the former started",
            who(0),
            who(1)
        ),
        Rule::C5 => format!("{} and {} both return {p}", who(0), who(1)),
        Rule::C6 => format!(
            "{} writes {p}, and no allocation of {p} comes before it",
            who(0)
        ),
        Rule::L => format!(
            "the order that the axioms give, run one operation at a time, does not explain {}",
            listed(events.iter().map(|&x| layer.who(x)))
        ),
    };
    for &b in spans {
        mark_span(layer, b, &format!("the span on {}", layer.word(b)), cause);
    }
    if spans.is_empty() {
        for &x in events {
            mark_event(layer, x, &format!("breaks {}", violation.rule), cause);
        }
    }
    sentence
}

fn mark_event(layer: &Layer<'_>, x: EventId, why: &str, cause: &mut Cause) {
    cause.mark(layer.timeline.end_of(layer.event(x)), why);
}

fn mark_span(layer: &Layer<'_>, b: SpanId, name: &str, cause: &mut Cause) {
    if layer.first(b) == layer.last(b) {
        cause.mark(layer.first(b), name);
    } else {
        cause.mark(layer.first(b), format!("{name} starts"));
        cause.mark(layer.last(b), format!("{name} ends"));
    }
}

/// ` (c = 0 and a = 1)`: what `x` observes.
fn seen(layer: &Layer<'_>, x: EventId) -> String {
    let names = layer.names;
    let values = layer.judgement.observations(x).iter().filter_map(|o| {
        Some(format!(
            "{} = {}",
            names.word(o.word),
            names.value(o.word, o.value?)
        ))
    });
    match listed(values) {
        values if values.is_empty() => values,
        values => format!(" ({values})"),
    }
}

fn overlap(layer: &Layer<'_>, b: SpanId, c: SpanId, cause: &mut Cause) -> String {
    let (b, c) = if layer.span(b).first <= layer.span(c).first {
        (b, c)
    } else {
        (c, b)
    };
    let p = layer.word(b);
    mark_span(layer, b, &format!("the first span on {p}"), cause);
    mark_span(layer, c, &format!("the second span on {p}"), cause);
    format!(
        "two spans on {p} overlap: that of {} ({}) and that of {} ({})",
        layer.owners(b),
        layer.steps(b),
        layer.owners(c),
        layer.steps(c)
    )
}

fn scattered(
    layer: &Layer<'_>,
    x: EventId,
    late: SpanId,
    early: SpanId,
    cause: &mut Cause,
) -> String {
    let (p, q) = (layer.word(early), layer.word(late));
    cause.mark(layer.last(early), format!("the span on {p} ends here"));
    cause.mark(
        layer.first(late),
        format!("the span on {q} starts only here"),
    );
    format!(
        "{} never has {p} and {q} at one moment: its span on {p} ({}) ends before its span on {q} ({}) starts",
        layer.who(x),
        layer.steps(early),
        layer.steps(late)
    )
}

/// `thread 1's … returned 0`, or what its spans say that it returns.
fn returned(layer: &Layer<'_>, x: EventId, output: Option<Output>) -> String {
    let (event, who) = (layer.event(x), layer.who(x));
    match output.map(|output| (output, layer.names.output(event, output))) {
        Some((Output::Unit, _)) if event.end.is_some() => format!("{who} returned"),
        Some((output, text)) if event.output == Some(output) => format!("{who} returned {text}"),
        Some((_, text)) => format!("the spans of {who} give {text}"),
        None => format!("{who} has taken effect"),
    }
}

fn inadequate(layer: &Layer<'_>, x: EventId, cause: &mut Cause) -> String {
    let (event, spans) = (layer.event(x), &layer.judgement.spans);
    let claim = returned(layer, x, event.output);
    let Some(due) = spans.output(x).filter(|_| !spans.of(x).is_empty()) else {
        mark_event(layer, x, "no span accounts for this", cause);
        return match (event.op, event.output) {
            (Op::Mcas(_), Some(Output::Bool(false))) => {
                format!("{claim}, but it has no span that shows a word to differ")
            }
            _ => format!("{claim}, but it has no span: at no step did it take effect"),
        };
    };
    let due = layer.names.output(event, due);
    mark_event(layer, x, &format!("must be {due}"), cause);
    let deciding = spans.of(x).iter().filter_map(|&b| layer.last(b)).max();
    cause.mark(deciding, format!("by this step, the output is {due}"));
    let places = spans
        .of(x)
        .iter()
        .map(|&b| format!("{} ({})", layer.word(b), layer.steps(b)));
    let (noun, verb) = if spans.of(x).len() == 1 {
        ("span", "gives")
    } else {
        ("spans", "give")
    };
    format!("{claim}, but its {noun} on {} {verb} {due}", listed(places))
}

fn unobserved(layer: &Layer<'_>, rule: Rule, x: EventId, cause: &mut Cause) -> String {
    let event = layer.event(x);
    let output = if rule == Rule::S7 {
        layer.judgement.spans.output(x)
    } else {
        event.output
    };
    let claim = returned(layer, x, output);
    let all = layer.judgement.observations(x);
    let telling = all.iter().find(|o| match (event.op, output) {
        (Op::Mcas(entries), Some(Output::Bool(true))) => {
            let mut entries = layer.history.entries(entries).iter();
            entries.any(|e| e.word == o.word && Some(e.expected) != o.value)
        }
        (_, Some(Output::Value(value))) => {
            event.op.word() == Some(o.word) && o.value != Some(value)
        }
        _ => false,
    });
    let Some(o) = telling else {
        mark_event(layer, x, "what it observes does not give this", cause);
        return match all {
            [] => format!("{claim}, but it observes no write at all"),
            _ => format!(
                "{claim}, which does not follow from what it observes{}",
                seen(layer, x)
            ),
        };
    };
    let p = layer.names.word(o.word);
    cause.mark(layer.last(o.seen), format!("the last write of {p}"));
    let due = o.value.map(|value| layer.names.value(o.word, value));
    cause.mark(
        layer.first(o.by),
        match due {
            Some(due) => format!("{p} must be {due}"),
            None => "observes no value".to_owned(),
        },
    );
    format!("{claim}, but the write it observes is {}", layer.write(o))
}
