//! The shrunk report of every seeded fault. Review a change with `cargo insta review`.

use mcas_harness::{Case, Search};

#[test]
fn every_fault_has_its_report() {
    let random = mcas_scenarios::faults()
        .into_iter()
        .map(|fault| (fault, Search::explore().seed(1)));
    let weak = mcas_scenarios::weak_faults()
        .into_iter()
        .map(|fault| (fault, Search::check().weak()));
    for (fault, search) in random.chain(weak) {
        let name = fault.algorithm().name();
        let case = Case::new(&fault.scenario(), fault.algorithm()).unwrap();
        let run = search.run(&case).unwrap();
        let failure = run.failure().unwrap_or_else(|| panic!("{name} passes"));
        let report = failure.replay().unwrap().report(None);
        insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(name, report);
        });
    }
}

#[test]
fn the_manual_shows_a_current_report() {
    let manual = include_str!("../../docs/failures.md").replace('\r', "");
    let snapshot = include_str!("snapshots/fault-plain-cas-install.snap").replace('\r', "");
    let report = snapshot.split_once("\n---\n").unwrap().1;
    let block = format!("```text\n{}\n```", report.trim_end());
    assert!(manual.contains(&block), "docs/failures.md lacks\n{block}");
}
