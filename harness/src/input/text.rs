//! Keeps users' text harmless in a terminal, a file name and a shell command.

use std::borrow::Cow;
use std::fmt::Write;

/// The most bytes in a [`file_stem`].
const STEM_BYTES: usize = 64;
/// The most characters of a user's text that a message quotes, or that are compared for a typo.
const QUOTED_CHARS: usize = 60;

/// Whether `c` can move the cursor, end the line or reorder the text around it.
pub(crate) fn is_unprintable(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` on one line, with control characters and bidirectional overrides as visible escapes.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return Cow::Borrowed(text);
    }
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if is_unprintable(c) {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    Cow::Owned(shown)
}

/// A short, non-empty part of a file name, made of the letters, digits and underscores of `text`
/// with a hyphen for each gap.
pub fn file_stem(text: &str) -> String {
    let mut stem = String::new();
    let parts = text.split(|c: char| !c.is_alphanumeric() && c != '_');
    for part in parts.filter(|part| !part.is_empty()) {
        stem.push_str(part);
        stem.push('-');
    }
    let stem = stem[..stem.floor_char_boundary(STEM_BYTES)].trim_end_matches('-');
    if stem.is_empty() { "unnamed" } else { stem }.to_owned()
}

/// `text` as one word of a shell command. Text with control characters takes the `$'…'` form, in
/// which they are escapes.
pub fn shell_word(text: &str) -> String {
    if !text.contains(is_unprintable)
        && let Ok(word) = shlex::try_quote(text)
    {
        return word.into_owned();
    }
    let mut word = String::from("$'");
    for c in text.chars() {
        if is_unprintable(c) || matches!(c, '\'' | '\\' | '!') {
            for byte in c.encode_utf8(&mut [0; 4]).bytes() {
                write!(word, "\\{byte:03o}").expect("a String takes any text");
            }
        } else {
            word.push(c);
        }
    }
    word + "'"
}

/// The candidate that `typed` most likely misspells, if any is close. The first wins a tie.
pub fn suggest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let is_short = |text: &str| text.chars().nth(QUOTED_CHARS).is_none();
    if !is_short(typed) {
        return None;
    }
    let typed = typed.to_lowercase();
    let length = typed.chars().count();
    candidates
        .into_iter()
        .filter(|candidate| is_short(candidate))
        .filter_map(|candidate| {
            let lower = candidate.to_lowercase();
            let distance = strsim::osa_distance(&typed, &lower);
            let longer = length.max(lower.chars().count());
            let is_typo = distance <= (longer / 3).max(1) && distance < longer;
            let is_part = length >= 4 && lower.contains(&typed);
            (is_typo || is_part).then_some((distance, candidate))
        })
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

/// `text`, with its middle left out if it has more than `most` characters.
pub(crate) fn abridged(text: &str, most: usize) -> Cow<'_, str> {
    if text.chars().nth(most).is_none() {
        return Cow::Borrowed(text);
    }
    let (head, tail) = (first_chars(text, most / 2), last_chars(text, most / 2));
    Cow::Owned(format!("{head}…{tail}"))
}

/// At most `count` characters from the start of `text`.
pub(crate) fn first_chars(text: &str, count: usize) -> &str {
    let end = text.char_indices().nth(count);
    end.map_or(text, |(end, _)| &text[..end])
}

/// At most `count` characters from the end of `text`.
pub(crate) fn last_chars(text: &str, count: usize) -> &str {
    let start = text.char_indices().rev().take(count).last();
    start.map_or("", |(start, _)| &text[start..])
}

/// `text` in backticks, short enough for a message.
pub(crate) fn quoted(text: &str) -> String {
    format!("`{}`", abridged(text, QUOTED_CHARS))
}

/// The message for a `kind` of name that is not among the `known` ones, with "did you mean".
pub fn unknown<'a>(kind: &str, typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let message = format!("unknown {kind} {}", quoted(typed));
    match suggest(typed, known) {
        Some(meant) => format!("{message}; did you mean {}?", quoted(meant)),
        None => message,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_a_terminal_acts_on_is_escaped() {
        assert_eq!(printable("<é> \"a\\b\" →"), "<é> \"a\\b\" →");
        assert_eq!(
            printable("\x1b[m\n\u{9b}\u{202e}"),
            r"\u{1b}[m\n\u{9b}\u{202e}"
        );
    }

    #[test]
    fn a_stem_is_one_short_plain_name() {
        assert_eq!(file_stem("late-helper"), "late-helper");
        assert_eq!(file_stem("-../é\\<b>\n$(x)."), "é-b-x");
        assert_eq!(file_stem(".."), "unnamed");
        assert_eq!(file_stem(&"語".repeat(999)), "語".repeat(21));
    }

    #[test]
    fn a_shell_word_is_quoted_and_printable() {
        assert_eq!(shell_word("out/a-1.json"), "out/a-1.json");
        for text in ["", "a b", "it's $(x) `y` \"z\" \\ *"] {
            assert_eq!(shlex::split(&shell_word(text)).unwrap(), [text]);
        }
        assert_eq!(shell_word("é'\n1\\\u{9b}"), r"$'é\047\0121\134\302\233'");
    }

    #[test]
    fn only_a_close_name_is_suggested() {
        let known = ["a", "harris", "harris-opportunistic", "fault-unsorted"];
        assert_eq!(suggest("Haris", known), Some("harris"));
        assert_eq!(suggest("unsorted", known), Some("fault-unsorted"));
        assert_eq!(suggest("b", known), None);
        assert_eq!(suggest("treiber", known), None);
    }
}
