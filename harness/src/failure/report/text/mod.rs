//! The report as text: the verdict, the cause, the table, and the command that runs it again.

mod table;

use anstyle::{AnsiColor, Style};

use super::story::Story;
use crate::input::text::printable;

const STRONG: Style = Style::new().bold();
const FAINT: Style = Style::new().dimmed();
const BAD: Style = AnsiColor::Red.on_default().bold();
const GOOD: Style = AnsiColor::Green.on_default().bold();

/// Whether text has ANSI styles.
#[derive(Clone, Copy)]
pub(super) enum Ink {
    Plain,
    Styled,
}

impl Ink {
    pub fn paint(self, style: Style, text: &str) -> String {
        match self {
            Self::Plain => text.to_owned(),
            Self::Styled => format!("{style}{text}{style:#}"),
        }
    }
}

pub(super) fn report(story: &Story<'_>, again: Option<&str>, ink: Ink) -> String {
    let status = ink.paint(
        if story.status() == "PASS" { GOOD } else { BAD },
        story.status(),
    );
    let mut text = format!("{status}  {}\n", ink.paint(STRONG, &story.title()));
    let cause = [&story.cause.sentence]
        .into_iter()
        .chain(&story.cause.notes);
    let again = again.map(|command| format!(" Run it again:  {}", printable(command)));
    let paragraphs = [
        cause.cloned().collect(),
        story.setting(),
        table::lines(story, ink),
        story.aftermath(),
        vec![story.preemptions() + &again.unwrap_or_default()],
    ];
    for paragraph in paragraphs.iter().filter(|lines| !lines.is_empty()) {
        text.push('\n');
        for line in paragraph {
            text += if line.is_empty() { "" } else { "  " };
            text += line;
            text.push('\n');
        }
    }
    text
}
