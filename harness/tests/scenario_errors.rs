//! Every way in which a scenario can be wrong gets its cause, and a caret under the wrong part.

use mcas_harness::{InputError, Scenario};
use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme};

/// Parses `marked`, in which `«` and `»` enclose what the caret must be under.
#[track_caller]
fn check(marked: &str, cause: &str) {
    let (before, rest) = marked.split_once('«').unwrap();
    let (wrong, after) = rest.split_once('»').unwrap();
    let error = Scenario::parse("s", &[before, wrong, after].concat()).unwrap_err();

    let line = before.split('\n').count();
    let column = before.rsplit('\n').next().unwrap().chars().count() + 1;
    let shown = error.to_string();
    assert!(
        shown.starts_with(&format!("s:{line}:{column}: ")),
        "{shown}"
    );
    assert!(shown.contains(cause), "{shown}");

    let caret = *error.labels().unwrap().next().unwrap().inner();
    let excerpt = error
        .source_code()
        .unwrap()
        .read_span(&caret, 0, 0)
        .unwrap();
    assert_eq!(
        &excerpt.data()[caret.offset()..][..caret.len()],
        wrong.as_bytes()
    );
}

#[track_caller]
fn check_mcas(operation: &str, cause: &str) {
    let words = "words = { a = 0, größe = 0 }";
    check(
        &format!("{words}\nthreads = [[\"read a\", \"{operation}\"]]"),
        cause,
    );
}

#[track_caller]
fn check_rdcss(operation: &str, cause: &str) {
    let words = "words = { a = 0 }\ncontrol = { c = 0 }";
    check(&format!("{words}\nthreads = [['{operation}']]"), cause);
}

fn render(error: &InputError) -> String {
    let mut text = String::new();
    let handler = GraphicalReportHandler::new_themed(GraphicalTheme::none());
    handler.render_report(&mut text, error).unwrap();
    text
}

#[test]
fn unknown_names_get_a_suggestion() {
    check(
        "«thread» = []",
        "unknown key `thread`; did you mean `threads`?",
    );
    check("«Words» = {}", "did you mean `words`?");
    check("«wörds» = {}", "did you mean `words`?");
    check_mcas("«raed» a", "unknown operation `raed`; did you mean `read`?");
    check_mcas(
        "read «gröse»",
        "unknown word `gröse`; did you mean `größe`?",
    );
    check_mcas("mcas größe:0->1 «A»:0->1", "did you mean `a`?");
}

#[test]
fn malformed_operations() {
    check_mcas("«»", "expected an operation, found nothing");
    check_mcas("read«»", "expected a word");
    check_mcas("read a «1»", "expected the end of the operation");
    check_mcas("write a «»", "expected a value");
    check_mcas("write a «1.5»", "not a whole number");
    check_mcas("write a «0x»", "not a whole number");
    check_mcas("«mcas»", "at least one entry");
    check_mcas("mcas a«=0->1»", "expected `:`");
    check_mcas("mcas a:0«=>1»", "expected `->`");
    check_mcas("mcas a:«->1»", "expected a value");
    check_mcas("mcas a:0->1 «a»:7->8", "named twice");
    check_rdcss("rdcss c«:0» a:0->1", "expected `=`");
}

#[test]
fn the_caret_allows_for_escapes() {
    check_mcas(
        r"mcas\tgr\u00f6\U000000dfe:0->1\x20«\u0062»:0->1",
        "unknown word `b`",
    );
    check_mcas(
        "\"\"\nmcas \\\n  a:0->1\n  «b»:0->1\"\"",
        "unknown word `b`",
    );
    check_rdcss(r"read «\n»", "unknown word");
}

#[test]
fn values_out_of_range() {
    for value in [
        "4611686018427387904",
        "0x4000000000000000",
        "-1",
        &"9".repeat(40),
    ] {
        check_mcas(&format!("write a «{value}»"), "out of range");
        check_mcas(&format!("mcas a:«{value}»->0"), "out of range");
        check(
            &format!("words = {{ é = 0, a = «{value}» }}"),
            "out of range",
        );
    }
}

#[test]
fn operations_that_do_not_fit() {
    check_mcas("«cas» a:0->1", "belongs in an RDCSS scenario");
    check_mcas("«rdcss» a=0 a:0->1", "belongs in an RDCSS scenario");
    check_rdcss("«mcas» a:0->1", "belongs in an MCAS scenario");
    check_rdcss("rdcss c=0 «c»:0->1", "`c` is a control word");
    check_rdcss("rdcss «a»=0 a:0->1", "`a` is a data word");
}

