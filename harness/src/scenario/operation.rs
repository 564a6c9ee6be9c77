//! Parses one operation, such as `mcas a:0->1 b:2->3`.

use std::ops::Range;

use mcas_core::MAX_ENTRIES;

use super::lenient::is_space;
use super::words::{self, Words, ends_name};
use super::{Entry, Operation, Role, Shape};
use crate::input::text::{quoted, unknown};
use crate::record::ids::WordId;

const VERBS: [&str; 5] = ["read", "write", "mcas", "rdcss", "cas"];
const ARROWS: [&str; 2] = ["->", "→"];

/// How each operation of a shape is written.
pub(super) fn forms(shape: Shape) -> &'static str {
    match shape {
        Shape::Mcas => "operations look like `read a`, `write a 5` and `mcas a:0->1 b:2->3`",
        Shape::Rdcss => {
            "operations look like `read a`, `write a 5`, `cas a:0->1` and `rdcss c=0 a:0->1`"
        }
    }
}

/// What is wrong with an operation.
pub(super) struct Mistake {
    /// Bytes of the operation's text.
    pub span: Range<usize>,
    pub cause: String,
}

pub(super) fn parse(text: &str, words: &Words, shape: Shape) -> Result<Operation, Mistake> {
    let mut parser = Parser {
        text,
        words,
        token: 0..0,
    };
    let operation = parser.operation(shape)?;
    if parser.rest().is_empty() {
        Ok(operation)
    } else {
        Err(parser.expected("the end of the operation"))
    }
}

struct Parser<'a> {
    text: &'a str,
    words: &'a Words,
    /// What was read last, which is where a mistake is reported.
    token: Range<usize>,
}

impl<'a> Parser<'a> {
    fn operation(&mut self, shape: Shape) -> Result<Operation, Mistake> {
        let verb = self.name("an operation")?;
        match (verb.to_ascii_lowercase().as_str(), shape) {
            ("read", _) => Ok(Operation::Read(self.word(None)?)),
            ("write", _) => Ok(Operation::Write(self.word(None)?, self.value()?)),
            ("mcas", Shape::Mcas) => self.entries().map(Operation::Mcas),
            ("cas", Shape::Rdcss) => {
                let word = self.word(None)?;
                self.change(word).map(Operation::Cas)
            }
            ("rdcss", Shape::Rdcss) => {
                let control = self.word(Some(Role::Control))?;
                self.symbol(&["="])?;
                let expected = self.value()?;
                let word = self.word(Some(Role::Data))?;
                Ok(Operation::Rdcss(control, expected, self.change(word)?))
            }
            ("mcas", Shape::Rdcss) => Err(self.mistake(
                "`mcas` belongs in an MCAS scenario, and the `control` table makes this an RDCSS one",
            )),
            (verb @ ("cas" | "rdcss"), Shape::Mcas) => Err(self.mistake(format!(
                "`{verb}` belongs in an RDCSS scenario, which is one with a `control` table"
            ))),
            _ => Err(self.mistake(unknown("operation", verb, VERBS))),
        }
    }

    fn entries(&mut self) -> Result<Vec<Entry>, Mistake> {
        let mut entries: Vec<Entry> = Vec::new();
        if self.rest().is_empty() {
            return Err(self.mistake("an `mcas` needs at least one entry"));
        }
        while !self.rest().is_empty() {
            let word = self.word(None)?;
            if entries.iter().any(|entry| entry.word == word) {
                let name = quoted(&self.text[self.token.clone()]);
                return Err(self.mistake(format!("the word {name} is named twice in one `mcas`")));
            }
            if entries.len() == MAX_ENTRIES {
                let cause = format!("too many entries in one `mcas`: the limit is {MAX_ENTRIES}");
                return Err(self.mistake(cause));
            }
            entries.push(self.change(word)?);
            if self.text[self.token.end..].starts_with(',') {
                self.take(1);
            }
        }
        Ok(entries)
    }

    /// `:0->1`
    fn change(&mut self, word: WordId) -> Result<Entry, Mistake> {
        self.symbol(&[":"])?;
        let expected = self.value()?;
        self.symbol(&ARROWS)?;
        Ok(Entry::new(word, expected, self.value()?))
    }

    fn word(&mut self, needed: Option<Role>) -> Result<WordId, Mistake> {
        let name = self.name("a word")?;
        let (word, role) = self.words.find(name).map_err(|cause| self.mistake(cause))?;
        let misuse = match (role, needed) {
            (Role::Control, Some(Role::Data)) => {
                "is a control word, but `rdcss` changes a data word"
            }
            (Role::Data, Some(Role::Control)) => {
                "is a data word, but `rdcss` compares a control word first"
            }
            _ => return Ok(word),
        };
        Err(self.mistake(format!("{} {misuse}", quoted(name))))
    }

    fn name(&mut self, what: &str) -> Result<&'a str, Mistake> {
        let rest = self.rest();
        match rest.find(ends_name).unwrap_or(rest.len()) {
            0 => Err(self.expected(what)),
            length => Ok(self.take(length)),
        }
    }

    /// Takes in a sign and a decimal point too, so that `-1` and `1.5` are refused as a whole.
    fn value(&mut self) -> Result<u64, Mistake> {
        let rest = self.rest();
        let unsigned = rest.strip_prefix(['-', '+']).unwrap_or(rest);
        let after =
            unsigned.trim_start_matches(|c: char| c.is_alphanumeric() || matches!(c, '_' | '.'));
        if after.len() == unsigned.len() {
            return Err(self.expected("a value"));
        }
        words::value(self.take(rest.len() - after.len())).map_err(|cause| self.mistake(cause))
    }

    fn symbol(&mut self, spellings: &[&str]) -> Result<(), Mistake> {
        let rest = self.rest();
        let Some(symbol) = spellings.iter().find(|&symbol| rest.starts_with(symbol)) else {
            return Err(self.expected(&quoted(spellings[0])));
        };
        self.take(symbol.len());
        Ok(())
    }

    /// What is still to read, from its first character that is not a space.
    fn rest(&self) -> &'a str {
        self.text[self.token.end..].trim_start_matches(is_space)
    }

    /// Reads `length` bytes of the rest.
    fn take(&mut self, length: usize) -> &'a str {
        let start = self.text.len() - self.rest().len();
        self.token = start..start + length;
        &self.text[self.token.clone()]
    }

    fn expected(&mut self, what: &str) -> Mistake {
        let rest = self.rest();
        let found = match self.take(rest.find(is_space).unwrap_or(rest.len())) {
            "" => "nothing".to_owned(),
            found => quoted(found),
        };
        self.mistake(format!("expected {what}, found {found}"))
    }

    fn mistake(&self, cause: impl Into<String>) -> Mistake {
        Mistake {
            span: self.token.clone(),
            cause: cause.into(),
        }
    }
}
