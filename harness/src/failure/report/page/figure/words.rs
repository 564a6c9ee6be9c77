//! The lanes of the words: their spans, who observes whom, each bunch, and what memory held.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::layout::{START, width_of};
use super::{Figure, Lane, colour, op_key, threads};
use crate::failure::report::layer::Layer;
use crate::failure::report::names::capital;
use crate::oracle::Observation;
use crate::record::ids::{EventId, SpanId, WordId};

/// The room above a word's line for arrows, and below its spans for its contents.
const ABOVE: usize = 26;
const BELOW: usize = 26;
/// Spans that overlap are this far apart.
const TRACK: usize = 16;

/// Where a span is drawn.
#[derive(Clone, Copy)]
struct Bar {
    left: usize,
    right: usize,
    y: usize,
}

pub(super) struct Words<'a> {
    figure: &'a Figure<'a>,
    pub lanes: BTreeMap<WordId, Lane>,
    /// What each word holds at first, if that is known.
    initial: BTreeMap<WordId, Option<u64>>,
    bars: BTreeMap<SpanId, Bar>,
}

impl<'a> Words<'a> {
    /// Lays out, from `top` down, each word that a drawn step touches.
    pub fn new(figure: &'a Figure<'a>, mut top: usize) -> Self {
        let (names, layout) = (figure.names, &figure.layout);
        let mut initial = BTreeMap::new();
        for (_, row, _) in figure.acts() {
            let Some(rep) = row.rep() else { continue };
            if let Some(word) = rep.op.word().or(row.change.map(|(word, _)| word)) {
                let declared = names.words.get(word.index()).map(|word| word.initial);
                initial.entry(word).or_insert(declared.or(rep.found()));
            }
        }
        let mut spans: BTreeMap<_, Vec<_>> = BTreeMap::new();
        if let Some(layer) = &figure.layer {
            for (b, span) in layer.judgement.spans.iter() {
                let (first, last) = (layer.first(b), layer.last(b));
                if !layout.hides(first, last) {
                    let (f, l) = (layout.x(first), layout.x(last));
                    spans
                        .entry(span.word)
                        .or_default()
                        .push((f.min(l), f.max(l), b));
                }
            }
        }
        let (mut lanes, mut bars) = (BTreeMap::new(), BTreeMap::new());
        for &word in initial.keys() {
            let mut spans = spans.remove(&word).unwrap_or_default();
            spans.sort();
            // Where the last span of each track ends.
            let mut tracks = vec![0];
            let y = top + ABOVE;
            for (left, right, b) in spans {
                let track = tracks
                    .iter()
                    .position(|&end| end < left)
                    .unwrap_or(tracks.len());
                tracks.resize(tracks.len().max(track + 1), 0);
                tracks[track] = right;
                let y = y + track * TRACK;
                bars.insert(b, Bar { left, right, y });
            }
            let height = ABOVE + (tracks.len() - 1) * TRACK + BELOW;
            let (name, class) = (names.word(word), "word".to_owned());
            let lane = Lane {
                name,
                class,
                top,
                height,
                y,
            };
            lanes.insert(word, lane);
            top += height;
        }
        Self {
            figure,
            lanes,
            initial,
            bars,
        }
    }

    /// For each event, a line from its thread to each of its spans. If the spans share a moment,
    /// as bunching demands, the lines are one.
    pub fn bunches(&self, threads: &threads::Lanes) -> Markup {
        let Some(layer) = &self.figure.layer else {
            return html! {};
        };
        html! {
            @for (x, event) in layer.history.events() {
                @let bars: Vec<_> = layer.judgement.spans.of(x).iter().filter_map(|b| self.bars.get(b)).collect();
                @let moment = bars.iter().map(|bar| bar.right).min().filter(|&moment| moment > START);
                @if let Some((moment, lane)) = moment.zip(threads.get(&event.thread)) {
                    g.bunch.(lane.class) data-of=(self.keys(layer, x)) {
                        @for bar in bars {
                            @let at = moment.max(bar.left);
                            line x1=(at) x2=(at) y1=(lane.y) y2=(bar.y) {}
                        }
                    }
                }
            }
        }
    }