#[test]
fn bad_words() {
    check("words = «{}»", "no words");
    check("«»threads = [['read a']]", "no words");
    check("words = «['a']»", "`words` must be a table");
    check("words = { a = «'0'» }", "must be a whole number");
    check("words = { «''» = 0 }", "cannot be empty");
    check("words = { «'a b'» = 0 }", "cannot be a word's name");
    check("words = { a = 0, «a» = 1 }", "duplicate key");
    check("words = { é = 0, «e\u{301}» = 1 }", "declared twice");
    check("words = { a = 0 }\ncontrol = { «a» = 0 }", "declared twice");
    check(
        "[words]\na = 0\n«threads» = [['read a']]",
        "move it above `[words]`",
    );
}

#[test]
fn bad_threads() {
    check("«»words = { a = 0 }", "no threads");
    check("words = { a = 0 }\nthreads = «[]»", "no threads");
    check("words = { a = 0 }\nthreads = «[[], []]»", "no operations");
    check(
        "words = { a = 0 }\nthreads = «2»",
        "`threads` must be a list",
    );
    check(
        "words = { a = 0 }\nthreads = [«'read a'»]",
        "a thread must be a list",
    );
    check(
        "words = { a = 0 }\nthreads = [[«1»]]",
        "an operation must be a string",
    );
}

#[test]
fn bad_files() {
    check("«»# nothing\n", "the file is empty");
    check("about = «1»", "`about` must be a string");
    check("shiny = true\nformat = «2»", "format 2 is newer");
    check("format = «0»", "no format 0");
    check("words = { a = 0 }\nthreads = [['read a']«»", "truncated");
    check("words = { a = 0 }\nthreads = [['read«»", "truncated");
    let cause = |text| render(&Scenario::parse("s", text).unwrap_err());
    assert!(cause("{ \"format\": 1 }").contains("looks like JSON"));
    assert!(cause("```toml\nformat = 1\n```").contains("Markdown code fence"));
    assert!(cause("about = “a b”").contains("straight quotes"));
}

#[test]
fn limits_are_exact() {
    let file = |words: usize, entries: usize, threads: usize, [word, entry, thread]: [&str; 3]| {
        let words: String = (0..words).map(|i| format!("w{i} = 0, ")).collect();
        let entries: String = (0..entries).map(|i| format!(" w{i}:0->1")).collect();
        let idle = "[], ".repeat(threads - 1);
        format!(
            "words = {{ {words}{word} }}\nthreads = [['mcas{entries} {entry}'], {idle}{thread}]"
        )
    };
    let full = |extras| file(4096, 64, 16, extras);
    Scenario::parse("s", &full(["", "", ""])).unwrap();
    check(&full(["«x» = 0", "", ""]), "words: the limit is 4096");
    check(&full(["", "«w64»:0->1", ""]), "the limit is 64");
    check(&full(["", "", "«[]»"]), "threads: the limit is 16");
}

#[test]
fn a_report_shows_the_line_with_a_caret() {
    let text = "words = { a = 0 }\nthreads = [[\"read b\"]]\n";
    let report = render(&Scenario::parse("s", text).unwrap_err());
    let expected = r#"
 2 | threads = [["read b"]]
   :                   ^
"#;
    assert!(report.contains(expected), "{report}");
}

#[test]
fn a_report_is_short_and_printable_whatever_the_line_holds() {
    let long = "\u{202e}x".repeat(1 << 18);
    let text =
        format!("words = {{ '{long}' = 0 }}\nthreads = [['read {long}', \"read \\e[2J{long}\"]]");
    for text in [text.clone(), text.replace("\\e", "\x1b")] {
        let report = render(&Scenario::parse("\x1b[2J\u{9b}", &text).unwrap_err());
        assert!(report.len() < 3000, "{}", report.len());
        assert!(!report.contains(['\x1b', '\u{9b}', '\u{202e}']));
    }
}

#[test]
fn json_is_held_to_the_same_rules() {
    for (words, operation, cause) in [
        (
            r#""a": 0"#,
            "read b",
            "in the scenario `s`: unknown word `b`",
        ),
        (r#""a": 0, "a": 1"#, "read a", "duplicate key"),
        (r#""a": 4611686018427387904"#, "read a", "out of range"),
        (r#""a": 0"#, "cas a:0->1", "belongs in an RDCSS scenario"),
    ] {
        let json =
            format!(r#"{{"name": "s", "words": {{{words}}}, "threads": [["{operation}"]]}}"#);
        let error = serde_json::from_str::<Scenario>(&json).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
