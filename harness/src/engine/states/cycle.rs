//! Looks for a cycle in the graph.
//!
//! A state holds the outputs so far, so no operation returns within a cycle: going round it for
//! ever is a run that is not lock-free. In a whole graph with no cycle, every run is finite.

use super::graph::{Graph, StateId};
use crate::record::ids::ThreadId;

/// A run that never ends.
pub(super) struct Lasso {
    pub prefix: Vec<ThreadId>,
    pub cycle: Vec<ThreadId>,
}

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    Ahead,
    OnPath,
    Done,
}

/// A cycle among the transitions that have been taken, if there is one.
pub(super) fn find(graph: &Graph) -> Option<Lasso> {
    let mut visits = vec![Visit::Ahead; graph.len()];
    visits[StateId::FIRST.index()] = Visit::OnPath;
    // Each state on the path, with the thread that leads on from it, and those still to try.
    let enter = |state| (state, ThreadId::MAIN, graph.successors(state));
    let mut path = vec![enter(StateId::FIRST)];
    while let Some((state, taken, rest)) = path.last_mut() {
        let Some((thread, next)) = rest.next() else {
            visits[state.index()] = Visit::Done;
            path.pop();
            continue;
        };
        *taken = thread;
        match visits[next.index()] {
            Visit::Ahead => {
                visits[next.index()] = Visit::OnPath;
                path.push(enter(next));
            }
            Visit::OnPath => {
                let round = path.iter().skip_while(|(state, ..)| *state != next);
                let (mut prefix, cycle) = (Vec::new(), round.map(|step| step.1).collect());
                graph.path_to(next, &mut prefix);
                return Some(Lasso { prefix, cycle });
            }
            Visit::Done => {}
        }
    }
    None
}
