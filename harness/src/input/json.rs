//! Reads the versioned JSON files: replay files and reports.

use std::fmt;

use serde::Deserializer;
use serde::de::{DeserializeOwned, Error, IgnoredAny, MapAccess, Visitor};
use serde_json::error::Category;

use super::{InputError, Source, check_format};

const WRONG_KIND: &str = "this is not the kind of file that is needed here";

/// Reads an object with a `"format"` from 1 to `newest_format`. The format is checked first, so a
/// newer file is called newer whatever else has changed in it.
pub(crate) fn read_json<T: DeserializeOwned>(
    source: &Source,
    newest_format: u32,
) -> Result<T, InputError> {
    let text = source.text();
    let body = text.trim_start();
    if body.is_empty() {
        return Err(InputError::at(source, 0..0, "the file is empty"));
    }
    if !body.starts_with('{') {
        let start = text.len() - body.len();
        let cause = format!("{WRONG_KIND}: it does not hold a JSON object");
        return Err(InputError::at(source, start..start + 1, cause));
    }
    serde_json::Deserializer::from_str(text)
        .deserialize_map(FormatCheck { newest_format })
        .and_then(|()| serde_json::from_str(text))
        .map_err(|error| locate(source, &error))
}

/// Looks at an object's `"format"`, and skips the rest.
struct FormatCheck {
    newest_format: u32,
}

impl<'de> Visitor<'de> for FormatCheck {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let mut outcome = Err(A::Error::missing_field("format"));
        while let Some(key) = map.next_key::<String>()? {
            if key == "format" {
                let found = map.next_value::<serde_json::Value>()?.as_u64();
                let found =
                    found.ok_or_else(|| Error::custom("`format` must be a whole number"))?;
                check_format(found, self.newest_format).map_err(Error::custom)?;
                outcome = Ok(());
            } else {
                map.next_value::<IgnoredAny>()?;
            }
        }
        outcome
    }
}

fn locate(source: &Source, error: &serde_json::Error) -> InputError {
    let text = source.text();
    let message = error.to_string();
    let place = format!(" at line {} column {}", error.line(), error.column());
    let message = message.strip_suffix(&place).unwrap_or(&message);

    let lines_before = text
        .split_inclusive('\n')
        .take(error.line().saturating_sub(1));
    let read = lines_before.map(str::len).sum::<usize>() + error.column();
    // The caret goes under the last thing that the parser read.
    let end = text[..text.ceil_char_boundary(read)].trim_end().len();
    if error.is_eof() || (read >= text.len() && message == "invalid number") {
        return InputError::at(
            source,
            end..end,
            "the file is truncated: its JSON stops here",
        );
    }
    let cause = match error.classify() {
        Category::Data if message.starts_with("missing field") => {
            format!("{message}: {WRONG_KIND}, or it is damaged")
        }
        Category::Data => message.to_owned(),
        _ => format!("invalid JSON: {message}"),
    };
    InputError::at(source, end.saturating_sub(1)..end, cause)
}
