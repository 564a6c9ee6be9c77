//! A `feldman` load meets the child that a late helper left, after the operation's owner returned.

use mcas_harness::{Case, Scenario, Search};

fn passes(threads: &str) {
    let text = format!("words = {{ a = 0, b = 0 }}\nthreads = {threads}");
    let scenario = Scenario::from_bytes("stray", text.as_bytes()).unwrap();
    let case = Case::new(&scenario, &mcas_scenarios::algorithm("feldman").unwrap()).unwrap();
    assert!(Search::check().assert(&case).exhaustive());
}

#[test]
fn the_load_gives_the_displaced_value() {
    passes(r#"[["mcas a:0->1 b:0->1", "write b 0", "read b"], ["write a 2"]]"#);
}

/// The reader pins after the descriptor was retired, so one grace period would not cover it.
#[test]
fn the_descriptor_is_still_there() {
    passes(r#"[["mcas a:0->1 b:0->0", "read b"], ["write a 2"]]"#);
}
