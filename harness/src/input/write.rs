//! Writes files so that a reader sees all of one or none of it.

use std::fs;
use std::hash::Hasher;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::input::text::file_stem;

/// Puts `bytes` at `path` in one step, making its folders first.
///
/// A link is followed, and a device or a pipe is written to, so that neither is replaced.
pub fn write_atomic(path: &Path, bytes: &[u8]) -> io::Result<()> {
    if fs::metadata(path).is_ok_and(|existing| !existing.is_file()) {
        return fs::write(path, bytes);
    }
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().ok_or(ErrorKind::IsADirectory)?;
    staged(folder, bytes)?.persist(&path)?;
    Ok(())
}

/// Puts `bytes` in `folder` in one step, as `STEM-HASH.EXTENSION`, and returns the path.
///
/// The same bytes get the same name on every machine. If other bytes have that name already, they
/// stay, and a number is added to the new name.
pub fn write_new(folder: &Path, stem: &str, extension: &str, bytes: &[u8]) -> io::Result<PathBuf> {
    let mut hasher = fnv::FnvHasher::default();
    hasher.write(bytes);
    let hash = hasher.finish();
    let stem = format!("{}-{:08x}", file_stem(stem), (hash ^ (hash >> 32)) as u32);

    let mut file = staged(folder, bytes)?;
    let mut path = folder.join(format!("{stem}.{extension}"));
    let mut copies = 1u64;
    loop {
        match file.persist_noclobber(&path) {
            Ok(_) => return Ok(path),
            Err(taken) if taken.error.kind() == ErrorKind::AlreadyExists => file = taken.file,
            Err(other) => return Err(other.error),
        }
        if path.is_file() && fs::read(&path).is_ok_and(|existing| existing == bytes) {
            return Ok(path);
        }
        copies += 1;
        path = folder.join(format!("{stem}-{copies}.{extension}"));
    }
}

/// A hidden file in `folder` that holds `bytes`, ready to be renamed.
fn staged(folder: &Path, bytes: &[u8]) -> io::Result<NamedTempFile> {
    fs::create_dir_all(folder)?;
    // Opened like any other file, because tempfile's own files are private to their owner.
    let mut file = tempfile::Builder::new().make_in(folder, |path| fs::File::create_new(path))?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    Ok(file)
}
