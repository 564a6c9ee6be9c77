//! Shows a schedule: as text, as a page, and as `tracing` spans.
//!
//! `names` and `wording` put a trace into the user's terms, `timeline` lays it out as rows, and
//! `cause` says what is wrong and marks rows. A `story` holds these, and `text` and `page` draw it.

mod cause;
mod fold;
mod layer;
mod names;
#[cfg(feature = "page")]
mod page;
mod spans;
mod story;
mod text;
mod timeline;
mod wording;

use crate::failure::replay::Replay;
use story::Story;
use text::Ink;

impl Replay {
    /// The report, as plain text. `again` is the command that runs the schedule again.
    pub fn report(&self, again: Option<&str>) -> String {
        text::report(&Story::new(self), again, Ink::Plain)
    }

    /// The report, with ANSI colours.
    pub fn styled_report(&self, again: Option<&str>) -> String {
        text::report(&Story::new(self), again, Ink::Styled)
    }

    /// A self-contained HTML page that draws the run.
    #[cfg(feature = "page")]
    pub fn html(&self) -> String {
        page::page(&Story::new(self))
    }

    /// Emits the run to the current `tracing` subscriber: a span for each operation at `INFO`, a
    /// span for each call into a lower layer and an event for each step at `DEBUG`, and pins and
    /// spins at `TRACE`.
    pub fn emit_spans(&self) {
        spans::emit(self);
    }
}
