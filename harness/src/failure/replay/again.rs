//! How a `#[test]` keeps a schedule and runs it again.

use std::path::{Path, PathBuf};

use crate::input::text::shell_word;

/// Names a replay file to run before the search.
pub(crate) const REPLAY: &str = "MCAS_REPLAY";

/// Where a test saves replay files, unless it says otherwise.
pub(crate) fn test_folder() -> PathBuf {
    let target = std::env::var_os("CARGO_TARGET_DIR").map_or("target".into(), PathBuf::from);
    target.join("failures")
}

/// The test that this thread runs. The test runner names each thread after its test.
pub(crate) fn test_name() -> Option<String> {
    let thread = std::thread::current();
    thread
        .name()
        .filter(|&name| name != "main")
        .map(str::to_owned)
}

/// The command that has `test`, or else every test, replay the file at `path`.
pub(crate) fn test_command(path: &Path, test: Option<&str>) -> String {
    // Cargo runs a test in its package's folder, which need not be where the user stands.
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let test = test.map(|test| format!(" {}", shell_word(test)));
    let path = shell_word(&path.to_string_lossy());
    format!("{REPLAY}={path} cargo test{}", test.unwrap_or_default())
}
