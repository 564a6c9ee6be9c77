//! The program's two streams and its own name. Results go to stdout, all else to stderr.

use std::io::{self, Write};
use std::path::Path;
use std::sync::LazyLock;

use mcas_harness::Report;
use mcas_harness::internals::{printable, shell_word};
use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme};

/// Why the program stops without a verdict.
pub enum Fatal {
    /// Nobody reads its output any more.
    ClosedPipe,
    /// Bad input or usage.
    Refused(miette::Report),
}

impl<E: Diagnostic + Send + Sync + 'static> From<E> for Fatal {
    fn from(error: E) -> Self {
        Self::Refused(error.into())
    }
}

/// Refuses with a message in which users' text is already printable.
pub fn refuse(message: impl Into<String>) -> Fatal {
    Fatal::Refused(miette::Report::msg(message.into()))
}

/// Cargo tells a program that it runs which package it is from.
fn run_by_cargo() -> bool {
    std::env::var_os("CARGO_PKG_NAME").is_some_and(|name| name == env!("CARGO_PKG_NAME"))
}

/// What the user types to run this program.
pub fn program() -> &'static str {
    static NAME: LazyLock<String> = LazyLock::new(|| {
        let called = std::env::args_os().next().unwrap_or_default();
        let name = Path::new(&called)
            .file_stem()
            .map(|stem| shell_word(&stem.to_string_lossy()));
        name.unwrap_or_else(|| env!("CARGO_BIN_NAME").to_owned())
    });
    if run_by_cargo() { "cargo xtask" } else { &NAME }
}

pub fn default_folder() -> &'static str {
    if run_by_cargo() {
        "target/failures"
    } else {
        "mcas-failures"
    }
}

/// The command that replays the file at `path`.
pub fn replay_command(path: &Path) -> String {
    let path = path.to_string_lossy();
    let guard = if path.starts_with('-') { "./" } else { "" };
    format!(
        "{} replay {}",
        program(),
        shell_word(&format!("{guard}{path}"))
    )
}

/// A path, as text for a terminal.
pub fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy()).into_owned()
}

/// Writes to stdout. Colours are dropped unless it is a terminal that wants them.
pub fn print(text: &str) -> Result<(), Fatal> {
    let mut stdout = anstream::stdout().lock();
    stdout
        .write_all(text.as_bytes())
        .and_then(|()| stdout.flush())
        .map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe => Fatal::ClosedPipe,
            _ => refuse(format!("cannot write the results: {error}")),
        })
}

pub fn print_json(report: &Report) -> Result<(), Fatal> {
    let json = serde_json::to_string(report).expect("a report is plain data");
    // JSON leaves DEL, the C1 controls and direction overrides raw, which a terminal would obey.
    let mut safe = String::with_capacity(json.len() + 1);
    for c in json.chars() {
        if (c.is_ascii() && c != '\x7f')
            || printable(c.encode_utf8(&mut [0; 4])).len() == c.len_utf8()
        {
            safe.push(c);
        } else {
            safe.extend(
                c.encode_utf16(&mut [0; 2])
                    .iter()
                    .map(|unit| format!("\\u{unit:04x}")),
            );
        }
    }
    print(&(safe + "\n"))
}

/// Writes a line to stderr. There is nobody to tell if that fails.
pub fn remark(text: &str) {
    let _ = writeln!(anstream::stderr(), "{text}");
}

pub fn complain(report: &miette::Report) {
    let mut theme = GraphicalTheme::ascii();
    theme.characters.error = "error:".to_owned();
    let handler = GraphicalReportHandler::new_themed(theme)
        .with_wrap_lines(false)
        .with_links(false);
    let mut text = String::new();
    match handler.render_report(&mut text, report.as_ref()) {
        Ok(()) => remark(text.trim()),
        Err(_) => remark(&format!("error: {report}")),
    }
}
