//! The search over orders keeps to its limits, and what it gives up on is never a pass.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
use mcas_harness::{Case, Run, Search, Strategy, Test, Verdict, Watch};

const MIB: usize = 1 << 20;

/// A queue, with ballast that is all its `Hash` feeds. Each copy holds a count of the ballast.
#[derive(Clone, PartialEq, Eq)]
struct Model {
    queue: VecDeque<u64>,
    ballast: Arc<[u8]>,
}

impl Hash for Model {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write(&self.ballast);
    }
}

fn apply(queue: &mut VecDeque<u64>, &push: &Option<u64>) -> Option<u64> {
    queue.extend(push);
    push.map_or_else(|| queue.pop_front(), |_| None)
}

/// A correct queue. Two threads push `pushes` values each and then pop as many, so the order of two
/// pushes that overlap shows only much later. `spy` sees each state of the model.
fn queue(pushes: u64, ballast: usize, spy: impl Fn(&Model) + Send + Sync + 'static) -> Case {
    let perform = |(step, queue): &(AtomicU64, RefCell<VecDeque<u64>>), op: &Option<u64>| {
        step.fetch_add(1, SeqCst);
        let output = apply(&mut queue.borrow_mut(), op);
        step.fetch_add(1, SeqCst);
        output
    };
    let ops = |from| {
        (from..from + pushes)
            .map(Some)
            .chain((0..pushes).map(|_| None))
    };
    let model = Model {
        queue: VecDeque::new(),
        ballast: vec![0; ballast].into(),
    };
    let test = Test::new("queue", Default::default, perform);
    let test = test.thread(ops(0)).thread(ops(pushes));
    test.against(model, move |model, op| {
        spy(model);
        apply(&mut model.queue, op)
    })
}

fn random(schedules: u64) -> Search {
    let search = Search::explore().strategy(Strategy::Random);
    search.schedules(schedules)
}

#[track_caller]
fn assert_undecided(run: &Run) {
    assert_eq!(run.verdict(), Verdict::Incomplete);
    assert!(run.coverage().contains("too long to judge") && !run.exhaustive());
}

#[test]
fn it_keeps_to_its_cap_in_bytes() {
    let most = Arc::new(Mutex::new(0));
    let log = most.clone();
    let count = move |model: &Model| {
        let mut most = log.lock().unwrap();
        *most = Arc::strong_count(&model.ballast).max(*most);
    };
    assert_undecided(&random(1).run(&queue(100, MIB, count)).unwrap());
    assert!((250..270).contains(&*most.lock().unwrap()));
}

#[test]
fn it_stops_with_the_search() {
    let watch = Watch::new();
    let interrupter = watch.clone();
    // With no ballast and this delay, the cap is more than half an hour away.
    let slow = move |_: &Model| {
        interrupter.interrupt();
        std::thread::sleep(Duration::from_millis(1));
    };
    assert_undecided(&random(1).watch(&watch).run(&queue(300, 0, slow)).unwrap());
}

#[test]
fn states_with_one_hash_are_told_apart() {
    random(200).assert(&queue(5, 0, |_| {}));
}
