//! Edits of a schedule. Each gives only a guide, which the machine follows as near as it can.

use crate::ids::{THREAD_SLOTS, ThreadId};
use crate::scenario::Kept;
use crate::trace::{Action, Schedule, Trace};

/// The schedule of `trace` with each start moved up to its thread's next tick, and each return
/// back to its thread's previous one. The steps keep their order.
pub(crate) fn tighten(trace: &Trace) -> Schedule {
    let mut turns: Vec<(ThreadId, usize)> = Vec::with_capacity(trace.driven.len());
    let mut starting = [false; THREAD_SLOTS];
    let mut last_turn = [0; THREAD_SLOTS];
    for tick in trace.driven_ticks() {
        let t = tick.thread.index();
        match tick.action {
            Action::Invoke(_) => starting[t] = true,
            Action::Return(_) if !starting[t] => turns[last_turn[t]].1 += 1,
            _ => {
                last_turn[t] = turns.len();
                turns.push((
                    tick.thread,
                    1 + usize::from(std::mem::take(&mut starting[t])),
                ));
            }
        }
    }
    turns.extend(
        (0..THREAD_SLOTS)
            .filter(|&t| starting[t])
            .map(|t| (ThreadId::new(t), 1)),
    );
    from_turns(&turns, trace.stalled)
}

fn from_turns(turns: &[(ThreadId, usize)], stalled: Option<ThreadId>) -> Schedule {
    let choices = turns
        .iter()
        .flat_map(|&(thread, ticks)| std::iter::repeat_n(thread, ticks));
    Schedule {
        choices: choices.collect(),
        stalled,
    }
}

/// For each choice of `trace`, its thread and how many operations that thread had started before
/// the one it is in, both from 0.
pub(super) fn positions(trace: &Trace) -> Vec<(usize, usize)> {
    let mut started = [0usize; THREAD_SLOTS];
    let position = |tick: &crate::trace::Tick| {
        let t = tick.thread.index();
        started[t] += usize::from(matches!(tick.action, Action::Invoke(_)));
        (t - 1, started[t].saturating_sub(1))
    };
    trace.driven_ticks().iter().map(position).collect()
}

/// The choices at `positions`, for the smaller case that has only the `kept` operations.
pub(super) fn project(
    positions: &[(usize, usize)],
    stalled: Option<ThreadId>,
    kept: &Kept,
) -> Schedule {
    let mut threads = [None; THREAD_SLOTS];
    for (new, operations) in kept.iter().enumerate() {
        if let Some(&(old, _)) = operations.first() {
            threads[old] = Some((ThreadId::new(new + 1), operations));
        }
    }
    let moved = |position: &(usize, usize)| {
        let (thread, operations) = threads[position.0]?;
        operations.binary_search(position).is_ok().then_some(thread)
    };
    let stalled = stalled.and_then(|thread| Some(threads[thread.index() - 1]?.0));
    Schedule {
        choices: positions.iter().filter_map(moved).collect(),
        stalled,
    }
}

/// Schedules like `schedule` with fewer switches: without its stall, cut short, or with a turn
/// joined to the next or the previous turn of its thread.
pub(super) fn smoother(schedule: &Schedule) -> impl Iterator<Item = Schedule> + use<> {
    let stalled = schedule.stalled;
    let turns: Vec<_> = schedule
        .choices
        .chunk_by(|a, b| a == b)
        .map(|turn| (turn[0], turn.len()))
        .collect();
    let unstalled = stalled.map(|_| from_turns(&turns, None));
    let cuts = std::iter::successors(Some(turns.len() / 2), |&n| (n > 0).then_some(n / 2));
    let cut: Vec<_> = cuts
        .map(|length| from_turns(&turns[..length], stalled))
        .collect();
    let joined = (0..turns.len() * 2).filter_map(move |edit| {
        let (i, forward) = (edit / 2, edit % 2 == 0);
        let j = i
            + 1
            + turns[i + 1..]
                .iter()
                .position(|turn| turn.0 == turns[i].0)?;
        let mut turns = turns.clone();
        let (from, to) = if forward { (i, j) } else { (j, i) };
        turns[to].1 += std::mem::take(&mut turns[from].1);
        Some(from_turns(&turns, stalled))
    });
    unstalled
        .into_iter()
        .chain(cut.into_iter().rev())
        .chain(joined)
}
