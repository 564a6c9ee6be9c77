//! What is printed on a death. A signal handler prints it, so nothing here allocates or waits for a
//! lock, but for the text of a panic, which is made beforehand.

use std::fmt::{self, Write};
use std::time::Duration;

use super::process::write_to_stderr;
use super::{Notes, PATIENCE, Tick};
use crate::input::text::{abridged, printable};
use crate::record::ids::ThreadId;
use crate::record::schedule::{Choice, Pick};

/// The most characters of a panic's message.
const MESSAGE_CHARS: usize = 2000;
/// The most turns of a schedule that are printed. The replay file has them all.
const TURNS: usize = 200;

/// What a process dies of.
#[derive(Clone, Copy)]
#[cfg_attr(not(unix), expect(dead_code, reason = "no signal is caught"))]
pub(super) enum Cause {
    Abort,
    /// An abort while a thread unwinds.
    AbortInPanic,
    StackOverflow,
    /// Any other fault, by the name of its signal.
    Fault(&'static str),
    Exit,
    /// A tick has taken this long. Whether its thread is using the processor, if that is known.
    Stuck(Duration, Option<bool>),
}

impl Cause {
    pub fn name(self) -> &'static str {
        match self {
            Self::Abort | Self::AbortInPanic => "abort",
            Self::StackOverflow => "stack overflow",
            Self::Fault(name) => name,
            Self::Exit => "exit",
            Self::Stuck(..) => "stuck",
        }
    }
}

/// The sentence, after its subject.
impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Abort => f.write_str(
                "aborted the process, as a failed allocation or a call of `abort` does.",
            ),
            Self::AbortInPanic => {
                f.write_str("aborted the process in the middle of a panic, as a second panic does.")
            }
            Self::StackOverflow => f.write_str("overflowed its stack."),
            Self::Fault(name) => write!(f, "crashed: {name}."),
            Self::Exit => f.write_str("called `exit`, so the search did not finish."),
            Self::Stuck(time, is_busy) => {
                let place = match is_busy {
                    Some(true) => "a loop",
                    Some(false) => "a real lock or another wait",
                    None => "a real lock or a loop",
                };
                write!(
                    f,
                    "has taken no step for {time:?}: it is stuck in {place} that the harness cannot see.\n  \
                     No other thread can run until it takes one. If it is only slow, set {PATIENCE} to more seconds."
                )
            }
        }
    }
}

/// A thread, at the start of a sentence.
struct Who(ThreadId);

impl fmt::Display for Who {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            ThreadId::MAIN => f.write_str("The main thread"),
            thread => write!(f, "Thread {}", thread.index()),
        }
    }
}

pub(super) fn of_panic(thread: ThreadId, place: Option<&str>, message: Option<&str>) -> String {
    let at = place.map(|place| format!(" at {place}"));
    let message = message.unwrap_or("a panic without a message");
    let (who, message) = (Who(thread), abridged(message, MESSAGE_CHARS));
    printable(&format!(
        "{who} panicked{}: {message}",
        at.unwrap_or_default()
    ))
    .into_owned()
}

/// Gathers text, so that other threads' output does not land in the middle of a line.
struct Stderr {
    buffer: [u8; 4096],
    length: usize,
}

impl Stderr {
    fn flush(&mut self) {
        write_to_stderr(&self.buffer[..std::mem::take(&mut self.length)]);
    }
}

impl Write for Stderr {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            if self.length == self.buffer.len() {
                self.flush();
            }
            self.buffer[self.length] = byte;
            self.length += 1;
        }
        Ok(())
    }
}

/// Prints the cause, the panics and the schedule. `notes` is `None` if the thread died writing them.
pub(super) fn print(cause: Cause, tick: &Tick<'_>, notes: Option<&Notes>) {
    let mut out = Stderr {
        buffer: [0; _],
        length: 0,
    };
    let _ = write(&mut out, cause, tick, notes);
    out.flush();
}

fn write(out: &mut Stderr, cause: Cause, tick: &Tick<'_>, notes: Option<&Notes>) -> fmt::Result {
    let label = notes.and_then(|notes| notes.label.as_ref()?.upgrade());
    let title = label.as_ref().map_or("a run", |label| &label.title);
    let (name, who) = (cause.name(), Who(tick.seat.thread));
    write!(out, "\nFAIL  {title}: {name}\n\n  {who} {cause}\n\n")?;
    if let Some(notes) = notes.filter(|notes| !notes.panics.is_empty()) {
        notes
            .panics
            .iter()
            .try_for_each(|line| writeln!(out, "  {line}"))?;
        writeln!(out)?;
    }
    write_schedule(out, tick.choices)?;
    match notes.and_then(|notes| notes.stalled) {
        Some(stalled) => writeln!(out, "  {} then stalls.", Who(stalled)),
        None => Ok(()),
    }
}

fn write_schedule(out: &mut Stderr, choices: &[Choice]) -> fmt::Result {
    if choices.is_empty() {
        return writeln!(
            out,
            "  The schedule is empty: no thread had been chosen yet."
        );
    }
    write!(out, "  The schedule that led there, as thread x ticks:")?;
    let turns = choices.chunk_by(|a, b| a == b);
    let earlier = turns.clone().count().saturating_sub(TURNS);
    if earlier > 0 {
        write!(out, " ({earlier} earlier turns)")?;
    }
    for turn in turns.skip(earlier) {
        write!(out, " {}x{}", turn[0].thread.index(), turn.len())?;
        if turn[0].pick != Pick::USUAL {
            write!(out, "(way {})", turn[0].pick.index())?;
        }
    }
    writeln!(out)
}
