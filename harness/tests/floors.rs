//! Data flows one way in `src`: imports run down the floors, and no two files import each other,
//! but for a parent and its children.
//!
//! An import is a `use`, or any path in code or in a macro. Comments and strings do not count.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The folders of each floor, lowest first. A folder imports only from the floors below its own.
const FLOORS: [&[&str]; 6] = [
    &["record", "input"],
    &["machine", "oracle", "scenario"],
    &["sync", "engine"],
    &["case"],
    &["failure"],
    &["search"],
];

/// A folder, and a module below it that it must know nothing of all the same.
const STRANGERS: [(&str, &str); 4] = [
    ("engine", "scenario"),
    ("engine", "input::json"),
    ("engine", "input::source"),
    ("engine", "input::write"),
];

/// The words that are followed by the name of an item.
const ITEMS: [&str; 8] = [
    "const", "enum", "fn", "static", "struct", "trait", "type", "union",
];

/// How many re-exports are followed. A name that imports itself is from another crate.
const HOPS: usize = 8;

type Segments = Vec<String>;

#[derive(Default)]
struct Module {
    /// The module whose file holds this one.
    file: Segments,
    items: BTreeSet<String>,
    /// What each `use` names.
    names: BTreeMap<String, Segments>,
    globs: Vec<Segments>,
    paths: BTreeSet<Segments>,
}

#[derive(Default)]
struct Crate(BTreeMap<Segments, Module>);

fn is_punct(token: Option<&TokenTree>, wanted: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == wanted)
}

fn joined(path: &[String], name: impl ToString) -> Segments {
    [path, &[name.to_string()]].concat()
}

impl Module {
    /// Reads a list of `use` trees, each of which starts with `prefix`.
    fn read_use(&mut self, prefix: &[String], tokens: &[TokenTree]) {
        for tree in tokens.split(|token| is_punct(Some(token), ',')) {
            let (mut path, mut alias) = (prefix.to_vec(), None);
            for (i, token) in tree.iter().enumerate() {
                match token {
                    TokenTree::Ident(word) if word == "as" => {
                        alias = Some(tree[i + 1].to_string());
                        break;
                    }
                    TokenTree::Ident(word) if word == "self" && !path.is_empty() => {}
                    TokenTree::Ident(word) => path.push(word.to_string()),
                    _ => {}
                }
            }
            match tree.last() {
                None => continue,
                Some(TokenTree::Group(list)) => {
                    self.read_use(&path, &Vec::from_iter(list.stream()));
                    continue;
                }
                last if is_punct(last, '*') => self.globs.push(path.clone()),
                _ => self
                    .names
                    .extend(alias.or(path.last().cloned()).zip(Some(path.clone()))),
            }
            self.paths.insert(path);
        }
    }
}

impl Crate {
    /// From the text of each file, by its path under `src`.
    fn new(files: &BTreeMap<String, String>) -> Self {
        let mut all = Self::default();
        for (path, text) in files {
            let parts = path.trim_end_matches(".rs").split('/');
            let file: Segments = parts
                .filter(|&part| part != "mod" && path != "lib.rs")
                .map(str::to_owned)
                .collect();
            all.read(&file, &file, text.parse().expect("Rust"));
        }
        all
    }

    fn read(&mut self, file: &[String], at: &[String], code: TokenStream) {
        self.0.entry(at.to_vec()).or_default().file = file.to_vec();
        let tokens = Vec::from_iter(code);
        let mut rest = &tokens[..];
        while !rest.is_empty() {
            let module = self.0.get_mut(at).unwrap();
            let mut length = 1;
            match rest {
                [TokenTree::Ident(word), name, TokenTree::Group(body), ..]
                    if word == "mod" && body.delimiter() == Delimiter::Brace =>
                {
                    self.read(file, &joined(at, name), body.stream());
                    length = 3;
                }
                // The place in `pub(in place)` is no import.
                [TokenTree::Ident(word), TokenTree::Group(_), ..] if word == "pub" => length = 2,
                [TokenTree::Ident(word), next, ..]
                    if word == "use" && !is_punct(Some(next), '<') =>
                {
                    let tree = rest.split(|token| is_punct(Some(token), ';')).next();
                    length = tree.unwrap().len();
                    module.read_use(&[], &rest[1..length]);
                }
                [TokenTree::Ident(word), TokenTree::Ident(name), ..]
                    if ITEMS.iter().any(|item| word == item) =>
                {
                    module.items.insert(name.to_string());
                }
                [TokenTree::Ident(first), ..] => {
                    let mut path = vec![first.to_string()];
                    while let [a, b, TokenTree::Ident(next), ..] = &rest[length..]
                        && is_punct(Some(a), ':')
                        && is_punct(Some(b), ':')
                    {
                        path.push(next.to_string());
                        length += 3;
                    }
                    module.paths.extend((length > 1).then_some(path));
                }
                [TokenTree::Group(group), ..] => self.read(file, at, group.stream()),
                _ => {}
            }
            rest = &rest[length..];
        }
    }

    /// The module that `path` names in the module `from`, or that defines the item it names; and
    /// whether it is an item. `None` for another crate's.
    fn resolve(&self, from: &[String], path: &[String], hops: usize) -> Option<(Segments, bool)> {
        let mut at = from.to_vec();
        for (i, name) in path.iter().enumerate() {
            match name.as_str() {
                "crate" => at.clear(),
                "super" => drop(at.pop()),
                "self" => {}
                _ => match self.look_up(&at, name, hops) {
                    Some((module, false)) => at = module,
                    // A macro made it.
                    None if i > 0 && !at.is_empty() && !self.0[&at].names.contains_key(name) => {
                        return Some((at, true));
                    }
                    other => return other,
                },
            }
        }
        Some((at, false))
    }

