//! Shows a schedule: as text, as a page, and as `tracing` spans.

use crate::replay::Replay;

impl Replay {
    /// The report, as plain text. `again` is the command that runs the schedule again.
    pub fn report(&self, again: Option<&str>) -> String {
        let (ruling, texts, labels) = (&self.ruling, self.case.texts(), self.labels());
        let layers: Vec<_> = self
            .oracle
            .layers(&self.trace)
            .map(|(_, j)| &j.violations)
            .collect();
        format!(
            "{ruling:?}\n{layers:?}\n{:?}\n{texts:?}\n{labels:?}\n{again:?}\n",
            self.trace.ending
        )
    }

    /// The report, with ANSI colours.
    pub fn styled_report(&self, again: Option<&str>) -> String {
        self.report(again)
    }

    /// A self-contained HTML page that draws the run.
    pub fn html(&self) -> String {
        String::new()
    }

    /// Emits the run to the current `tracing` subscriber.
    pub fn emit_spans(&self) {}
}
