//! Between them, the built-in scenarios reach everything in the paper's algorithms.

use std::collections::BTreeSet;

use fastrand::Rng;
use mcas_harness::Scenario;
use mcas_harness::facade::{Site, Status};
use mcas_harness::internals::{Judge, Judgement, Role, Ruling, Trace};
use mcas_harness::spans::{Descriptor, Event, History, Op, Output};

use crate::runs::{self, PAPER};

const OPERATIONS: &str = "
    Rdcss: alloc Data, Rdcss: alloc Control, Rdcss: read Data, Rdcss: read Control,
    Rdcss: write Data, Rdcss: write Control, Rdcss: cas Data, Rdcss: cas Control, Rdcss: rdcss Data,
    Mcas: alloc Data, Mcas: read Data, Mcas: write Data, Mcas: mcas";

const SITES: &str = "
    rdcss [alloc], rdcss [read], rdcss [peek], rdcss [control],
    rdcss [cas] won, rdcss [cas] lost, rdcss [write] won, rdcss [write] lost,
    rdcss [install] won, rdcss [install] lost,
    rdcss [commit] won, rdcss [commit] lost, rdcss [undo] won, rdcss [undo] lost,
    mcas [alloc], mcas [read], mcas [peek], mcas [inspect], mcas [phase1], mcas [phase2],
    mcas [acquire] won, mcas [acquire] lost, mcas [decide] won, mcas [decide] lost,
    mcas [release] won, mcas [release] lost, mcas [write] won, mcas [write] lost";

const ROWS: &str = "
    rdcss install..install Read, rdcss install..commit Write, rdcss install..undo Read,
    rdcss control..control Read, rdcss control..control Read unowned,
    rdcss read..read Read, rdcss cas..cas Read, rdcss cas..cas Write,
    rdcss write..write Write, rdcss alloc..alloc Alloc,
    mcas acquire..decide Write, mcas acquire..decide Read, mcas acquire..decide Read unowned,
    mcas acquire..acquire Read, mcas acquire..acquire Read unowned,
    mcas read..read Read, mcas read..inspect Opportunistic,
    mcas write..write Write, mcas alloc..alloc Alloc";

const SITUATIONS: &str = "
    a helper ends an rdcss span, a helper ends an mcas span, nested helping,
    a late rdcss helper, a late mcas helper, ABA under a late helper,
    failure at the first entry, failure at a middle entry, failure at the last entry,
    an entry that changes nothing, the control word changes under an rdcss,
    inspect sees Undecided, inspect sees Succeeded, inspect sees Failed";

#[derive(Default)]
struct Reached(BTreeSet<String>);

impl Reached {
    fn note(&mut self, happened: bool, what: &str) {
        if happened {
            self.0.insert(what.to_owned());
        }
    }

    fn operations(&mut self, scenario: &Scenario, trace: &Trace) {
        for event in &trace.ops {
            let (verb, word) = match (event.op, event.output) {
                (Op::Alloc(_), Some(Output::Word(made))) => ("alloc", Some(made)),
                // The final reads would stand in for a scenario's own.
                _ if event.thread.index() == 0 => continue,
                (Op::Read(p), _) => ("read", Some(p)),
                (Op::Write(p, _), _) => ("write", Some(p)),
                (Op::Cas(e), _) => ("cas", Some(e.word)),
                (Op::Rdcss(_, _, e), _) => ("rdcss", Some(e.word)),
                _ => ("mcas", None),
            };
            let role: Option<Role> = word.map(|p| scenario.words()[p.index()].role);
            let role = role.map_or(String::new(), |role| format!(" {role:?}"));
            self.0
                .insert(format!("{:?}: {verb}{role}", scenario.shape()));
        }
    }

    fn layer(&mut self, layer: &str, history: &History<'_>, judgement: &Judgement) {
        for (_, rep) in history.reps() {
            let result = match (rep.won(), rep.op.entry()) {
                (true, _) => " won",
                (false, Some(_)) => " lost",
                (false, None) => "",
            };
            self.0.insert(format!("{layer} [{}]{result}", rep.site));
        }
        for (id, b) in judgement.spans.iter() {
            let (first, last) = (history.rep(b.first), history.rep(b.last));
            let owner = judgement.owners(id).first();
            let unowned = if owner.is_none() { " unowned" } else { "" };
            self.0.insert(format!(
                "{layer} {}..{} {:?}{unowned}",
                first.site, last.site, b.kind
            ));
            let helped =
                b.first != b.last && owner.is_some_and(|&x| history.event(x).thread != last.thread);
            self.note(helped, &format!("a helper ends an {layer} span"));
        }
    }

