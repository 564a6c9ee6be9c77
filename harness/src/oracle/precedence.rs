//! The relation `≺` as a graph of linear size, and the closure `T̄`.
//!
//! `⋉` relates a span to every later one on its word, which is quadratic. So the spans of each
//! word form a chain of extra nodes, in which node `i` is reached by the owners of spans `0..=i`,
//! and an event takes one edge from the chain for all its predecessors there. Paths between events
//! are then exactly those of the relation.
//!
//! One depth-first walk, from the finished events in the order of their ends, finds `T̄` and sorts it
//! by `≺`. If C3 holds, that order keeps returns-before too: were `y` placed before an `x ⊏ y`, the
//! root that reached `y` would have ended no later than `x`, and so would depend on its future.

use super::graph::Graph;
use super::groups::{Cursors, Groups};
use super::index::{Index, Placed};
use crate::oracle::spans::{SpanKind, Spans};
use crate::record::history::History;
use crate::record::ids::{EventId, RepId, Time};

/// Node `i` of the graph is event `i`; the chain nodes follow.
#[derive(Clone, Debug, Default)]
pub(super) struct Precedence {
    graph: Graph,
    cursors: Cursors,
    events: usize,
    /// `T`, by end.
    finished: Vec<(Time, EventId)>,
    /// The opportunistic spans of each word, by `f`.
    by_first: Groups<Placed>,
    /// The events of a cycle of `≺` within `T̄`, if there is one.
    pub cycle: Option<Vec<EventId>>,
    /// `T̄`, sorted by `≺` unless there is a cycle.
    pub order: Vec<EventId>,
}

impl Precedence {
    pub fn build(&mut self, history: &History<'_>, spans: &Spans, index: &Index) {
        self.events = history.events.len();
        self.finished.clear();
        self.finished.extend(
            history
                .events()
                .filter_map(|(x, event)| Some((event.end?, x))),
        );
        // They are in the order of their starts, which the stable sort gains from.
        self.finished.sort_by_key(|&(end, _)| end);

        let (graph, cursors) = (&mut self.graph, &mut self.cursors);
        graph.clear();
        graph.add_nodes(self.events);
        // Descriptor spans: `b ⊏ c`. This holds every observation by a descriptor span too.
        let descriptor = &index.descriptor;
        separate(
            (graph, cursors),
            index,
            descriptor,
            |b| b.last,
            descriptor.all(),
            |c| c.first,
        );
        if let Some(highest) = index.opportunistic.all().last() {
            // Opportunistic `b` before write `c`: `f(b) < f(c)` or `l(b) < l(c)`.
            let mut sorted = index.opportunistic.all().to_vec();
            sorted.sort_by_key(|b| b.first);
            let keyed = sorted.iter().map(|&b| (b.word.index(), b));
            self.by_first.fill(highest.word.index() + 1, keyed);
            let writes = index.writes.all();
            separate(
                (graph, cursors),
                index,
                &self.by_first,
                |b| b.first,
                writes,
                |c| c.first,
            );
            separate(
                (graph, cursors),
                index,
                &index.opportunistic,
                |b| b.last,
                writes,
                |c| c.last,
            );
            for (y, _) in history.events() {
                for observation in index.observations.get(y.index()) {
                    if spans.get(observation.by).kind == SpanKind::Opportunistic {
                        graph.add_edge(observation.writer.index(), y.index());
                    }
                }
            }
        }
        let cycle = graph.walk(self.finished.iter().map(|(_, x)| x.index()));
        self.cycle = cycle.map(|nodes| {
            nodes
                .into_iter()
                .filter_map(|node| self.event(node))
                .collect()
        });
        self.order.clear();
        let events = self.graph.sorted().filter(|&node| node < self.events);
        self.order.extend(events.map(EventId::new));
    }

    fn event(&self, node: usize) -> Option<EventId> {
        (node < self.events).then(|| EventId::new(node))
    }

    /// Whether `x ∈ T̄`.
    pub fn closed(&self, x: EventId) -> bool {
        self.graph.reached(x.index())
    }

    /// Finds `x ≺⁺ y` with `y ⊏ x` in an acyclic `T̄`, by carrying along the edges the ancestor
    /// that started last. `latest` is scratch space.
    pub fn dependence_on_the_future(
        &self,
        history: &History<'_>,
        latest: &mut Vec<Option<(Time, EventId)>>,
    ) -> Option<[EventId; 2]> {
        // An order that keeps both `≺` and `⊏` shows at once that there is none.
        let in_time = self.order.iter().try_fold(Time::new(0), |started, &y| {
            let event = history.event(y);
            event
                .end
                .is_none_or(|end| end >= started)
                .then(|| started.max(event.start))
        });
        if in_time.is_some() {
            return None;
        }
        latest.clear();
        latest.resize(self.graph.len(), None);
        for node in self.graph.sorted() {
            let mut last = self
                .graph
                .predecessors(node)
                .filter_map(|from| latest[from])
                .max();
            if let Some(y) = self.event(node) {
                let event = history.event(y);
                match last {
                    Some((_, x)) if event.returns_before(history.event(x)) => return Some([x, y]),
                    _ => last = last.max(Some((event.start, y))),
                }
            }
            latest[node] = last;
        }
        None
    }
}

/// Adds `x ⋉p y` for each `b` of `x` in `earlier` and `c` of `y` in `later` that share a word and
/// have `key(b) < limit(c)`. Each list of `earlier` is sorted by `key`.
fn separate(
    (graph, cursors): (&mut Graph, &mut Cursors),
    index: &Index,
    earlier: &Groups<Placed>,
    key: impl Fn(&Placed) -> RepId,
    later: &[Placed],
    limit: impl Fn(&Placed) -> RepId,
) {
    let all = earlier.all();
    let chain = graph.add_nodes(all.len());
    for (i, b) in all.iter().enumerate() {
        for x in index.owners.get(b.id.index()) {
            graph.add_edge(x.index(), chain + i);
        }
        if i > 0 && all[i - 1].word == b.word {
            graph.add_edge(chain + i - 1, chain + i);
        }
    }
    for c in later {
        let word = c.word.index();
        let count = cursors.seek(word, earlier.get(word), |b| key(b) < limit(c));
        if count > 0 {
            for y in index.owners.get(c.id.index()) {
                graph.add_edge(chain + earlier.range(word).start + count - 1, y.index());
            }
        }
    }
}
