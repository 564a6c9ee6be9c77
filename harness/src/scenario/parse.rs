//! Parses and checks the TOML of a scenario. Every scenario that comes from outside passes here.

use std::fmt::Display;
use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::lenient::{Strict, offset_in_literal};
use super::words::{self, Words};
use super::{MAX_FILE_BYTES, MAX_THREADS, Operation, Role, Scenario, Shape, operation};
use crate::input::text::{quoted, unknown};
use crate::input::{InputError, Source, check_format};

const NEWEST_FORMAT: u32 = 1;
const KEYS: [&str; 5] = ["about", "words", "control", "threads", "format"];
const WORDS_HELP: &str = "declare words with their first values: words = { a = 0, b = 0 }";
const THREADS_HELP: &str = r#"give each thread a list: threads = [["write a 1"], ["read a"]]"#;

type Value<'a> = Spanned<DeValue<'a>>;

impl Scenario {
    /// The scenario that `toml` describes, called `name`.
    ///
    /// ```
    /// let toml = r#"
    ///     words = { a = 0, b = 0 }
    ///     threads = [["mcas a:0->1 b:0->1"], ["read a", "read b"]]
    /// "#;
    /// let scenario = mcas_harness::Scenario::parse("cross", toml)?;
    /// assert_eq!(scenario.shape(), mcas_harness::Shape::Mcas);
    /// # Ok::<(), mcas_harness::InputError>(())
    /// ```
    pub fn parse(name: &str, toml: &str) -> Result<Self, InputError> {
        if toml.len() as u64 > MAX_FILE_BYTES {
            return Err(Source::too_large(name, MAX_FILE_BYTES));
        }
        Self::from_source(name, &Source::new(name, toml))
    }

    pub(super) fn from_source(name: &str, source: &Source) -> Result<Self, InputError> {
        let strict = Strict::new(source.text());
        Reader { source, strict }.scenario(name)
    }
}

/// Spans here are bytes of the strict text.
struct Reader<'a> {
    source: &'a Source,
    strict: Strict,
}