    fn look_up(&self, at: &[String], name: &str, hops: usize) -> Option<(Segments, bool)> {
        let (module, child, hops) = (&self.0[at], joined(at, name), hops.checked_sub(1)?);
        if self.0.contains_key(&child) {
            Some((child, false))
        } else if let Some(path) = module.names.get(name) {
            self.resolve(at, path, hops)
        } else if module.items.contains(name) {
            Some((at.to_vec(), true))
        } else {
            let mut globs = module.globs.iter();
            globs.find_map(|glob| self.look_up(&self.resolve(at, glob, hops)?.0, name, hops))
        }
    }

    /// A sentence for each import that must not be.
    fn faults(&self) -> BTreeSet<String> {
        let (mut faults, mut imports) = (BTreeSet::new(), BTreeMap::new());
        for (at, module) in &self.0 {
            let file = &module.file;
            let Some(folder) = file.first() else { continue };
            if floor(folder).is_none() {
                faults.insert(format!("{folder} is on no floor"));
                continue;
            }
            for path in &module.paths {
                let target = |length| {
                    let (found, is_item) = self.resolve(at, &path[..length], HOPS)?;
                    // The root is only the way to the others.
                    (is_item || !found.is_empty()).then(|| &self.0[&found].file)
                };
                let mut on_the_way = (1..=path.len()).filter_map(target);
                if on_the_way.any(|other| !may_import(folder, other)) {
                    let (file, path) = (file.join("::"), path.join("::"));
                    faults.insert(format!("{file} must not import {path}"));
                }
                if let Some(other) = target(path.len()) {
                    imports.entry((file, other)).or_insert(path.join("::"));
                }
            }
        }
        for (&(a, b), there) in &imports {
            let is_child = b.len() == a.len() + 1 && b.starts_with(a);
            if let Some(back) = imports.get(&(b, a)).filter(|_| a < b && !is_child) {
                let (a, b) = (a.join("::"), b.join("::"));
                faults.insert(format!("{a} and {b} import each other: {there}, {back}"));
            }
        }
        faults
    }
}

fn floor(folder: &str) -> Option<usize> {
    FLOORS.iter().position(|floor| floor.contains(&folder))
}

fn may_import(folder: &str, file: &[String]) -> bool {
    let Some(other) = file.first() else {
        return false;
    };
    let path = file.join("::");
    let is_stranger = |&(who, whom): &(&str, &str)| who == folder && path.starts_with(whom);
    other == folder || floor(other) < floor(folder) && !STRANGERS.iter().any(is_stranger)
}

fn sources() -> BTreeMap<String, String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (mut files, mut paths) = (BTreeMap::new(), vec![root.clone()]);
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let name = path.strip_prefix(&root).unwrap().to_string_lossy();
            let text = std::fs::read_to_string(&path).unwrap();
            files.insert(name.replace('\\', "/"), text);
        }
    }
    files
}

/// The faults that `additions` to the real files bring.
fn faults_of(additions: &[(&str, &str)]) -> Vec<String> {
    let mut files = sources();
    let before = Crate::new(&files).faults();
    for &(file, code) in additions {
        *files.entry(file.to_owned()).or_default() += code;
    }
    let after = Crate::new(&files).faults();
    after.difference(&before).cloned().collect()
}

#[test]
fn imports_run_down_the_floors_and_one_way() {
    let faults = Vec::from_iter(Crate::new(&sources()).faults());
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn an_import_that_runs_up_or_across_is_caught_however_it_is_written() {
    let wrong = [
        ("machine/a.rs", "use crate::case::Case;"),
        ("machine/b.rs", "use crate::{record::ids, Search as S};"),
        ("machine/c.rs", "fn f(_: &crate::oracle::Oracle) {}"),
        ("machine/d.rs", "use super::super::failure::*;"),
        ("oracle/e.rs", "mod inner { use crate::machine::{self}; }"),
        ("sync/f.rs", "macro_rules! m { () => { $crate::Strategy } }"),
        ("engine/g.rs", "fn f() { use crate::Scenario; }"),
        ("record/h.rs", "use crate::oracle::spans::EventId;"),
        ("record/i.rs", "use crate as root; type T = root::Case;"),
        ("attic/mod.rs", ""),
    ];
    let right = "// crate::Search
        use crate::record::ids::ThreadId;
        pub(in crate::machine) const TEXT: &str = \"crate::Search\";";
    let faults = faults_of(&[&wrong[..], &[("machine/z.rs", right)]].concat());
    assert_eq!(
        faults,
        [
            "attic is on no floor",
            "engine::g must not import crate::Scenario",
            "machine::a must not import crate::case::Case",
            "machine::b must not import crate::Search",
            "machine::c must not import crate::oracle::Oracle",
            "machine::d must not import super::super::failure",
            "oracle::e must not import crate::machine",
            "record::h must not import crate::oracle::spans::EventId",
            "record::i must not import root::Case",
            "sync::f must not import crate::Strategy",
        ]
    );
}

#[test]
fn files_that_import_each_other_are_caught_through_re_exports() {
    let faults = faults_of(&[
        ("case/x/mod.rs", "pub use a::A; pub use b::*; struct Up;"),
        ("case/x/a.rs", "use super::{B, Up}; pub struct A;"),
        ("case/x/b.rs", "pub struct B(crate::case::x::A);"),
    ]);
    assert_eq!(
        faults,
        ["case::x::a and case::x::b import each other: super::B, crate::case::x::A"]
    );
}
