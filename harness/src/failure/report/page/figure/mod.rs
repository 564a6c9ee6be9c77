//! One layer of a run: its lanes, what is marked in it, and its linearization.
//!
//! For hovering, a part of the drawing has `data-tip`, its details; `data-key`, what it stands
//! for; and `data-of`, the keys that light it up.

mod layout;
mod threads;
mod words;

use maud::{Markup, html};

use super::prose;
use crate::failure::report::cause::Marks;
use crate::failure::report::fold::{Item, Why, gap_text};
use crate::failure::report::layer::Layer;
use crate::failure::report::names::{Names, capital, thread};
use crate::failure::report::timeline::{Grain, Row, Timeline, What};
use crate::failure::report::wording;
use crate::oracle::Witness;
use crate::record::history::{Event, Op};
use crate::record::ids::{EventId, ThreadId};
use layout::{Column, Layout, width_of};

/// The height of the strip that holds the letters of the marks.
const TOP: usize = 22;
/// How many colours the threads share; see `page.css`.
const COLOURS: usize = 6;
/// The most events of a linearization that are listed.
const ORDERED: usize = 200;

/// A horizontal strip of the figure.
struct Lane {
    name: String,
    /// Its CSS class.
    class: String,
    top: usize,
    height: usize,
    /// The line that things are drawn on.
    y: usize,
}

pub(super) struct Figure<'a> {
    names: &'a Names<'a>,
    timeline: &'a Timeline,
    marks: &'a Marks,
    layer: Option<Layer<'a>>,
    witness: Option<&'a Witness>,
    layout: Layout,
}

/// The CSS class that gives a thread its colour.
fn colour(thread: ThreadId) -> String {
    match thread {
        ThreadId::MAIN => "t0".to_owned(),
        _ => format!("t{}", (thread.index() - 1) % COLOURS + 1),
    }
}

fn op_key(op: EventId) -> String {
    format!("op{}", op.index())
}

impl<'a> Figure<'a> {
    pub fn new(
        names: &'a Names<'a>,
        timeline: &'a Timeline,
        marks: &'a Marks,
        layer: Option<Layer<'a>>,
        witness: Option<&'a Witness>,
    ) -> Self {
        let layout = Layout::new(names, timeline, marks);
        Self {
            names,
            timeline,
            marks,
            layer,
            witness,
            layout,
        }
    }

    /// The rows of the threads that have a column of their own, each with its middle.
    fn acts(&self) -> impl Iterator<Item = (usize, &Row, usize)> + Clone {
        self.layout.columns.iter().filter_map(|column| {
            let (i, row) = column.item.act(self.timeline)?;
            Some((i, row, column.x))
        })
    }

    /// The left end of the bar of an operation or a call, and the right.
    fn ends(&self, event: &Event) -> (usize, usize) {
        let x = |time| self.layout.x(self.timeline.at(time));
        (x(event.start), event.end.map_or(self.layout.width, x))
    }

    /// Whether the events of this layer are calls from the layer above, and not operations.
    fn is_lower(&self) -> bool {
        self.names.trace.layered && self.timeline.grain == Grain::Steps
    }

    /// The key of an event of this layer.
    fn key(&self, x: EventId) -> String {
        if self.is_lower() {
            format!("call{}", x.index())
        } else {
            op_key(x)
        }
    }

    /// The part of the witness of the broken axiom that `part` picks.
    fn blames<T: PartialEq>(&self, part: impl Fn(&Witness) -> &Vec<T>, item: T) -> bool {
        self.witness
            .is_some_and(|witness| part(witness).contains(&item))
    }

    /// The details of an event of this layer.
    fn event_tip(&self, x: EventId, event: &Event) -> String {
        let mut lines = vec![self.summary(event)];
        if let Some(layer) = &self.layer {
            let spans = layer.judgement.spans.of(x);
            lines.extend(spans.is_empty().then(|| "It has no span.".to_owned()));
            lines.extend(
                spans
                    .iter()
                    .map(|&b| format!("It has the {}.", layer.described(b))),
            );
            let seen = layer.judgement.observations(x).iter();
            lines.extend(seen.map(|o| format!("It observes {}.", layer.write(o))));
        }
        lines.join("\n")
    }

    /// An operation or a call, and how it ended.
    fn summary(&self, event: &Event) -> String {
        let end = match (event.end, self.names.returned(event)) {
            (None, _) => " is unfinished".to_owned(),
            (_, Some(output)) if !matches!(event.op, Op::Alloc(_)) => format!(" returned {output}"),
            _ => String::new(),
        };
        capital(format!("{}{end}.", self.names.event(event)))
    }

