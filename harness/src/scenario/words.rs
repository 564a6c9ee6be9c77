//! The words that a scenario declares, and the rules for their names and values.

use std::borrow::Cow;
use std::collections::HashMap;
use std::num::IntErrorKind;

use mcas_core::facade::MAX_VALUE;
use unicode_normalization::UnicodeNormalization;

use super::lenient::is_space;
use super::{MAX_WORDS, Role, WordDecl};
use crate::input::text::{quoted, unknown};
use crate::record::ids::WordId;

/// Whether `c` ends a name in an operation, and so cannot be part of one.
pub(super) fn ends_name(c: char) -> bool {
    is_space(c) || matches!(c, ':' | '=')
}

/// The value that `text` spells in decimal, or after `0x`, `0o` or `0b`. Underscores are ignored.
pub(super) fn value(text: &str) -> Result<u64, String> {
    let plain = text.replace('_', "").to_ascii_lowercase();
    let (digits, radix) = match plain.split_at_checked(2) {
        Some(("0x", digits)) => (digits, 16),
        Some(("0o", digits)) => (digits, 8),
        Some(("0b", digits)) => (digits, 2),
        _ => (plain.as_str(), 10),
    };
    let out_of_range = || {
        let text = quoted(text);
        format!("{text} is out of range: values run from 0 to 2^62 - 1 ({MAX_VALUE})")
    };
    match i128::from_str_radix(digits, radix).map_err(|error| *error.kind()) {
        Ok(number) => u64::try_from(number)
            .ok()
            .filter(|&value| value <= MAX_VALUE)
            .ok_or_else(out_of_range),
        Err(IntErrorKind::PosOverflow | IntErrorKind::NegOverflow) => Err(out_of_range()),
        Err(_) => Err(format!("{} is not a whole number", quoted(text))),
    }
}

/// The declared words. Errors are causes, for the caller to place.
#[derive(Default)]
pub(super) struct Words {
    declared: Vec<WordDecl>,
    ids: HashMap<String, WordId>,
}

impl Words {
    pub fn declare(&mut self, name: &str, initial: u64, role: Role) -> Result<(), String> {
        if name.is_empty() {
            return Err("a word's name cannot be empty".to_owned());
        }
        if name.contains(ends_name) {
            let name = quoted(name);
            return Err(format!(
                "{name} cannot be a word's name: a name has no space, `:` or `=`"
            ));
        }
        if self.declared.len() == MAX_WORDS {
            return Err(format!("too many words: the limit is {MAX_WORDS}"));
        }
        let name = composed(name).into_owned();
        let id = WordId::new(self.declared.len());
        if self.ids.insert(name.clone(), id).is_some() {
            return Err(format!("the word {} is declared twice", quoted(&name)));
        }
        self.declared.push(WordDecl {
            name,
            initial,
            role,
        });
        Ok(())
    }

    pub fn find(&self, name: &str) -> Result<(WordId, Role), String> {
        let name = composed(name);
        let names = self.declared.iter().map(|word| word.name.as_str());
        let id = *self
            .ids
            .get(&*name)
            .ok_or_else(|| unknown("word", &name, names))?;
        Ok((id, self.declared[id.index()].role))
    }

    pub fn is_empty(&self) -> bool {
        self.declared.is_empty()
    }

    pub fn into_declared(self) -> Vec<WordDecl> {
        self.declared
    }
}

/// `name` in Unicode's composed form, so that both spellings of `é` name one word.
fn composed(name: &str) -> Cow<'_, str> {
    if name.is_ascii() {
        Cow::Borrowed(name)
    } else {
        Cow::Owned(name.nfc().collect())
    }
}
