//! The one thread that looks at every post: it finds ticks that do not end, and carries out wills.
//!
//! It counts its own looks and never reads a clock, so time in which the process is suspended does
//! not count. Where the system tells, neither does time in which a thread waits for a processor.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::time::Duration;
use std::{fs, panic, ptr, thread};

use super::notice::Cause;
use super::process::{exit, write_to_stderr};
use super::{CONDEMNED, DEAD, FRESH, PATIENCE, Post, SEEN};
use crate::input::text::quoted;
use crate::record::schedule::Schedule;

const USUAL_PATIENCE: Duration = Duration::from_secs(8);
/// The time between looks.
const PERIOD: Duration = Duration::from_millis(50);
/// The unit of processor time in `/proc`.
const CLOCK_TICK: Duration = Duration::from_millis(10);

/// How long a tick may take.
///
/// # Errors
/// If the environment gives something other than seconds.
pub(crate) fn patience() -> Result<Duration, String> {
    let Some(text) = std::env::var_os(PATIENCE).filter(|text| !text.is_empty()) else {
        return Ok(USUAL_PATIENCE);
    };
    let text = text.to_string_lossy();
    match text.trim().parse() {
        Ok(0.0) => Ok(Duration::MAX),
        Ok(seconds @ 0.0..) => Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)),
        _ => Err(format!(
            "{PATIENCE} is {}, and must be a number of seconds, or 0 for no limit",
            quoted(&text)
        )),
    }
}

/// What the system says of a thread.
#[derive(Clone, Copy)]
struct Activity {
    /// Whether it waits for something other than a processor, a disk or a debugger.
    is_asleep: bool,
    processor_time: Duration,
}

impl Activity {
    /// From the text of a thread's `stat` file.
    fn parse(stat: &str) -> Option<Self> {
        // Its name comes first, in brackets, and may hold anything.
        let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
        let is_asleep = fields.next()? == "S";
        let [user, system] = [fields.nth(10)?, fields.next()?].map(str::parse::<u32>);
        let processor_time = CLOCK_TICK * user.ok()? + CLOCK_TICK * system.ok()?;
        Some(Self {
            is_asleep,
            processor_time,
        })
    }

    /// How much of the period from `before` to `now` counts against a thread.
    fn charge(before: Option<Self>, now: Option<Self>) -> Duration {
        match before.zip(now) {
            Some((before, now)) if !now.is_asleep => {
                let used = now.processor_time.saturating_sub(before.processor_time);
                // A little counts in any case, for systems that keep no account.
                used.max(PERIOD / 50)
            }
            _ => PERIOD,
        }
    }
}

/// A post, and what the watchdog knows of it.
struct Watch {
    post: &'static Post,
    is_held: bool,
    /// The `stat` file of its thread, where there is one.
    stat: Option<PathBuf>,
    activity: Option<Activity>,
    /// How long its tick has taken.
    waited: Duration,
}

fn watches() -> MutexGuard<'static, Vec<Watch>> {
    static WATCHES: Mutex<Vec<Watch>> = Mutex::new(Vec::new());
    WATCHES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A post for this OS thread, which is watched from now on.
pub(super) fn enlist() -> &'static Post {
    static START: Once = Once::new();
    START.call_once(|| {
        // A search refuses a bad setting. With no thread to spare, a notice is still printed.
        let patience = patience().unwrap_or(USUAL_PATIENCE);
        let builder = thread::Builder::new().name("mcas-watchdog".to_owned());
        let _ = builder.spawn(move || watch(patience));
    });
    let stat = fs::canonicalize("/proc/thread-self/stat").ok();
    let mut watches = watches();
    let post = match watches.iter().position(|watch| !watch.is_held) {
        Some(free) => watches.swap_remove(free).post,
        None => Box::leak(Box::new(Post::new())),
    };
    watches.push(Watch {
        post,
        is_held: true,
        stat,
        activity: None,
        waited: Duration::ZERO,
    });
    post
}

/// Frees the post of a thread that is ending.
pub(super) fn discharge(post: &Post) {
    for watch in watches()
        .iter_mut()
        .filter(|watch| ptr::eq(watch.post, post))
    {
        watch.is_held = false;
    }
}

impl Watch {
    /// Takes a look. If the tick has outlasted `patience`, keeps it from ending and says so.
    fn look(&mut self, patience: Duration) -> Option<Cause> {
        if !self.post.is_in_a_tick() || self.post.advance(FRESH, SEEN) {
            (self.waited, self.activity) = (Duration::ZERO, None);
            return None;
        }
        let stat = self
            .stat
            .as_ref()
            .and_then(|path| fs::read_to_string(path).ok());
        let now = stat.as_deref().and_then(Activity::parse);
        self.waited += Activity::charge(std::mem::replace(&mut self.activity, now), now);
        let is_stuck = self.waited > patience.max(PERIOD) && self.post.advance(SEEN, CONDEMNED);
        is_stuck.then(|| Cause::Stuck(patience, now.map(|now| !now.is_asleep)))
    }
}

fn watch(patience: Duration) {
    loop {
        thread::sleep(PERIOD);
        if let Some(&(post, cause)) = DEAD.get() {
            let line = panic::catch_unwind(|| carry_out_will(post, cause));
            let line = line.unwrap_or_else(|_| Some("The run could not be saved.".to_owned()));
            write_to_stderr(
                line.map_or(String::new(), |line| format!("  {line}\n"))
                    .as_bytes(),
            );
            exit();
        }
        let stuck = watches()
            .iter_mut()
            .find_map(|watch| Some((watch.post, watch.look(patience)?)));
        if let Some((post, cause)) = stuck {
            // SAFETY: the post was in a tick after it had been `SEEN` for a whole period, by when
            // its thread sees that too. So the thread could leave only by making it `FRESH`, which
            // it has not done, and now cannot.
            let die = move || unsafe { post.die(cause) };
            // On a thread of its own it also ends a will that gets stuck in the same lock.
            if thread::Builder::new().spawn(die).is_err() {
                die();
            }
        }
    }
}

fn carry_out_will(post: &Post, cause: Cause) -> Option<String> {
    let notes = post.notes.try_lock().ok()?;
    // SAFETY: it is the post of `DEAD`, which only `die` sets.
    let choices = unsafe { post.last_tick() }.choices.to_vec();
    let (stalled, label) = (notes.stalled, notes.label.as_ref()?.upgrade()?);
    let will = notes.will.as_ref()?;
    Some(will.carry_out(&label, &Schedule { choices, stalled }, cause.name()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_spent_waiting_for_a_processor_hardly_counts() {
        let stat = |state, user| {
            let text = format!("7 (a) S (b) {state} 1 1 1 0 -1 4194304 104 0 0 0 {user} 5 0 0 20");
            Activity::parse(&text)
        };
        let charge = |state, user| Activity::charge(stat("R", 100), stat(state, user));
        assert_eq!(charge("R", 105), PERIOD);
        assert_eq!(charge("R", 101), PERIOD / 5);
        assert_eq!(charge("R", 100), PERIOD / 50);
        assert_eq!(charge("S", 100), PERIOD);
        assert_eq!(Activity::charge(None, None), PERIOD);
    }
}
