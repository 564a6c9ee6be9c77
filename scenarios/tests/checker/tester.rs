//! Hands a trace to stateright's linearizability tester.

use std::any::Any;

use mcas_harness::Scenario;
use mcas_harness::internals::{Operation, Trace};
use mcas_harness::spans::{Op, Output, WordId};
use stateright::semantics::{ConsistencyTester, LinearizabilityTester, SequentialSpec};

use crate::model::Memory;

impl SequentialSpec for Memory {
    type Op = Operation;
    type Ret = Output;

    fn invoke(&mut self, operation: &Operation) -> Output {
        self.apply(operation)
    }
}

pub fn final_reads(scenario: &Scenario) -> Vec<Operation> {
    (0..scenario.words().len())
        .map(|i| Operation::Read(WordId::new(i)))
        .collect()
}

pub fn stateright_accepts(scenario: &Scenario, trace: &Trace) -> bool {
    let mut moments = Vec::new();
    for op in trace.ops.iter().filter(|op| !matches!(op.op, Op::Alloc(_))) {
        moments.push((op.start, op.thread.index(), None));
        moments.extend(op.end.map(|end| (end, op.thread.index(), op.output)));
    }
    moments.sort_by_key(|&(time, ..)| time);
    let threads = [final_reads(scenario)]
        .into_iter()
        .chain(scenario.threads().to_vec());
    let mut threads: Vec<_> = threads.map(Vec::into_iter).collect();
    let mut tester = LinearizabilityTester::new(Memory::of(scenario));
    for (_, thread, output) in moments {
        let recorded = match output {
            None => tester.on_invoke(thread, threads[thread].next().expect("an operation")),
            Some(Output::Custom(i)) => {
                let returned: &dyn Any = &*trace.customs[i];
                tester.on_return(thread, *returned.downcast_ref().expect("an output"))
            }
            Some(output) => tester.on_return(thread, output),
        };
        recorded.expect("a well-formed history");
    }
    tester.is_consistent()
}
