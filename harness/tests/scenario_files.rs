//! Scenario files as people save and type them, alone and in folders.

use std::fs;
use std::path::Path;

use mcas_harness::{InputError, Scenario, Shape};
use serde_json::json;

const CLEAN: &str = r#"about = "Größe"
words = { b = 16, "é" = 1000 }
threads = [
  ["mcas é:1000->1 b:16->0"],
  ["read b", "write é 5"],
]
"#;

fn load(bytes: impl AsRef<[u8]>) -> Result<Scenario, InputError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("s.toml");
    fs::write(&path, bytes).unwrap();
    Scenario::load(path)
}

#[track_caller]
fn check_same(bytes: impl AsRef<[u8]>) {
    let clean = Scenario::parse("s", CLEAN).unwrap();
    assert_eq!(load(bytes).unwrap(), clean);
}

#[track_caller]
fn check_refused<T: std::fmt::Debug>(result: Result<T, InputError>, expected: &str) {
    let error = result.unwrap_err().to_string();
    assert!(error.contains(expected), "{error}");
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn a_clean_file_prints_as_itself() {
    assert_eq!(load(CLEAN).unwrap().to_string(), CLEAN);
}

#[test]
fn every_way_of_saving_gives_the_same_scenario() {
    for mark in ["", "\u{feff}"] {
        for line_end in ["\n", "\r\n", "\r"] {
            let text = mark.to_owned() + &CLEAN.replace('\n', line_end);
            check_same(&text);
            check_same(text.trim_end());
            check_same(utf16(&text, u16::to_le_bytes));
            check_same(utf16(&text, u16::to_be_bytes));
            assert_eq!(Scenario::parse("s", &text).unwrap().to_string(), CLEAN);
        }
    }
}

#[test]
fn every_way_of_typing_gives_the_same_scenario() {
    for (clean, typed) in [
        (" ", "   "),
        (" ", "\t"),
        (" ", "\u{a0}"),
        (" ", "\u{3000}\u{200b}"),
        ("\n", "  # é's \"comment\"\n\n"),
        ("\"", "'"),
        ("\"read b\"", "\"\"\"\nread\nb\"\"\""),
        ("mcas", " MCAS"),
        ("read b", "Read b"),
        (":", " : "),
        ("->", " -> "),
        ("->", "→"),
        ("->1 ", "->1, "),
        ("16", "0x10"),
        ("16", "0b1_0000"),
        (":1000", ":0X3E8"),
        ("1000", "1_000"),
        ("\"é\"", "é"),
        ("\"é\"", "e\u{301}"),
        ("é:", "e\u{301}:"),
        ("é:", "\\u00e9:"),
        ("16, ", "16,\n"),
        (" }", ",\n}"),
        ("about", "format = 1\nabout"),
    ] {
        assert!(CLEAN.contains(clean), "{clean}");
        check_same(CLEAN.replace(clean, typed));
    }
    let words = "words = { b = 16, \"é\" = 1000 }\n";
    check_same(CLEAN.replace(words, "") + "[words]\nb = 16\né = 1000\n");
    check_same(CLEAN.replace(words, "words.b = 16\nwords.é = 1000\n"));
}

#[test]
fn other_encodings_are_refused_at_their_line() {
    let latin1: Vec<u8> = format!("\r\n{CLEAN}").chars().map(|c| c as u8).collect();
    check_refused(load(latin1), "s.toml:2:12: the file's encoding is neither");
    for bytes in [u32::to_le_bytes, u32::to_be_bytes] {
        let utf32: Vec<u8> = CLEAN.chars().flat_map(|c| bytes(c.into())).collect();
        check_refused(load(utf32), "UTF-32");
    }
    let wide = utf16(CLEAN, u16::to_le_bytes);
    check_refused(load(&wide[..5]), "1:3: the file is truncated");
    check_refused(
        load([&wide[..4], &[0, 0xdc]].concat()),
        "1:3: the file starts as UTF-16",
    );
    check_refused(load(&CLEAN.as_bytes()[..12]), "1:12: the file is truncated");
    check_refused(load(b"PK\x03\x04\0\0\xff"), "not a text file");
}

#[test]
fn the_size_limit_is_exact_and_holds_for_devices() {
    let full = CLEAN.to_owned() + &" ".repeat((16 << 20) - CLEAN.len());
    check_same(&full);
    let over = full + " ";
    check_refused(load(&over), "limit of 16 MiB");
    check_refused(Scenario::parse("s", &over), "limit of 16 MiB");
    #[cfg(unix)]
    check_refused(Scenario::load("/dev/zero"), "limit of 16 MiB");
}

#[test]
fn format_1_stays_readable() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/scenario-format-1.toml");
    let scenario = Scenario::load(path).unwrap();
    let stored = json!({
        "name": "scenario-format-1",
        "about": "Every RDCSS operation",
        "words": { "b": 16, "a": 1000 },
        "control": { "c": 0 },
        "threads": [
            ["rdcss c=0 a:1000->1", "cas b:16->2", "write a 3", "read b"],
            ["cas c:0->1", "write c 2", "read c"],
        ],
    });
    assert_eq!(scenario.shape(), Shape::Rdcss);
    assert_eq!(
        serde_json::to_string(&scenario).unwrap(),
        stored.to_string()
    );
    assert_eq!(
        serde_json::from_value::<Scenario>(stored).unwrap(),
        scenario
    );
}

fn folder_with(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

#[test]
fn a_folder_gives_its_scenarios_in_order() {
    let folder = folder_with(&[
        ("b.TOML", CLEAN),
        ("sub.toml/a.toml", CLEAN),
        ("c.v2.toml", CLEAN),
        ("notes.txt", "bad"),
        ("Cargo.toml", "bad"),
        ("._b.toml", "bad"),
        (".git/x.toml", "bad"),
        ("target/x.toml", "bad"),
    ]);
    let scenarios = Scenario::load_folder(&folder).unwrap();
    let names: Vec<_> = scenarios.iter().map(Scenario::name).collect();
    assert_eq!(names, ["a", "b", "c.v2"]);
}

#[test]
fn a_bad_empty_or_missing_folder_is_an_error() {
    let bad = folder_with(&[("a.toml", CLEAN), ("sub/bad.toml", "word = 1")]);
    check_refused(Scenario::load_folder(&bad), "bad.toml:1:1: unknown key");
    check_refused(Scenario::load_folder(folder_with(&[])), "has no scenarios");
    let gone = bad.path().join("gone");
    check_refused(Scenario::load_folder(&gone), "gone: cannot read it");
    check_refused(Scenario::load(&gone), "gone: cannot read it");
}

#[cfg(unix)]
#[test]
fn links_are_followed_and_a_broken_one_is_named() {
    let folder = folder_with(&[("a.toml", CLEAN)]);
    let link = |to, name| std::os::unix::fs::symlink(to, folder.path().join(name)).unwrap();
    link("a.toml", "b.toml");
    link(".", "loop");
    link("gone", ".#a.toml");
    link("gone", "notes");
    assert_eq!(Scenario::load_folder(&folder).unwrap().len(), 2);
    link("gone", "d.toml");
    check_refused(Scenario::load_folder(&folder), "d.toml: cannot read it");
    link("/dev/null", "c.toml");
    check_refused(Scenario::load_folder(&folder), "c.toml: not a regular file");
}
