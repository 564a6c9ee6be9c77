//! Lists the scenario files in this folder, so that the crate embeds every one of them.

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    // The folder itself is watched, because a new file must start a new build too.
    println!("cargo::rerun-if-changed=.");
    let mut files = Vec::new();
    for entry in fs::read_dir(".")? {
        let path = PathBuf::from(entry?.file_name());
        let file = path.to_string_lossy().into_owned();
        let is_toml = path
            .extension()
            .is_some_and(|e| e.eq_ignore_ascii_case("toml"));
        if is_toml && !path.is_dir() && !file.starts_with('.') && file != "Cargo.toml" {
            files.push((file[..file.len() - ".toml".len()].to_owned(), file));
        }
    }
    files.sort();

    let rows: String = files
        .iter()
        .map(|(name, file)| {
            let path = format!(r#"concat!(env!("CARGO_MANIFEST_DIR"), "/", {file:?})"#);
            format!("({name:?}, include_bytes!({path})),\n")
        })
        .collect();
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    fs::write(out.join("files.rs"), format!("&[\n{rows}]\n"))
}
