//! The cause of a data race, a use of what was dropped, a leak of an object, or a deadlock.

use super::Cause;
use crate::failure::report::names::{Names, capital, listed, thread, user_text};
use crate::failure::report::timeline::Timeline;
use crate::failure::report::timeline::remarks::{verb, waiting};
use crate::record::access::{Touch, TouchKind, WordKind};
use crate::record::ending::{Awaited, Clash, Ending, HeapFault, HeapFaultKind, Wait};
use crate::record::ids::{ThreadId, WordId};

const LINE_CHARS: usize = 200;

/// The verdict and the sentence, if the run ended in one of these.
pub(super) fn explain(
    names: &Names<'_>,
    timeline: &Timeline,
    cause: &mut Cause,
) -> Option<(&'static str, String)> {
    let last = timeline.rows.len().checked_sub(1);
    Some(match &names.trace.ending {
        Ending::Clash(clash) => match clash.use_and_drop() {
            Some((used, dropped)) => {
                cause.mark(timeline.at(dropped.time), "the drop");
                cause.mark(timeline.at(used.time), "use after free");
                (
                    "use after free",
                    use_after_free(names, clash, used, dropped),
                )
            }
            None => {
                cause.mark(timeline.at(clash.earlier.time), "this access");
                cause.mark(timeline.at(clash.later.time), "races with this one");
                cause.notes.extend(
                    looms_words(names, clash).map(|said| format!("In loom's words: {said}.")),
                );
                ("data race", race(names, clash))
            }
        },
        Ending::Unreleased(words) => ("leak", leak(names, words, cause)),
        Ending::Heap(fault) => {
            let shown = matches!(
                fault.kind,
                HeapFaultKind::DoubleFree | HeapFaultKind::Used | HeapFaultKind::Count
            );
            cause.mark(last.filter(|_| shown), "here");
            heap(fault)
        }
        Ending::Refused(why) => (
            "refused",
            capital(format!("{}.", user_text(why, 2 * LINE_CHARS))),
        ),
        Ending::Waits(wait) => {
            cause.mark(last, "not lock-free");
            cause
                .notes
                .push("If a thread may wait, say so by `Test::allow_waiting`.".to_owned());
            ("blocked", capital(format!("{}.", wait_clause(names, wait))))
        }
        Ending::Deadlock(waits) => {
            let first = timeline.rows.len() - waits.len();
            (first..timeline.rows.len()).for_each(|row| cause.mark(Some(row), "deadlock"));
            let clauses = waits
                .iter()
                .map(|wait| capital(format!("{}.", wait_clause(names, wait))));
            cause.notes.extend(clauses);
            (
                "deadlock",
                "Every thread that has not ended waits, so this is a deadlock.".to_owned(),
            )
        }
        _ => return None,
    })
}

fn access(names: &Names<'_>, touch: &Touch, object: &str) -> String {
    format!(
        "{} {} {object}{}",
        thread(touch.thread),
        verb(touch.kind),
        names.at(touch.source)
    )
}

fn race(
    names: &Names<'_>,
    Clash {
        word,
        earlier,
        later,
        ..
    }: &Clash,
) -> String {
    let (one, other) = (
        access(names, earlier, &names.object(*word)),
        access(names, later, "it"),
    );
    capital(if earlier.thread == later.thread {
        format!("{one}, and before that access ends, {other}.")
    } else {
        format!("{one} and {other}, and neither happens before the other.")
    })
}

fn use_after_free(names: &Names<'_>, clash: &Clash, used: &Touch, dropped: &Touch) -> String {
    let trace = names.trace;
    let stepped = trace.details.iter().map(|d| {
        (
            trace.steps[d.step].thread,
            trace.steps[d.step].start,
            d.source,
        )
    });
    let noted = trace
        .notes
        .iter()
        .map(|note| (note.thread, note.time, note.source));
    let before = stepped
        .chain(noted)
        .filter(|&(t, time, at)| t == dropped.thread && time < dropped.time && at.is_some());
    let place = match (&clash.drop_line, before.max_by_key(|&(_, time, _)| time)) {
        (Some(line), _) => format!(" at {}", user_text(line, LINE_CHARS)),
        (None, Some((_, _, at))) => format!(" after its access{}", names.at(at)),
        (None, None) => String::new(),
    };
    let (user, dropper) = (
        access(names, used, &names.object(clash.word)),
        thread(dropped.thread),
    );
    capital(if dropped.time < used.time {
        format!("{user}, but {dropper} has dropped it{place}.")
    } else {
        format!("{user}, and nothing makes that happen before {dropper} drops it{place}.")
    })
}