    fn rdcss(&mut self, history: &History<'_>) {
        let reps = || history.reps().map(|(_, rep)| rep);
        for install in reps().filter(|rep| rep.site == Site::INSTALL && rep.won()) {
            let owner = history.event(install.parent.expect("an rdcss ran it"));
            let d = install.op.entry().map(|e| e.new);
            for resolve in reps().filter(|rep| rep.op.entry().map(|e| e.expected) == d) {
                self.note(Some(resolve.start) > owner.end, "a late rdcss helper");
                let changes_control = |rep: &Event| {
                    matches!(owner.op, Op::Rdcss(c, ..) if rep.op.word() == Some(c))
                        && rep.won()
                        && (install.start..resolve.start).contains(&rep.start)
                };
                let changed = resolve.won() && reps().any(changes_control);
                self.note(changed, "the control word changes under an rdcss");
            }
        }
    }

    fn mcas(&mut self, history: &History<'_>, judgement: &Judgement) {
        // For each thread, the descriptors that it is in the first phase of, and does not own.
        let mut helping = vec![Vec::new(); 17];
        for (_, rep) in history.reps() {
            let mut descriptors = history.descriptors().iter();
            let foreign = descriptors
                .find(|d| rep.op.word() == Some(d.status) && rep.parent != Some(d.owner));
            let stack = &mut helping[rep.thread.index()];
            match (rep.site, foreign, rep.found()) {
                (Site::PHASE1, Some(d), _) => stack.push(d.bits),
                (Site::PHASE2, Some(_), _) => drop(stack.pop()),
                (Site::INSPECT, _, Some(status)) => {
                    self.0
                        .insert(format!("inspect sees {:?}", Status::of(status)));
                }
                _ => {}
            }
            self.note(stack.len() > 1, "nested helping");
        }
        for d in history.descriptors() {
            self.descriptor(history, judgement, d);
        }
    }

    fn descriptor(&mut self, history: &History<'_>, judgement: &Judgement, d: &Descriptor) {
        let (owner, entries) = (history.event(d.owner), history.entries(d.entries));
        let succeeded = owner.output == Some(Output::Bool(true));
        let idle = entries.iter().any(|e| e.expected == e.new);
        self.note(succeeded && idle, "an entry that changes nothing");
        let place = match judgement.spans.of(d.owner).len() {
            1 => "the first",
            reached if reached == entries.len() => "the last",
            _ => "a middle",
        };
        self.note(
            !succeeded && entries.len() > 1,
            &format!("failure at {place} entry"),
        );
        for (_, rep) in history.reps() {
            let acquires =
                rep.site == Site::ACQUIRE && rep.op.entry().is_some_and(|e| e.new == d.bits);
            let late = acquires && Some(rep.start) > owner.end;
            self.note(late, "a late mcas helper");
            self.note(
                late && rep.won() && succeeded && !idle,
                "ABA under a late helper",
            );
        }
    }
}

#[test]
fn the_built_in_scenarios_reach_everything() {
    let (mut reached, mut judge) = (Reached::default(), Judge::default());
    for algorithm in PAPER.map(runs::algorithm) {
        for scenario in runs::scenarios_for(&algorithm) {
            let (case, rng) = (runs::case(&scenario, &algorithm), &mut Rng::with_seed(0));
            for _ in 0..400 {
                runs::run_randomly(&mut judge.machine, &case, rng, usize::MAX);
                assert_eq!(judge.rule(&case), Ruling::Pass, "{case:?}");
                let trace = judge.machine.trace();
                reached.operations(&scenario, trace);
                let (history, judgement) = judge.oracle.layers(trace).last().expect("a layer");
                // RDCSS has to be covered by its own scenarios, not by the use that MCAS makes of it.
                if trace.layered {
                    reached.layer("mcas", &history, judgement);
                    reached.mcas(&history, judgement);
                } else {
                    reached.layer("rdcss", &history, judgement);
                    reached.rdcss(&history);
                }
            }
        }
    }
    let lists = [OPERATIONS, SITES, ROWS, SITUATIONS].into_iter();
    let wanted: BTreeSet<_> = lists
        .flat_map(|list| list.split(','))
        .map(|item| item.trim().to_owned())
        .collect();
    let missed: Vec<_> = wanted.difference(&reached.0).collect();
    let unlisted: Vec<_> = reached.0.difference(&wanted).collect();
    assert!(
        missed.is_empty() && unlisted.is_empty(),
        "missed {missed:?}, unlisted {unlisted:?}"
    );
}
