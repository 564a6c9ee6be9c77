//! Turns a file into text with `\n` line ends, whichever way it was saved.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use super::InputError;

/// A file's name and its decoded text.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    name: String,
    text: String,
}

impl Source {
    /// Takes `text` without its byte-order mark, and with CRLF and CR turned into LF.
    pub(crate) fn new(name: impl Into<String>, text: impl AsRef<str>) -> Self {
        let text = text.as_ref().trim_start_matches('\u{feff}');
        Self {
            name: name.into(),
            text: text.replace("\r\n", "\n").replace('\r', "\n"),
        }
    }

    /// Reads a UTF-8 or UTF-16 file of at most `byte_limit` bytes.
    pub(crate) fn read(path: &Path, byte_limit: u64) -> Result<Self, InputError> {
        let name = path.display().to_string();
        match read_up_to(path, byte_limit) {
            Ok(Some(bytes)) => Self::decode(&name, &bytes),
            Ok(None) => Err(Self::too_large(&name, byte_limit)),
            Err(error) => Err(InputError::about(name, format!("cannot read it: {error}"))),
        }
    }

    /// The error for a file of more than `byte_limit` bytes.
    pub(crate) fn too_large(name: &str, byte_limit: u64) -> InputError {
        const MIB: u64 = 1 << 20;
        let limit = match byte_limit % MIB {
            0 => format!("{} MiB", byte_limit / MIB),
            _ => format!("{byte_limit} bytes"),
        };
        InputError::about(
            name,
            format!("the file is larger than the limit of {limit}"),
        )
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    /// Decodes UTF-8 or UTF-16.
    ///
    /// Every format here starts with an ASCII character, so the zeros among the first bytes give
    /// the encoding away even without a byte-order mark.
    pub(crate) fn decode(name: &str, bytes: &[u8]) -> Result<Self, InputError> {
        let decoded = match bytes {
            [0xff, 0xfe, 0, 0, ..]
            | [0, 0, 0xfe, 0xff, ..]
            | [1..=255, 0, 0, 0, ..]
            | [0, 0, 0, 1..=255, ..] => Err((String::new(), "the file is UTF-32, or is not text")),
            [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
            [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
            _ => utf8(bytes),
        };
        let (text, flaw) = match decoded {
            Ok(text) => (text, None),
            Err((start, flaw)) => (start + "\u{fffd}", Some(flaw)),
        };
        let source = Self::new(name, text);
        let (at, cause) = match (source.text.find('\0'), flaw) {
            (Some(at), _) => (at, "a NUL character: this is not a text file"),
            (None, Some(flaw)) => (source.text.len() - 1, flaw),
            (None, None) => return Ok(source),
        };
        Err(InputError::at(&source, at..at + 1, cause).with_help("save the file as UTF-8"))
    }
}

impl InputError {
    /// An error at the bytes `span` of the source's text. Any range will do: it is clamped.
    pub(crate) fn at(source: &Source, span: Range<usize>, message: impl Display) -> Self {
        Self::about(source.name(), message).pointing_at(source.text(), span)
    }
}

/// The text, or else as much of it as is valid and what is wrong after that.
type Decoded = Result<String, (String, &'static str)>;

fn utf8(bytes: &[u8]) -> Decoded {
    str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
        let start = String::from_utf8_lossy(&bytes[..error.valid_up_to()]).into_owned();
        match error.error_len() {
            Some(_) => (start, "the file's encoding is neither UTF-8 nor UTF-16"),
            None => (start, "the file is truncated, or its encoding is not UTF-8"),
        }
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Decoded {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        match decoded {
            Ok(c) => text.push(c),
            Err(_) => return Err((text, "the file starts as UTF-16, but this is not UTF-16")),
        }
    }
    match odd_byte {
        [] => Ok(text),
        _ => Err((text, "the file is truncated inside a UTF-16 character")),
    }
}

/// The file's bytes, or `None` if there are more than `limit`. A pipe or a device states no
/// length, so the read stops at the limit too.
fn read_up_to(path: &Path, limit: u64) -> io::Result<Option<Vec<u8>>> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_file() && metadata.len() > limit {
        return Ok(None);
    }
    let mut bytes = Vec::new();
    file.take(limit.saturating_add(1)).read_to_end(&mut bytes)?;
    Ok((bytes.len() as u64 <= limit).then_some(bytes))
}
