//! Widens TOML to what people type: any Unicode space between tokens, and bare keys outside ASCII.
//!
//! The text is rewritten as strict TOML, and places in that are mapped back to the file.

use std::ops::Range;

use toml_parser::lexer::TokenKind;

/// Whether `c` only separates things: white space, or a space of no width.
pub(super) fn is_space(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}' | '\u{2060}' | '\u{feff}')
}

/// A file's text as strict TOML.
pub(super) struct Strict {
    pub text: String,
    /// Where `text` has a quote that the file does not, in order. No other byte moves.
    added_quotes: Vec<usize>,
}

impl Strict {
    pub fn new(file: &str) -> Self {
        let mut spaced = String::with_capacity(file.len());
        for c in file.chars() {
            if is_space(c) && c != '\n' {
                spaced.extend(std::iter::repeat_n(' ', c.len_utf8()));
            } else {
                spaced.push(c);
            }
        }

        let mut text = String::with_capacity(file.len());
        let mut added_quotes = Vec::new();
        for token in toml_parser::Source::new(&spaced).lex() {
            let span = token.span().start()..token.span().end();
            let (piece, rest) = (&spaced[span.clone()], &spaced[span.end..]);
            match token.kind() {
                TokenKind::Atom if is_foreign_key(piece, rest) => {
                    added_quotes.extend([text.len(), text.len() + 1 + piece.len()]);
                    text.extend(["'", piece, "'"]);
                }
                TokenKind::Whitespace | TokenKind::Comment => text.push_str(piece),
                _ => text.push_str(&file[span]),
            }
        }
        Self { text, added_quotes }
    }

    /// The bytes of the file that `span` of the strict text came from.
    pub fn in_file(&self, span: Range<usize>) -> Range<usize> {
        let back = |at: usize| at - self.added_quotes.partition_point(|&quote| quote < at);
        back(span.start)..back(span.end)
    }
}

/// Whether `atom`, which `rest` follows, is a key that lacks only its quotes.
fn is_foreign_key(atom: &str, rest: &str) -> bool {
    !atom.is_ascii()
        && !atom.contains(['\'', '"', '‘', '’', '“', '”'])
        && rest.trim_start_matches(' ').starts_with('=')
}

/// Where byte `offset` of a string's `value` is in `literal`, the TOML that spells it.
pub(super) fn offset_in_literal(literal: &str, value: &str, offset: usize) -> usize {
    let has_escapes = literal.starts_with('"');
    let mut rest = match literal
        .strip_prefix("\"\"\"")
        .or(literal.strip_prefix("'''"))
    {
        Some(body) => body.strip_prefix('\n').unwrap_or(body),
        None => &literal[1..],
    };
    let mut before = value[..offset].chars();
    loop {
        let escape = rest.strip_prefix('\\').filter(|_| has_escapes);
        if let Some(blank) = escape.filter(|after| after.starts_with([' ', '\t', '\n'])) {
            rest = blank.trim_start_matches([' ', '\t', '\n']);
            continue;
        }
        let Some(c) = before.next() else {
            return literal.len() - rest.len();
        };
        let length = match escape.and_then(|after| after.chars().next()) {
            Some('U') => 10,
            Some('u') => 6,
            Some('x') => 4,
            Some(_) => 2,
            None => c.len_utf8(),
        };
        rest = rest.get(length..).unwrap_or_default();
    }
}
