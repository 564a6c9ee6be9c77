//! The theorem, tried out: the order that the axioms promise really is a linearization.
//!
//! This reads the history and the order, and of the spans only the outputs of unfinished events.
//! So a pass does not rest on the span structure or on the code of the axioms.

use super::rule::{Check, require};
use super::sequential::Plain;
use crate::oracle::spans::Spans;
use crate::record::history::History;
use crate::record::ids::EventId;

/// L: `order` holds every finished event once, keeps returns-before, and gives each event its
/// output when they run one at a time. Witness: the event that does not fit.
pub(super) fn sequential_replay(
    history: &History<'_>,
    spans: &Spans,
    order: &[EventId],
    memory: &mut Plain,
    placed: &mut Vec<bool>,
) -> Check {
    memory.clear();
    placed.clear();
    placed.resize(history.events.len(), false);
    let mut started_last = None;
    for &x in order {
        let event = history.event(x);
        let fresh = !std::mem::replace(&mut placed[x.index()], true);
        let in_time = started_last.is_none_or(|later| !event.returns_before(later));
        let output = memory.apply(event, history.pool);
        let agrees = output.is_some() && output == event.output.or(spans.output(x));
        require(fresh && in_time && agrees, &[x], &[], None)?;
        if started_last.is_none_or(|other| other.start < event.start) {
            started_last = Some(event);
        }
    }
    let mut finished = history.events().filter(|(_, event)| event.end.is_some());
    finished.try_for_each(|(x, _)| require(placed[x.index()], &[x], &[], None))
}