    /// `Step 3, thread 1 [acquire] a: 0 -> D1`.
    fn row_text(&self, row: &Row) -> String {
        let number = row
            .number
            .map(|number| format!("step {number}, "))
            .unwrap_or_default();
        let label = row
            .rep()
            .map(|_| format!(" [{}]", wording::label(self.names, row)))
            .unwrap_or_else(|| ":".to_owned());
        capital(format!(
            "{number}{}{label} {}",
            thread(row.thread),
            wording::action(self.names, row)
        ))
    }

    pub fn draw(&self, title: &str) -> Markup {
        let threads = threads::lanes(self);
        let foot = |lane: &Lane| lane.top + lane.height;
        let below = threads.values().map(foot).fold(TOP, usize::max);
        let words = words::Words::new(self, below);
        let mut lanes: Vec<_> = threads.values().chain(words.lanes.values()).collect();
        lanes.sort_by_key(|lane| lane.top);
        let height = lanes.last().map_or(TOP, |lane| foot(lane));
        let names = lanes.iter().map(|lane| width_of(&lane.name));
        let gutter = names.max().unwrap_or(0) + 22;
        let width = self.layout.width;
        html! {
            section.layer {
                h2 {
                    (title) " "
                    small { @if self.timeline.grain == Grain::Calls {
                        "each step is a call of the layer below, in the order of that layer's linearization"
                    } @else {
                        "each step is an atomic access, in the order in which they ran"
                    } }
                }
                figure {
                    svg.gutter width=(gutter) height=(height) {
                        @for lane in &lanes {
                            text class={ "lane " (lane.class) } x=(gutter - 10) y=(lane.y + 4) { (lane.name) }
                        }
                    }
                    div.scroll {
                        svg.run width=(width) height=(height) role="img" aria-label=(title) {
                            rect.memory x="0" y=(below) width="100%" height=(height - below) {}
                            @for lane in &lanes { line.rail x1="0" x2="100%" y1=(lane.y) y2=(lane.y) {} }
                            @for column in &self.layout.columns { (self.backdrop(column, height)) }
                            (words.bunches(&threads))
                            (threads::draw(self, &threads))
                            (words.draw())
                        }
                    }
                }
                (self.callouts())
                (self.linearization())
            }
        }
    }

    fn letter(&self, row: usize) -> Option<char> {
        ('A'..)
            .zip(self.marks.keys())
            .find_map(|(letter, &marked)| (marked == row).then_some(letter))
    }

    /// What runs from the top of a column to its foot: a mark, a gap or a change of scheduling.
    fn backdrop(&self, &Column { item, x, width }: &Column, height: usize) -> Markup {
        let band = html! { rect x=(x - width / 2) y="0" width=(width) height=(height) rx="4" {} };
        match item {
            Item::Gap(first, last, why) => html! {
                g.gap data-tip=(capital(gap_text(self.timeline, first, last, why))) {
                    (band) text x=(x) y="15" { @if why == Why::Repeats { "repeats" } @else { "left out" } }
                }
            },
            Item::Row(row) => match (self.letter(row), &self.timeline.rows[row].what) {
                (Some(letter), _) => html! {
                    g.mark data-tip=(self.marks[&row]) data-key={ "row" (row) } data-of={ "row" (row) } {
                        (band) circle cx=(x) cy="11" r="8" {} text x=(x) y="15" { (letter) }
                    }
                },
                (None, What::Aside(text)) => html! {
                    g.aside { line x1=(x) x2=(x) y1="0" y2=(height) {} text x=(x + 6) y=(TOP + 9) { (text) } }
                },
                _ => html! {},
            },
        }
    }

    fn callouts(&self) -> Markup {
        html! {
            @if !self.marks.is_empty() {
                ul.marks {
                    @for (letter, (&row, why)) in ('A'..).zip(self.marks) {
                        li data-key={ "row" (row) } {
                            b { (letter) } (self.row_text(&self.timeline.rows[row])) " " em { "← " (prose(why)) }
                        }
                    }
                }
            }
        }
    }

    fn linearization(&self) -> Markup {
        let Some(layer) = &self.layer else {
            return html! {};
        };
        let order = layer.order();
        let more = order.clone().count().saturating_sub(ORDERED);
        html! {
            @if self.witness.is_some() {
                p.note { "An axiom is broken, so the spans give no linearization." }
            } @else if layer.judgement.violations.is_empty() && order.clone().next().is_some() {
                div.order {
                    "Linearization"
                    @if !self.names.trace.ending.is_whole() { " so far" }
                    ol {
                        @for (x, event) in order.take(ORDERED) {
                            li class=(colour(event.thread)) tabindex="0" data-key=(self.key(x)) data-of=(self.key(x)) data-tip=(self.event_tip(x, event)) {
                                (self.names.outcome(event))
                            }
                        }
                        @if more > 0 { li { "and " (more) " more" } }
                    }
                }
            }
        }
    }
}
