//! What ends the whole process from inside a simulated thread: an abort, a fault, or a tick that
//! does not end. No run can be judged after that, but the user is told why and how it came about.
//!
//! Each OS thread that makes runs has a [`Post`], which says what it is running. On a death, the
//! dying thread stops for good, and a [`notice`] is printed from its post with no lock waited for
//! and nothing allocated. Then the [`watchdog`] thread carries out the [`Will`] that an upper floor
//! has left, which may do both, and ends the process. If it cannot, the process ends all the same.

mod notice;
mod process;
#[cfg(unix)]
mod signals;
mod watchdog;

use std::any::Any;
use std::cell::Cell;
use std::panic::PanicHookInfo;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};
use std::thread;
use std::time::Duration;

pub(crate) use watchdog::patience;

use crate::record::ids::ThreadId;
use crate::record::schedule::{Choice, Schedule};
use notice::Cause;

/// Names the seconds that one tick may take.
const PATIENCE: &str = "MCAS_PATIENCE";
/// How long a will may take.
const GRACE: Duration = Duration::from_secs(10);

/// What a program is to the floors above.
#[derive(Default)]
pub(crate) struct Label {
    /// Its name, fit for a terminal.
    pub title: String,
    /// What a [`Will`] needs in order to save a run of it.
    pub origin: Option<Box<dyn Any + Send + Sync>>,
}

/// What to do with a run that has ended the process.
pub(crate) trait Will: Send + Sync {
    /// Saves the run, and returns a line for the user. It must not run the program.
    fn carry_out(&self, label: &Label, schedule: &Schedule, cause: &str) -> String;
}

/// Keeps a will in force on this OS thread, until it is dropped.
#[must_use]
pub(crate) struct InForce {
    post: &'static Post,
    before: Option<Arc<dyn Will>>,
}

impl InForce {
    pub fn new(will: Arc<dyn Will>) -> Self {
        let post = own_post();
        let before = post.notes().will.replace(will);
        Self { post, before }
    }
}

impl Drop for InForce {
    fn drop(&mut self) {
        self.post.notes().will = self.before.take();
    }
}

/// A simulated thread, and where its stack ends.
#[derive(Clone, Copy)]
pub(super) struct Seat {
    thread: ThreadId,
    #[cfg_attr(not(unix), expect(dead_code, reason = "no signal is caught"))]
    stack_limit: usize,
}

impl Seat {
    pub fn new(thread: ThreadId, stack_limit: usize) -> Self {
        Self {
            thread,
            stack_limit,
        }
    }
}

impl Default for Seat {
    fn default() -> Self {
        Self::new(ThreadId::MAIN, 0)
    }
}

/// A tick under way.
struct Tick<'a> {
    seat: &'a Seat,
    /// The engine's choices so far, this one included.
    choices: &'a [Choice],
}

/// What changes at most a few times in a run.
struct Notes {
    will: Option<Arc<dyn Will>>,
    /// Weak, so that a case does not outlive its last owner.
    label: Option<Weak<Label>>,
    stalled: Option<ThreadId>,
    panics: Vec<String>,
}

/// The tick is newer than the watchdog's last look.
const FRESH: u8 = 0;
/// The watchdog has seen it under way.
const SEEN: u8 = 1;
/// The watchdog has given up on it, so it must not end.
const CONDEMNED: u8 = 2;

/// What one OS thread is running. A post is never freed, but passes on when its thread ends.
struct Post {
    /// Null between ticks.
    tick: AtomicPtr<Tick<'static>>,
    standing: AtomicU8,
    notes: Mutex<Notes>,
}

/// The post of every thread that has none of its own. Nobody looks at it.
static NOWHERE: Post = Post::new();
/// The post of the first thread to die, and what it died of.
static DEAD: OnceLock<(&Post, Cause)> = OnceLock::new();

thread_local! {
    /// It has no destructor, so a signal handler can read it.
    static POST: Cell<&'static Post> = const { Cell::new(&NOWHERE) };
    static TENURE: Tenure = Tenure::new();
}

/// Holds a post for as long as its OS thread lives.
struct Tenure {
    post: &'static Post,
    #[cfg(unix)]
    _handlers: Option<signals::Handlers>,
}

impl Tenure {
    fn new() -> Self {
        POST.set(watchdog::enlist());
        Self {
            post: POST.get(),
            #[cfg(unix)]
            _handlers: signals::Handlers::install(),
        }
    }
}

impl Drop for Tenure {
    fn drop(&mut self) {
        // Where `exit` drops thread-locals, this keeps `exit(0)` from looking like a pass.
        die_if_simulated(|_| Cause::Exit);
        POST.set(&NOWHERE);
        watchdog::discharge(self.post);
    }
}

