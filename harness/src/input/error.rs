//! The error for bad input. It keeps only a short, printable piece of the offending line, so it is
//! cheap to hold and safe to print whatever the file contains.

use std::fmt::{self, Display};
use std::ops::Range;

#[cfg(feature = "scenario-files")]
use miette::{
    Diagnostic, LabeledSpan, MietteError, MietteSpanContents, SourceCode, SourceSpan, SpanContents,
};

use crate::input::text::{abridged, first_chars, last_chars, printable};

/// The most characters shown under the caret, and on each side of it.
const CONTEXT_CHARS: usize = 40;
/// The most characters in a cause, a help text or a file's name.
const MESSAGE_CHARS: usize = 400;

/// Input that cannot be used, and why.
///
/// It displays as one line, `file:line:column: cause`. As a [`miette::Diagnostic`] it also shows
/// the line, with a caret.
#[derive(Clone)]
pub struct InputError(Box<Details>);

#[derive(Clone)]
struct Details {
    file: String,
    cause: String,
    help: Option<String>,
    excerpt: Option<Excerpt>,
}

/// The part of a line around an error.
#[derive(Clone)]
struct Excerpt {
    /// From 0.
    line: usize,
    /// In characters of the whole line, from 0.
    column: usize,
    text: String,
    /// Bytes of `text`.
    caret: Range<usize>,
}

impl InputError {
    /// Points it at the bytes `span` of the file's `text`.
    pub(super) fn pointing_at(mut self, text: &str, span: Range<usize>) -> Self {
        self.0.excerpt = Some(Excerpt::new(text, span));
        self
    }

    /// An error about a file as a whole.
    pub(crate) fn about(file: impl Display, message: impl Display) -> Self {
        Self(Box::new(Details {
            file: tidy(file),
            cause: tidy(message),
            help: None,
            excerpt: None,
        }))
    }

    /// Adds advice on how to put it right.
    pub(crate) fn with_help(mut self, help: impl Display) -> Self {
        self.0.help = Some(tidy(help));
        self
    }

    /// The cause, without the place.
    pub(crate) fn reason(&self) -> &str {
        &self.0.cause
    }
}

fn tidy(text: impl Display) -> String {
    printable(&abridged(&text.to_string(), MESSAGE_CHARS)).into_owned()
}

impl Excerpt {
    fn new(text: &str, span: Range<usize>) -> Self {
        let start = text.floor_char_boundary(span.start);
        let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
        let line_end = text[start..].find('\n').map_or(text.len(), |n| start + n);
        let end = text.ceil_char_boundary(span.end.clamp(start, line_end));

        let lead = &text[line_start..start];
        let before = last_chars(lead, CONTEXT_CHARS);
        let marked = first_chars(&text[start..end], CONTEXT_CHARS);
        let rest = &text[start + marked.len()..line_end];
        let after = first_chars(rest, CONTEXT_CHARS);

        let show = |part: &str| printable(&part.replace('\t', " ")).into_owned();
        let ellipsis = |part: &str, whole: &str| if part.len() < whole.len() { "…" } else { "" };
        let mut shown = ellipsis(before, lead).to_owned() + &show(before);
        let caret_start = shown.len();
        shown += &show(marked);
        let caret = caret_start..shown.len();
        shown += &show(after);
        shown += ellipsis(after, rest);
        if caret_start == shown.len() {
            // A caret past the end of the line needs something to stand under.
            shown.push(' ');
        }
        Self {
            line: text[..line_start].bytes().filter(|&b| b == b'\n').count(),
            column: lead.chars().count(),
            text: shown,
            caret,
        }
    }
}

impl Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.file)?;
        if let Some(excerpt) = &self.0.excerpt {
            write!(f, ":{}:{}", excerpt.line + 1, excerpt.column + 1)?;
        }
        write!(f, ": {}", self.0.cause)
    }
}

/// The same line, so that `unwrap` in a test is readable.
impl fmt::Debug for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for InputError {}

#[cfg(feature = "scenario-files")]
impl Diagnostic for InputError {
    fn help(&self) -> Option<Box<dyn Display + '_>> {
        Some(Box::new(self.0.help.as_ref()?))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(self.0.excerpt.as_ref()?)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let caret = self.0.excerpt.as_ref()?.caret.clone();
        let label = LabeledSpan::new_primary_with_span(None, caret);
        Some(Box::new(std::iter::once(label)))
    }
}

#[cfg(feature = "scenario-files")]
impl SourceCode for Excerpt {
    fn read_span<'a>(
        &'a self,
        _span: &SourceSpan,
        _lines_before: usize,
        _lines_after: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let (bytes, all) = (self.text.as_bytes(), (0..self.text.len()).into());
        let contents = MietteSpanContents::new(bytes, all, self.line, self.column, 1);
        Ok(Box::new(contents))
    }
}