    pub fn draw(&self) -> Markup {
        html! {
            (self.contents())
            @if let Some(layer) = &self.figure.layer {
                @for (&b, &bar) in &self.bars { (self.span(layer, b, bar)) }
                @for (x, _) in layer.history.events() {
                    @for seen in layer.judgement.observations(x) { (self.arrow(layer, x, seen)) }
                }
            }
        }
    }

    /// The keys of an event, and of the operation that it is a call of.
    fn keys(&self, layer: &Layer<'_>, x: EventId) -> String {
        let op = layer.event(x).parent.map(op_key).unwrap_or_default();
        format!("{} {op}", self.figure.key(x))
    }

    /// A tick for each access, and the word's content wherever it changes.
    fn contents(&self) -> Markup {
        let names = self.figure.names;
        let content = |word, bits, x: usize| {
            let lane = &self.lanes[&word];
            html! { text.content x=(x) y=(lane.top + lane.height - 6) { (names.value(word, bits)) } }
        };
        html! {
            @for (&word, bits) in &self.initial {
                @if let Some(bits) = bits {
                    @if width_of(&names.value(word, *bits)) <= 2 * START { (content(word, *bits, START)) }
                }
            }
            @for (i, row, x) in self.figure.acts() {
                @if let Some(word) = row.rep().and_then(|rep| rep.op.word()) {
                    g.access.(colour(row.thread)).changes[row.change.is_some()] data-tip=(self.figure.row_text(row)) data-key={ "row" (i) } data-of={ "row" (i) } {
                        circle cx=(x) cy=(self.lanes[&word].y) r=(if self.figure.layer.is_some() { 2 } else { 5 }) {}
                    }
                }
                @if let Some((word, bits)) = row.change { (content(word, bits, x)) }
            }
        }
    }

    fn span(&self, layer: &Layer<'_>, b: SpanId, Bar { left, right, y }: Bar) -> Markup {
        let owners = layer.judgement.owners(b);
        let colour = owners
            .first()
            .map_or("unowned".to_owned(), |&x| colour(layer.event(x).thread));
        let own = format!("span{}", b.index());
        let key = owners.first().map_or(own.clone(), |&x| self.figure.key(x));
        let of: Vec<_> = owners
            .iter()
            .map(|&x| self.keys(layer, x))
            .chain([own])
            .collect();
        let tip = capital(format!(
            "{}.\nIt belongs to {}.",
            layer.described(b),
            layer.owners(b)
        ));
        html! {
            g.span.(layer.kind(b)).(colour).bad[self.figure.blames(|w| &w.spans, b)] data-tip=(tip) data-key=(key) data-of=(of.join(" ")) {
                rect x=(left - 6) y=(y - 6) width=(right + 12 - left) height="12" rx="6" {}
            }
        }
    }

    /// From the write span that `x` observes to the span by which it does.
    fn arrow(&self, layer: &Layer<'_>, x: EventId, seen: &Observation) -> Markup {
        let (Some(from), Some(to)) = (self.bars.get(&seen.seen), self.bars.get(&seen.by)) else {
            return html! {};
        };
        let x1 = from.right;
        let x2 = if to.left > x1 { to.left } else { to.right };
        let (y1, y2) = (from.y - 7, to.y - 8);
        let peak = y1.min(y2) - (12 + x1.abs_diff(x2) / 40).min(22);
        let reach = (x1.abs_diff(x2) / 3).min(26);
        // The head lies along the end of the curve.
        let angle = ((y2 - peak) as f64)
            .atan2(reach as f64)
            .to_degrees()
            .round();
        let tip = capital(format!("{} observes {}.", layer.who(x), layer.write(seen)));
        let own = format!("arrow{}", seen.by.index());
        let is_blamed =
            self.figure.blames(|w| &w.events, x) && self.figure.blames(|w| &w.spans, seen.by);
        html! {
            g.observes.bad[is_blamed] data-tip=(tip) data-key=(own) data-of={ (own) " " (self.keys(layer, x)) } {
                path.curve d={ "M" (x1) " " (y1) "C" (x1 + reach) " " (peak) " " (x2.saturating_sub(reach)) " " (peak) " " (x2) " " (y2) } {}
                path.head d="M1 0l-8 -3.5v7z" transform={ "translate(" (x2) " " (y2) ") rotate(" (angle) ")" } {}
            }
        }
    }
}