impl Reader<'_> {
    fn scenario(&self, name: &str) -> Result<Scenario, InputError> {
        let table = DeTable::parse(&self.strict.text).map_err(|error| self.syntax_error(&error))?;
        let table = table.get_ref();
        self.check_keys(table)?;

        let about = table
            .get("about")
            .map(|about| self.string(about, "`about`"));
        let about = about.transpose()?.map(str::to_owned);
        let shape = match table.get("control") {
            Some(_) => Shape::Rdcss,
            None => Shape::Mcas,
        };
        let mut words = Words::default();
        for (key, role) in [("words", Role::Data), ("control", Role::Control)] {
            if let Some(declarations) = table.get(key) {
                self.declare(key, declarations, role, &mut words)?;
            }
        }
        let place = |key: &str| table.get(key).map_or(0..0, Spanned::span);
        if words.is_empty() {
            let error = self.error(place("words"), "the scenario has no words");
            return Err(error.with_help(WORDS_HELP));
        }
        let threads = match table.get("threads") {
            Some(threads) => self.threads(threads, &words, shape)?,
            None => Vec::new(),
        };
        if threads.iter().all(Vec::is_empty) {
            let lack = if threads.is_empty() {
                "threads"
            } else {
                "operations"
            };
            let error = self.error(place("threads"), format!("the scenario has no {lack}"));
            return Err(error.with_help(THREADS_HELP));
        }
        Ok(Scenario {
            name: name.to_owned(),
            about,
            shape,
            words: words.into_declared(),
            threads,
        })
    }

    /// The format comes first: a newer one may well have keys that this one lacks.
    fn check_keys(&self, table: &DeTable<'_>) -> Result<(), InputError> {
        if table.is_empty() {
            return Err(self.error(
                0..0,
                "the file is empty: a scenario needs `words` and `threads`",
            ));
        }
        if let Some(format) = table.get("format") {
            check_format(self.number(format, "`format`")?, NEWEST_FORMAT)
                .map_err(|cause| self.error(format.span(), cause))?;
        }
        match table
            .keys()
            .find(|key| !KEYS.contains(&key.get_ref().as_ref()))
        {
            Some(key) => Err(self
                .error(key.span(), unknown("key", key.get_ref(), KEYS))
                .with_help(format!("the keys are {}", KEYS.map(quoted).join(", ")))),
            None => Ok(()),
        }
    }

    fn declare(
        &self,
        key: &str,
        declarations: &Value<'_>,
        role: Role,
        words: &mut Words,
    ) -> Result<(), InputError> {
        let Some(table) = declarations.get_ref().as_table() else {
            let error = self.wrong_type(declarations, &quoted(key), "a table");
            return Err(error.with_help(WORDS_HELP));
        };
        for (name, initial) in table {
            let (span, name) = (name.span(), name.get_ref().as_ref());
            if KEYS.contains(&name) && !initial.get_ref().is_integer() {
                let cause =
                    format!("`{name}` is inside the table `{key}`: move it above `[{key}]`");
                return Err(self.error(span, cause));
            }
            let initial = self.number(initial, &format!("the value of {}", quoted(name)))?;
            words
                .declare(name, initial, role)
                .map_err(|cause| self.error(span, cause))?;
        }
        Ok(())
    }

    fn threads(
        &self,
        threads: &Value<'_>,
        words: &Words,
        shape: Shape,
    ) -> Result<Vec<Vec<Operation>>, InputError> {
        let threads = self.list(threads, "`threads`")?;
        if let Some(extra) = threads.get(MAX_THREADS) {
            let cause = format!("too many threads: the limit is {MAX_THREADS}");
            return Err(self.error(extra.span(), cause));
        }
        let thread = |thread| {
            let operations = self.list(thread, "a thread")?.iter();
            operations
                .map(|text| self.operation(text, words, shape))
                .collect()
        };
        threads.iter().map(thread).collect()
    }

    fn operation(
        &self,
        value: &Value<'_>,
        words: &Words,
        shape: Shape,
    ) -> Result<Operation, InputError> {
        let text = self.string(value, "an operation")?;
        operation::parse(text, words, shape).map_err(|mistake| {
            let literal = &self.strict.text[value.span()];
            let place = |offset| value.span().start + offset_in_literal(literal, text, offset);
            self.error(
                place(mistake.span.start)..place(mistake.span.end),
                mistake.cause,
            )
            .with_help(operation::forms(shape))
        })
    }

    fn list<'v, 'i>(
        &self,
        value: &'v Value<'i>,
        what: &str,
    ) -> Result<&'v [Value<'i>], InputError> {
        match value.get_ref().as_array() {
            Some(items) => Ok(items),
            None => Err(self
                .wrong_type(value, what, "a list")
                .with_help(THREADS_HELP)),
        }
    }

    fn string<'v>(&self, value: &'v Value<'_>, what: &str) -> Result<&'v str, InputError> {
        let text = value.get_ref().as_str();
        text.ok_or_else(|| self.wrong_type(value, what, "a string"))
    }

    fn number(&self, value: &Value<'_>, what: &str) -> Result<u64, InputError> {
        if !value.get_ref().is_integer() {
            return Err(self.wrong_type(value, what, "a whole number"));
        }
        words::value(&self.strict.text[value.span()])
            .map_err(|cause| self.error(value.span(), cause))
    }

    fn wrong_type(&self, value: &Value<'_>, what: &str, needed: &str) -> InputError {
        let found = value.get_ref().type_str();
        self.error(
            value.span(),
            format!("{what} must be {needed}, not a TOML {found}"),
        )
    }

    fn syntax_error(&self, error: &toml::de::Error) -> InputError {
        let text = self.strict.text.as_str();
        let span = error.span().unwrap_or(0..0);
        let (before, rest) = text.split_at(text.floor_char_boundary(span.start));
        let line = &text[before.rfind('\n').map_or(0, |newline| newline + 1)..];
        let line = line.lines().next().unwrap_or_default();
        let message = error.message();

        if text.trim_start().starts_with('{') {
            self.error(span, "this looks like JSON, but a scenario is TOML")
        } else if line.trim_start().starts_with("```") {
            self.error(span, "a Markdown code fence is not TOML: remove this line")
        } else if rest.trim().is_empty() && message.starts_with("unclosed") {
            self.error(span, format!("{message}: the file may be truncated"))
        } else if line.contains(['“', '”', '‘', '’']) {
            self.error(span, format!("invalid TOML: {message}"))
                .with_help("TOML needs straight quotes (\"), and this line has curly ones")
        } else {
            self.error(span, format!("invalid TOML: {message}"))
        }
    }

    fn error(&self, span: Range<usize>, cause: impl Display) -> InputError {
        InputError::at(self.source, self.strict.in_file(span), cause)
    }
}
