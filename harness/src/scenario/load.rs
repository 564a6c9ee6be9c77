//! Loads scenarios from a file or a folder.

use std::path::Path;

use walkdir::{DirEntry, WalkDir};

use super::{MAX_FILE_BYTES, Scenario};
use crate::input::{InputError, Source};

impl Scenario {
    /// The scenario in a UTF-8 or UTF-16 file, named after the file's stem.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, InputError> {
        let path = path.as_ref();
        let source = Source::read(path, MAX_FILE_BYTES)?;
        Self::from_source(
            &path.file_stem().unwrap_or_default().to_string_lossy(),
            &source,
        )
    }

    /// The scenario in the bytes of a file that a program embeds.
    #[doc(hidden)]
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self, InputError> {
        Self::from_source(name, &Source::decode(name, bytes)?)
    }

    /// The scenario of each `.toml` file in a folder and its subfolders, sorted by name.
    ///
    /// Hidden files and folders, `target` and `Cargo.toml` are left out. It is an error if any other
    /// `.toml` file is not a scenario, or if there is none.
    pub fn load_folder(path: impl AsRef<Path>) -> Result<Vec<Self>, InputError> {
        let folder = path.as_ref();
        let walk = WalkDir::new(folder).follow_links(true).sort_by_file_name();
        let mut scenarios = Vec::new();
        for entry in walk
            .into_iter()
            .filter_entry(|entry| entry.depth() == 0 || !is_left_out(entry))
        {
            match entry {
                Ok(entry) if entry.file_type().is_dir() || !is_toml(entry.path()) => {}
                Ok(entry) if entry.file_type().is_file() => {
                    scenarios.push(Self::load(entry.path())?)
                }
                // Opening a pipe would wait for ever.
                Ok(entry) => {
                    return Err(InputError::about(
                        entry.path().display(),
                        "not a regular file",
                    ));
                }
                Err(error) => check_harmless(folder, &error)?,
            }
        }
        if scenarios.is_empty() {
            let cause = "the folder has no scenarios: no `.toml` file is in it";
            return Err(InputError::about(folder.display(), cause));
        }
        scenarios.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(scenarios)
    }
}

fn is_toml(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
}

fn is_hidden(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

fn is_left_out(entry: &DirEntry) -> bool {
    is_hidden(entry.path()) || entry.file_name() == "target" || entry.file_name() == "Cargo.toml"
}

/// Lets an error pass only if it cannot hide a scenario: a link back to a folder that is being
/// read, or a broken link that would not have been loaded.
fn check_harmless(folder: &Path, error: &walkdir::Error) -> Result<(), InputError> {
    let path = error.path().unwrap_or(folder);
    let is_broken_link = path != folder && path.is_symlink() && !path.exists();
    match error.io_error() {
        None => Ok(()),
        Some(_) if is_broken_link && (is_hidden(path) || !is_toml(path)) => Ok(()),
        Some(cause) => Err(InputError::about(
            path.display(),
            format!("cannot read it: {cause}"),
        )),
    }
}