/// What loom would panic with, which a test's `should_panic` may look for.
fn looms_words(
    names: &Names<'_>,
    Clash {
        word,
        earlier,
        later,
        ..
    }: &Clash,
) -> Option<String> {
    use TouchKind::{Load, Read, Store};
    let accesses = match (
        names.trace.cells[word.index()].kind,
        later.kind,
        earlier.kind,
    ) {
        (WordKind::Facade | WordKind::Sync | WordKind::Epoch, ..) => return None,
        _ if later.source.is_none() => return None,
        (_, _, Read) if earlier.thread == later.thread => {
            return Some("currently reading from cell".to_owned());
        }
        _ if earlier.thread == later.thread => return Some("currently writing to cell".to_owned()),
        (WordKind::Plain, Read, _) => "read and write accesses",
        (WordKind::Plain, _, Read) => "read and write accesses to `UnsafeCell`",
        (WordKind::Plain, ..) => "write accesses to `UnsafeCell`",
        (_, Load, _) => "load and mut accesses",
        (_, Read, Store) => "`unsync_load` and atomic store",
        (_, Read, _) => "`unsync_load` and mut accesses",
        (_, Store, Read) => "atomic store and `unsync_load` accesses",
        (_, Store, _) => "atomic store and mut accesses",
        (_, _, Load) => "atomic load and unsync mut accesses",
        (_, _, Read) => "`unsync_load` and unsync mut accesses",
        (_, _, Store) => "atomic store and unsync mut accesses",
        _ => "unsync mut accesses",
    };
    Some(format!("Causality violation: Concurrent {accesses}"))
}

fn leak(names: &Names<'_>, words: &[WordId], cause: &mut Cause) -> String {
    let what = match names.trace.cells[words[0].index()].site.name() {
        "Arc" => "Arc",
        "channel" => "Messages",
        _ => "Allocation",
    };
    cause.notes.push(format!("In loom's words: {what} leaked."));
    let verb = if words.len() == 1 { "is" } else { "are" };
    format!(
        "{} {verb} never released.",
        listed(words.iter().map(|&word| names.object(word)))
    )
}

fn heap(
    &HeapFault {
        kind,
        thread: who,
        bytes,
    }: &HeapFault,
) -> (&'static str, String) {
    let (who, block) = (thread(who), format!("a block of {bytes} bytes"));
    let (verdict, sentence) = match kind {
        HeapFaultKind::DoubleFree => (
            "use after free",
            format!("{who} frees {block} again: a double free."),
        ),
        HeapFaultKind::Used => (
            "use after free",
            format!("{who} uses {block} that has been freed."),
        ),
        HeapFaultKind::Written => (
            "use after free",
            format!("{block} is written after {who} has freed it."),
        ),
        HeapFaultKind::Count => (
            "use after free",
            format!("{who} uses an `Arc` after its last drop."),
        ),
        HeapFaultKind::Leak => (
            "leak",
            format!("{who} allocates {block} that is never freed."),
        ),
    };
    (verdict, capital(sentence))
}

/// The threads that hold a lock when the run ends.
fn holders(names: &Names<'_>, word: WordId) -> Vec<ThreadId> {
    let mut holders = Vec::new();
    for step in names
        .trace
        .steps
        .iter()
        .filter(|step| step.op.word() == Some(word))
    {
        let changed = step
            .op
            .entry()
            .is_some_and(|entry| entry.expected != entry.new);
        match step.site.name().trim_start_matches("try_") {
            "lock" | "read" | "write" if changed => holders.push(step.thread),
            "unlock" if !holders.is_empty() => {
                holders.remove(holders.iter().position(|&t| t == step.thread).unwrap_or(0));
            }
            _ => {}
        }
    }
    holders
}

fn wait_clause(names: &Names<'_>, wait: &Wait) -> String {
    let held = match wait.awaited {
        Awaited::Object(word, _) => listed(holders(names, word).into_iter().map(thread)),
        _ => String::new(),
    };
    let held = if held.is_empty() {
        held
    } else {
        format!(", which is held by {held}")
    };
    format!("{} {}{held}", thread(wait.thread), waiting(names, wait))
}