fn own_post() -> &'static Post {
    TENURE.try_with(|tenure| tenure.post).unwrap_or(&NOWHERE)
}

impl Post {
    const fn new() -> Self {
        Self {
            tick: AtomicPtr::new(ptr::null_mut()),
            standing: AtomicU8::new(FRESH),
            notes: Mutex::new(Notes {
                will: None,
                label: None,
                stalled: None,
                panics: Vec::new(),
            }),
        }
    }

    fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_in_a_tick(&self) -> bool {
        !self.tick.load(Acquire).is_null()
    }

    /// Moves its standing on, and says whether it was `from`.
    fn advance(&self, from: u8, to: u8) -> bool {
        let result = self.standing.compare_exchange(from, to, AcqRel, Acquire);
        result.is_ok()
    }

    /// # Safety
    /// Its thread is in a tick, which it will never leave.
    unsafe fn last_tick(&self) -> &Tick<'_> {
        // SAFETY: `watched` keeps the tick alive, and all that it borrows, until the tick ends.
        unsafe { &*self.tick.load(Acquire) }
    }

    /// Prints the notice, and ends the process unless the watchdog has by the end of the grace.
    ///
    /// # Safety
    /// As [`Post::last_tick`].
    unsafe fn die(&'static self, cause: Cause) -> ! {
        static TAKEN: AtomicBool = AtomicBool::new(false);
        if TAKEN.swap(true, AcqRel) {
            stop_for_good();
        }
        let notes = self.notes.try_lock().ok();
        // SAFETY: the caller's promise.
        notice::print(cause, unsafe { self.last_tick() }, notes.as_deref());
        drop(notes);
        DEAD.get_or_init(|| (self, cause));
        thread::sleep(GRACE);
        process::exit()
    }
}

fn stop_for_good() -> ! {
    loop {
        thread::sleep(GRACE);
    }
}

/// Ends the process if this OS thread is running a simulated one.
fn die_if_simulated(cause: impl FnOnce(&Seat) -> Cause) {
    let post = POST.get();
    if !ptr::eq(post, &NOWHERE) && post.is_in_a_tick() {
        // SAFETY: this thread is the post's, and does not return to its tick.
        unsafe { post.die(cause(post.last_tick().seat)) }
    }
}

/// Notes that a run of the program with `label` starts on this OS thread.
pub(super) fn begin(label: &Arc<Label>) {
    let mut notes = own_post().notes();
    if notes.label.as_ref().map(Weak::as_ptr) != Some(Arc::as_ptr(label)) {
        notes.label = Some(Arc::downgrade(label));
    }
    notes.stalled = None;
    notes.panics.clear();
}

/// Notes that the run goes on without the `stalled` thread, if there is one.
#[inline]
pub(super) fn stall(stalled: Option<ThreadId>) {
    if stalled.is_some() {
        POST.get().notes().stalled = stalled;
    }
}

/// Notes a panic of `thread`, whether or not it will be caught. Returns its file and line.
pub(super) fn panicked(thread: ThreadId, info: &PanicHookInfo<'_>) -> Option<String> {
    let place = info
        .location()
        .map(|at| format!("{}:{}", at.file(), at.line()));
    let line = notice::of_panic(thread, place.as_deref(), info.payload_as_str());
    POST.get().notes().panics.push(line);
    place
}

/// Runs user code that no simulated thread runs, such as a model, as if it were a tick of the main
/// thread. If it may take long, it must call [`still_going`] now and then.
pub(crate) fn minded<T>(code: impl FnOnce() -> T) -> T {
    watched(&Seat::default(), &[], code)
}

/// Tells the watchdog that the code which is [`minded`] has got further.
pub(crate) fn still_going() {
    POST.get().advance(SEEN, FRESH);
}

/// Runs `resume` as a tick of the thread in `seat`, to which `choices` have led.
#[inline]
pub(super) fn watched<T>(seat: &Seat, choices: &[Choice], resume: impl FnOnce() -> T) -> T {
    struct Leave(&'static Post);

    impl Drop for Leave {
        #[inline]
        fn drop(&mut self) {
            if self.0.standing.load(Relaxed) != FRESH && !self.0.advance(SEEN, FRESH) {
                stop_for_good();
            }
            self.0.tick.store(ptr::null_mut(), Release);
        }
    }

    let (tick, post) = (Tick { seat, choices }, POST.get());
    post.tick
        .store(ptr::from_ref(&tick).cast_mut().cast(), Release);
    let _leave = Leave(post);
    resume()
}
