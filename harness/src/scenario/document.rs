//! A scenario written out: as TOML for its own file, and through serde for a replay file.
//!
//! What serde reads is printed as TOML and parsed, so one set of rules covers both.

use std::fmt::{self, Display, Write};

use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Entry, Operation, Role, Scenario, Shape};
use crate::input::text::{is_unprintable, quoted};
use crate::record::ids::WordId;

/// A scenario in the user's terms, and not checked.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a scenario")]
struct Document {
    name: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    about: Option<String>,
    words: Table,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    control: Option<Table>,
    threads: Vec<Vec<String>>,
}

/// Names and first values in the order written, with any repeats kept for the parser to refuse.
struct Table(Vec<(String, u64)>);

impl Scenario {
    /// `operation` as a user would write it. Word names are as given, so not yet printable.
    pub(crate) fn operation_text(&self, operation: &Operation) -> String {
        let name = |word: &WordId| &self.words[word.index()].name;
        let change =
            |entry: &Entry| format!("{}:{}->{}", name(&entry.word), entry.expected, entry.new);
        match operation {
            Operation::Read(word) => format!("read {}", name(word)),
            Operation::Write(word, value) => format!("write {} {value}", name(word)),
            Operation::Cas(entry) => format!("cas {}", change(entry)),
            Operation::Rdcss(control, expected, entry) => {
                format!("rdcss {}={expected} {}", name(control), change(entry))
            }
            Operation::Mcas(entries) => {
                let changes: Vec<_> = entries.iter().map(change).collect();
                format!("mcas {}", changes.join(" "))
            }
        }
    }

    fn document(&self) -> Document {
        let table = |role| {
            let words = self.words.iter().filter(|word| word.role == role);
            Table(
                words
                    .map(|word| (word.name.clone(), word.initial))
                    .collect(),
            )
        };
        let thread = |thread: &Vec<_>| thread.iter().map(|op| self.operation_text(op)).collect();
        Document {
            name: self.name.clone(),
            about: self.about.clone(),
            words: table(Role::Data),
            control: (self.shape == Shape::Rdcss).then(|| table(Role::Control)),
            threads: self.threads.iter().map(thread).collect(),
        }
    }
}

/// The TOML of the scenario's file, which [`Scenario::parse`] reads back. It is safe to print.
impl Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.document().fmt(f)
    }
}

impl Serialize for Scenario {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.document().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Scenario {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let document = Document::deserialize(deserializer)?;
        document.checked().map_err(|why| {
            Error::custom(format!("in the scenario {}: {why}", quoted(&document.name)))
        })
    }
}

impl Document {
    #[cfg(feature = "scenario-files")]
    fn checked(&self) -> Result<Scenario, String> {
        let source = crate::input::Source::new(&self.name, self.to_string());
        Scenario::from_source(&self.name, &source).map_err(|error| error.reason().to_owned())
    }

    #[cfg(not(feature = "scenario-files"))]
    fn checked(&self) -> Result<Scenario, String> {
        Err("reading it takes the feature `scenario-files` of mcas-harness".to_owned())
    }
}

impl Display for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(about) = &self.about {
            writeln!(f, "about = {}", TomlString(about))?;
        }
        writeln!(f, "words = {}", self.words)?;
        if let Some(control) = &self.control {
            writeln!(f, "control = {control}")?;
        }
        writeln!(f, "threads = [")?;
        for thread in &self.threads {
            let texts: Vec<_> = thread.iter().map(|op| TomlString(op).to_string()).collect();
            writeln!(f, "  [{}],", texts.join(", "))?;
        }
        writeln!(f, "]")
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_bare = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '-');
        f.write_str("{")?;
        for (index, (name, value)) in self.0.iter().enumerate() {
            f.write_str(if index == 0 { " " } else { ", " })?;
            if !name.is_empty() && name.chars().all(is_bare) {
                write!(f, "{name} = {value}")?;
            } else {
                write!(f, "{} = {value}", TomlString(name))?;
            }
        }
        f.write_str(if self.0.is_empty() { "}" } else { " }" })
    }
}

/// A TOML string on one line. Unlike the `toml` crate's, it escapes all that a terminal acts on.
struct TomlString<'a>(&'a str);

impl Display for TomlString<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for c in self.0.chars() {
            match c {
                '"' | '\\' | '\n' | '\t' => write!(f, "{}", c.escape_default())?,
                _ if is_unprintable(c) => write!(f, "\\u{:04X}", u32::from(c))?,
                _ => f.write_char(c)?,
            }
        }
        f.write_char('"')
    }
}

impl Serialize for Table {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

impl<'de> Deserialize<'de> for Table {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Table {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("words with their first values")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(word) = map.next_entry()? {
            self.0.push(word);
        }
        Ok(self)
    }
}
