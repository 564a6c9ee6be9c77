//! Reading versioned JSON, and writing files.

use std::fs;

use serde::Deserialize;

use super::*;

#[derive(Debug, Deserialize, PartialEq)]
struct Saved {
    steps: Vec<u8>,
}

fn read(text: &str) -> Result<Saved, InputError> {
    read_json(&Source::new("f", text), 2)
}

#[test]
fn json_of_a_known_format_is_read() {
    for text in [
        "\u{feff}{\"format\": 1,\r\n\"steps\": [7]}\r\n",
        r#"{"steps": [7], "format": 2}"#,
    ] {
        assert_eq!(read(text).unwrap(), Saved { steps: vec![7] });
    }
}

#[test]
fn bad_json_gets_a_place_and_a_cause() {
    for (text, expected) in [
        (" \n", "f:1:1: the file is empty"),
        ("\nwords = { a = 0 }", "f:2:1: this is not the kind of file"),
        (
            "{\"steps\": [7]}",
            "f:1:14: missing field `format`: this is not the kind",
        ),
        (
            "{\"format\": 1, \"runs\": []}",
            "f:1:25: missing field `steps`: this is not the kind",
        ),
        (
            "{\"steps\": {},\n\"format\": 3,",
            "f:2:11: format 3 is newer",
        ),
        (
            "{\"format\": \"1\",",
            "f:1:14: `format` must be a whole number",
        ),
        (
            "{\"format\": 1,\n\"é\": 0, \"steps\": [true]}",
            "f:2:22: invalid type: boolean",
        ),
        (
            "{\"format\": 1, \"steps\": []} x",
            "f:1:28: invalid JSON: trailing characters",
        ),
    ] {
        let error = read(text).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn json_cut_anywhere_is_called_truncated() {
    let text =
        "{\n  \"format\": 1,\n  \"é\": [null, -1.5e3, \"\\u00e9\"],\n  \"steps\": [10, 2]\n}";
    for (end, _) in text.char_indices().skip(1) {
        let error = read(&text[..end]).unwrap_err().to_string();
        assert!(error.contains("truncated"), "{end}: {error}");
    }
}

#[test]
fn an_atomic_write_makes_folders_and_an_ordinary_file() {
    let folder = tempfile::tempdir().unwrap();
    let (path, plain) = (folder.path().join("a/b/f"), folder.path().join("plain"));
    write_atomic(&path, b"first").unwrap();
    write_atomic(&path, b"2nd").unwrap();
    fs::write(&plain, b"").unwrap();

    assert_eq!(fs::read(&path).unwrap(), b"2nd");
    assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
    let permissions = |path| fs::metadata(path).unwrap().permissions();
    assert_eq!(permissions(&path), permissions(&plain));
    assert!(write_atomic(folder.path(), b"").is_err());
}

#[cfg(unix)]
#[test]
fn an_atomic_write_keeps_a_link() {
    let folder = tempfile::tempdir().unwrap();
    let (file, link) = (folder.path().join("file"), folder.path().join("link"));
    fs::write(&file, b"old").unwrap();
    std::os::unix::fs::symlink(&file, &link).unwrap();
    write_atomic(&link, b"new").unwrap();
    assert_eq!(fs::read(&file).unwrap(), b"new");
}

#[test]
fn a_new_file_never_replaces_a_different_one() {
    let folder = tempfile::tempdir().unwrap();
    let write = |bytes| write_new(folder.path(), "../x y", "json", bytes).unwrap();
    let first = write(b"a");
    // The two halves of FNV-1a's published hash of "a", af63dc4c8601ec8c, combined.
    assert_eq!(first, folder.path().join("x-y-296230c0.json"));
    assert_eq!(write(b"a"), first);
    assert_ne!(write(b"b"), first);

    fs::write(&first, b"edited").unwrap();
    assert_eq!(write(b"a"), folder.path().join("x-y-296230c0-2.json"));
    assert_eq!(fs::read(&first).unwrap(), b"edited");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 3);
}
