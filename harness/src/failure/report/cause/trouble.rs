//! The cause of a memory failure, a panic, or a run that does not repeat.

use super::Cause;
use crate::failure::replay::Replay;
use crate::failure::report::names::{Names, capital, listed, thread, user_text};
use crate::failure::report::timeline::{Timeline, What};
use crate::record::access::MemoryModel;
use crate::record::ending::Ending;
use crate::record::ids::BlockId;

/// The most characters of a panic's message.
const MESSAGE_CHARS: usize = 2000;

/// The sentence for a run that ended in a use after free, a leak or a panic.
pub(super) fn ending(names: &Names<'_>, timeline: &Timeline, cause: &mut Cause) -> String {
    let trace = names.trace;
    let last = timeline.rows.len().checked_sub(1);
    let actor = |t| {
        let op = last.and_then(|row| timeline.rows[row].op);
        op.map_or(thread(t), |op| names.op(op))
    };
    let made = |block: BlockId| {
        let life = &trace.blocks[block.index()];
        let maker = life.op.map_or(thread(life.maker), |op| names.op(op));
        format!("{} (made by {maker})", names.block(block))
    };
    // The remark about `tick` that starts with `text`.
    let remark = |tick: Option<usize>, text: &str| {
        let time = trace.ticks.get(tick?)?.time;
        let first = timeline.rows.partition_point(|row| row.time < time);
        let mut rows = timeline.rows[first..]
            .iter()
            .take_while(|row| row.time == time);
        let at =
            rows.position(|row| matches!(&row.what, What::Remark(said) if said.starts_with(text)));
        Some(first + at?)
    };
    match &trace.ending {
        &Ending::UseAfterFree {
            thread: user,
            block,
            pinned,
            ..
        } => {
            let (life, name) = (&trace.blocks[block.index()], names.block(block));
            let weak = trace.memory == MemoryModel::Weak;
            cause.mark(last, "use after free");
            cause.mark(
                remark(life.retired, "retires"),
                "the wait to free it starts",
            );
            cause.mark(
                remark(pinned, "pins"),
                format!("too late to protect {name}"),
            );
            cause.mark(
                remark(life.freed, &name),
                "every pin that it waited for is gone",
            );
            let why = match pinned {
                Some(_) if weak => "nothing makes the grace period wait for its pin",
                Some(_) => "it pinned only after the last grace period had started",
                None => "it is not pinned",
            };
            capital(format!(
                "{} uses {} when it may have been freed: {why}.",
                actor(user),
                made(block)
            ))
        }
        Ending::Leak(blocks) => {
            for &block in blocks {
                let op = trace.blocks[block.index()].op;
                let row = op.and_then(|op| timeline.end_of(&trace.ops[op.index()]));
                cause.mark(row, format!("{} is left behind", names.block(block)));
            }
            let verb = if blocks.len() == 1 { "is" } else { "are" };
            let retired = blocks
                .iter()
                .any(|block| trace.blocks[block.index()].retired.is_some());
            let how = if retired {
                "freed"
            } else {
                "retired, and so never freed"
            };
            format!(
                "{} {verb} never {how}.",
                listed(blocks.iter().copied().map(made))
            )
        }
        Ending::Panic {
            thread,
            message,
            location,
        } => {
            cause.mark(last, "here");
            let at = location
                .as_ref()
                .map(|place| format!(" at {}", user_text(place, MESSAGE_CHARS)));
            let message = user_text(message, MESSAGE_CHARS);
            capital(format!(
                "{} panicked{}: {message}",
                actor(*thread),
                at.unwrap_or_default()
            ))
        }
        _ => unreachable!("the ruling follows the ending"),
    }
}

pub(super) fn nondeterminism(replay: &Replay, timeline: &Timeline, cause: &mut Cause) -> String {
    let tick = replay.difference.map(|tick| replay.trace.ticks.get(tick));
    let row = tick.flatten().and_then(|tick| timeline.at(tick.time));
    cause.mark(row, "another run of this schedule differs here");
    cause.notes.push(
        "Look for state that outlives a run (a static, std's thread_local! or atomics), a clock, \
         a random number, an address or a hash order."
            .to_owned(),
    );
    let place = match (tick, row.and_then(|row| timeline.steps(row, row))) {
        (_, Some(step)) => format!(", which part at {step}"),
        (Some(None), _) => ", which end differently".to_owned(),
        _ => String::new(),
    };
    format!(
        "The same schedule gave two different runs{place}, so no search of this code shows anything."
    )
}
