//! Who helped whom: which steps work on a descriptor of another thread.

use std::collections::BTreeMap;

use mcas_core::facade::{Site, Status, Tag};

use super::{Row, Timeline, What};
use crate::failure::report::names::{Names, capital, counted, listed, thread};
use crate::record::history::{Event, Op};
use crate::record::ids::THREAD_SLOTS;

/// The most sentences about helping in a report.
const SENTENCES: usize = 6;

/// The descriptor that `rep` takes towards its end.
fn subject(names: &Names<'_>, rep: &Event) -> Option<u64> {
    let word = rep.op.word()?;
    let Some(entry) = rep.op.entry() else {
        let is_phase = matches!(rep.site, Site::PHASE1 | Site::PHASE2);
        return names.status_of(word, rep.found().filter(|_| is_phase)?);
    };
    let held = |bits| names.descriptor(word, bits).map(|_| bits);
    let removes = !matches!(rep.site, Site::WRITE | Site::CAS);
    let decides = matches!(Status::of(entry.new), Status::Succeeded | Status::Failed);
    held(entry.new)
        .or(held(entry.expected).filter(|_| removes))
        .or(names.status_of(word, entry.expected).filter(|_| decides))
}

/// Fills in [`Row::helps`] and [`Row::turns_to_help`].
pub(super) fn annotate(names: &Names<'_>, rows: &mut [Row]) {
    let mut helps_next = [None; THREAD_SLOTS];
    for row in rows.iter_mut().rev() {
        let next = &mut helps_next[row.thread.index()];
        let call = match &row.what {
            What::Step(_, step) => names.trace.call_of(step),
            What::Invoke(_) => {
                *next = None;
                continue;
            }
            _ => None,
        };
        let Some(&rep) = row.rep() else { continue };
        let foreign = |rep: &Event| {
            subject(names, rep).filter(|&d| names.named(d).is_some_and(|d| d.thread != row.thread))
        };
        // Work that a thread has deferred to between its operations is tidying, not help.
        let before_help = next.filter(|&d| rep.site == Site::CONTROL && Tag::of(d) == Tag::Rdcss);
        let helps = row
            .op
            .and(foreign(&rep).or(before_help).or(call.and_then(foreign)));
        row.turns_to_help = next.is_some() && rep.found() == *next && helps != *next;
        row.helps = helps;
        if helps.is_some() || row.turns_to_help || !matches!(rep.op, Op::Read(_)) {
            *next = helps;
        }
    }
}

/// A sentence for each thread and each descriptor that it helped.
pub(in crate::failure::report) fn sentences(names: &Names<'_>, timeline: &Timeline) -> Vec<String> {
    let mut helped: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for row in &timeline.rows {
        if let Some((d, number)) = row.helps.zip(row.number) {
            helped.entry((row.thread, d)).or_default().push(number);
        }
    }
    let mut helped: Vec<_> = helped.into_iter().collect();
    helped.sort_by_key(|(_, numbers)| numbers[0]);
    let mut sentences = Vec::new();
    for ((helper, d), numbers) in helped.iter().take(SENTENCES) {
        let Some(d) = names.named(*d) else { continue };
        let owner = d.op.map_or(thread(d.thread), |op| names.op(op));
        let runs: Vec<_> = numbers.chunk_by(|a, b| a + 1 == *b).collect();
        let run = |run: &&[usize]| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run[0].to_string(),
        };
        let steps = match numbers[..] {
            [only] => format!("step {only}"),
            _ if runs.len() <= 4 => format!("steps {}", listed(runs.iter().map(run))),
            _ => format!(
                "{}, from step {} on",
                counted(numbers.len(), "step"),
                numbers[0]
            ),
        };
        let helper = capital(thread(*helper));
        sentences.push(format!("{helper} helped {owner} ({}) in {steps}.", d.name));
    }
    if let Some(more @ 1..) = helped.len().checked_sub(SENTENCES) {
        sentences.push(format!("There is more helping: {}.", counted(more, "case")));
    }
    sentences
}
