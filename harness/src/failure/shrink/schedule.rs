//! Edits of a schedule. Each gives only a guide, which the machine follows as near as it can.

use crate::record::ids::{THREAD_SLOTS, ThreadId};
use crate::record::schedule::{Choice, Pick, Schedule};
use crate::record::trace::{Action, Trace};
use crate::scenario::Kept;

fn from_turns(turns: &[Vec<Choice>], stalled: Option<ThreadId>) -> Schedule {
    let choices = turns.concat();
    Schedule { choices, stalled }
}

/// For each choice of `trace`, its thread and how many operations that thread had started before
/// the one it is in, both from 0.
pub(super) fn positions(trace: &Trace) -> Vec<(usize, usize)> {
    let mut started = [0usize; THREAD_SLOTS];
    let position = |tick: &crate::record::trace::Tick| {
        let t = tick.thread.index();
        started[t] += usize::from(matches!(tick.action, Action::Invoke(_)));
        (t - 1, started[t].saturating_sub(1))
    };
    trace.driven_ticks().iter().map(position).collect()
}

/// The choices at `positions`, for the smaller case that has only the `kept` operations.
pub(super) fn project(schedule: &Schedule, positions: &[(usize, usize)], kept: &Kept) -> Schedule {
    let mut threads = [None; THREAD_SLOTS];
    for (new, operations) in kept.iter().enumerate() {
        if let Some(&(old, _)) = operations.first() {
            threads[old] = Some((ThreadId::new(new + 1), operations));
        }
    }
    let moved = |(position, &choice): (&(usize, usize), &Choice)| {
        // A thread that an operation spawned is left to follow as it can.
        let (thread, operations) = threads[position.0]?;
        operations
            .binary_search(position)
            .is_ok()
            .then_some(Choice { thread, ..choice })
    };
    let stalled = schedule
        .stalled
        .and_then(|thread| Some(threads[thread.index() - 1]?.0));
    Schedule {
        choices: positions
            .iter()
            .zip(&schedule.choices)
            .filter_map(moved)
            .collect(),
        stalled,
    }
}

/// Schedules like `schedule` with fewer switches: without its stall, cut short, with a tick that
/// goes the usual way, or with a turn
/// joined to the next or the previous turn of its thread.
pub(super) fn smoother(schedule: &Schedule) -> impl Iterator<Item = Schedule> + use<> {
    let stalled = schedule.stalled;
    let turns: Vec<_> = schedule
        .choices
        .chunk_by(|a, b| a.thread == b.thread)
        .map(<[_]>::to_vec)
        .collect();
    let unstalled = stalled.map(|_| from_turns(&turns, None));
    let cuts = std::iter::successors(Some(turns.len() / 2), |&n| (n > 0).then_some(n / 2));
    let cut: Vec<_> = cuts
        .map(|length| from_turns(&turns[..length], stalled))
        .collect();
    let choices = schedule.choices.clone();
    let usual = (0..choices.len()).filter_map(move |i| {
        let mut choices = Some(&choices)
            .filter(|all| all[i].pick != Pick::USUAL)?
            .clone();
        choices[i].pick = Pick::USUAL;
        Some(Schedule { choices, stalled })
    });
    let joined = (0..turns.len() * 2).filter_map(move |edit| {
        let (i, forward) = (edit / 2, edit % 2 == 0);
        let j = i
            + 1
            + turns[i + 1..]
                .iter()
                .position(|turn| turn[0].thread == turns[i][0].thread)?;
        let mut turns = turns.clone();
        let both = [i, j].map(|turn| std::mem::take(&mut turns[turn]));
        turns[if forward { j } else { i }] = both.concat();
        Some(from_turns(&turns, stalled))
    });
    unstalled
        .into_iter()
        .chain(cut.into_iter().rev())
        .chain(usual)
        .chain(joined)
}
