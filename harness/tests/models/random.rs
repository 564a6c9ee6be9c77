//! `check` against a search with no reduction, on random programs that use everything together.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::time::Duration;

use fastrand::Rng;
use mcas_harness::cell::Cell;
use mcas_harness::internals::{Choice, Ending, Machine, Trace};
use mcas_harness::sync::{
    Arc, AtomicU64, Condvar, Mutex, OnceLock, RwLock, fence, mpsc, spin_loop,
};
use mcas_harness::{Case, Search, thread};

use crate::scaled;

#[derive(Clone, Debug)]
enum Line {
    Load(usize, Ordering),
    Store(usize, u64, Ordering),
    Swap(usize, u64, Ordering),
    WeakCas(usize, u64),
    Fence(Ordering),
    /// Spins while both words are 0, with a hint or without.
    Await([usize; 2], bool),
    SkipIf(u64),
    Get,
    Set(u64),
    Locked(usize, Vec<Line>),
    TryLock(usize),
    Shared(Vec<Line>),
    Exclusive(Vec<Line>),
    Wait,
    Notify,
    Send(u64),
    Recv,
    TryRecv,
    Once(u64),
    Count,
    Spawn(Vec<Line>),
    Join,
}

struct Shared {
    words: [AtomicU64; 2],
    cell: Cell<u64>,
    locks: [Mutex<u64>; 2],
    rwlock: RwLock<u64>,
    condvar: Condvar,
    channel: (mpsc::Sender<u64>, mpsc::Receiver<u64>),
    once: OnceLock<u64>,
}

fn lines(rng: &mut Rng, count: usize, kinds: &[u32], nested: bool) -> Vec<Line> {
    let line = |_| {
        let (p, value) = (rng.usize(..2), rng.u64(1..=2));
        let (load, store) = (
            [Relaxed, Acquire, SeqCst][rng.usize(..3)],
            [Relaxed, Release, SeqCst][rng.usize(..3)],
        );
        let (kind, inner) = (kinds[rng.usize(..kinds.len())], rng.usize(..2));
        match kind {
            0 => Line::Load(p, load),
            2 => Line::Swap(p, value, [Relaxed, AcqRel][rng.usize(..2)]),
            3 => Line::WeakCas(p, value),
            4 => Line::Fence([AcqRel, SeqCst][rng.usize(..2)]),
            5 => Line::Await([p, rng.usize(..2)], rng.bool()),
            6 => Line::SkipIf(rng.u64(..2)),
            7 => Line::Get,
            8 => Line::Set(value),
            9 | 10 => Line::Locked(p, lines(rng, if nested { 0 } else { inner }, kinds, true)),
            11 => Line::TryLock(p),
            12 if !nested => Line::Shared(lines(rng, inner, kinds, true)),
            13 if !nested => Line::Exclusive(lines(rng, inner, kinds, true)),
            14 if !nested => Line::Wait,
            15 if !nested => Line::Notify,
            16 => Line::Send(value),
            17 => Line::Recv,
            18 => Line::TryRecv,
            19 => Line::Once(value),
            20 => Line::Count,
            21 if !nested => Line::Spawn(lines(rng, 1, kinds, true)),
            22 => Line::Join,
            _ => Line::Store(p, value, store),
        }
    };
    (0..count).map(line).collect()
}

thread_local! {
    /// What each thread has found, under a name that does not depend on the schedule.
    static FOUND: RefCell<BTreeSet<(String, Vec<u64>)>> = RefCell::default();
}

struct Runner {
    name: String,
    shared: &'static Shared,
    count: Option<Arc<()>>,
    found: Vec<u64>,
    children: Vec<thread::JoinHandle<()>>,
}

impl Runner {
    fn run(mut self, lines: &[Line]) {
        self.lines(lines);
        FOUND.with_borrow_mut(|all| all.insert((self.name, self.found)));
    }

    fn lines(&mut self, lines: &[Line]) {
        let (shared, mut lines) = (self.shared, lines.iter());
        while let Some(line) = lines.next() {
            match *line {
                Line::Load(p, order) => self.found.push(shared.words[p].load(order)),
                Line::Store(p, value, order) => shared.words[p].store(value, order),
                Line::Swap(p, value, order) => self.found.push(shared.words[p].swap(value, order)),
                Line::WeakCas(p, value) => {
                    let result = shared.words[p].compare_exchange_weak(0, value, AcqRel, Relaxed);
                    self.found.push(result.unwrap_or_else(|found| found + 10));
                }
                Line::Fence(order) => fence(order),
                Line::Await([p, q], hint) => self.found.push(loop {
                    match shared.words[p].load(Acquire) * 3
                        + if p == q {
                            0
                        } else {
                            shared.words[q].load(Relaxed)
                        } {
                        0 if hint => spin_loop(),
                        0 => {}
                        seen => break seen,
                    }
                }),
                Line::SkipIf(value) if self.found.last() == Some(&value) => drop(lines.next()),
                Line::SkipIf(_) => {}
                Line::Get => self.found.push(shared.cell.get()),
                Line::Set(value) => shared.cell.set(value),
                Line::Locked(p, ref inner) => {
                    let mut guard = shared.locks[p].lock().unwrap();
                    self.found.push(*guard);
                    *guard += 1;
                    self.lines(inner);
                }
                Line::TryLock(p) => self
                    .found
                    .push(shared.locks[p].try_lock().map_or(9, |guard| *guard)),
                Line::Shared(ref inner) => {
                    let guard = shared.rwlock.read().unwrap();
                    self.found.push(*guard);
                    self.lines(inner);
                }
                Line::Exclusive(ref inner) => {
                    let mut guard = shared.rwlock.write().unwrap();
                    *guard += 1;
                    self.lines(inner);
                }
                Line::Wait => {
                    let waited = shared
                        .condvar
                        .wait_timeout(shared.locks[0].lock().unwrap(), Duration::MAX);
                    self.found.push(waited.unwrap().1.timed_out().into());
                }
                Line::Notify => shared.condvar.notify_one(),
                Line::Send(value) => shared.channel.0.send(value).unwrap(),
                Line::Recv => self.found.push(shared.channel.1.recv().unwrap()),
                Line::TryRecv => self.found.push(shared.channel.1.try_recv().unwrap_or(0)),
                Line::Once(value) => self.found.push(*shared.once.get_or_init(|| value)),
                Line::Count => self.found.extend(
                    self.count
                        .take()
                        .map(|own| Arc::into_inner(own).is_some() as u64),
                ),
                Line::Spawn(ref inner) => {
                    let child = Self {
                        name: format!("{}.{}", self.name, lines.len()),
                        shared,
                        count: self.count.clone(),
                        found: Vec::new(),
                        children: Vec::new(),
                    };
                    let inner = inner.clone();
                    self.children.push(thread::spawn(move || child.run(&inner)));
                }
                Line::Join => drop(self.children.pop().map(|child| child.join())),
            }
        }
    }
}

fn program(seed: u64) -> Case {
    let mut rng = Rng::with_seed(seed);
    // A few kinds of line for each program, so that its threads have to do with each other.
    let groups: [&[u32]; 12] = [
        &[0, 1],
        &[1, 2, 3],
        &[0, 1, 4, 6],
        &[1, 1, 5],
        &[7, 8],
        &[9, 10],
        &[9, 11],
        &[12, 13],
        &[14, 15],
        &[16, 16, 17, 18],
        &[19, 20],
        &[21, 22],
    ];
    let kinds = (0..rng.usize(2..=3))
        .flat_map(|_| groups[rng.usize(..groups.len())])
        .copied()
        .collect::<Vec<_>>();
    let threads = rng.usize(2..=3);
    let mut of_thread = || {
        let count = rng.usize(1..=5 - threads);
        lines(&mut rng, count, &kinds, false)
    };
    let mut main: Vec<_> = (1..threads).map(|_| Line::Spawn(of_thread())).collect();
    main.extend(of_thread());
    let counts = kinds.contains(&20);
    Case::model(&format!("seed {seed}: {main:?}"), move || {
        mcas_harness::lazy_static! {
            static ref OWNER: RefCell<Option<Box<Shared>>> = RefCell::default();
        }
        FOUND.take();
        let shared = Box::new(Shared {
            words: Default::default(),
            cell: Cell::new(0),
            locks: Default::default(),
            rwlock: RwLock::default(),
            condvar: Condvar::new(),
            channel: mpsc::channel(),
            once: OnceLock::new(),
        });
        let pointer = &raw const **OWNER.borrow_mut().insert(shared);
        let runner = Runner {
            name: String::new(),
            // SAFETY: the run drops it once every thread has ended.
            shared: unsafe { &*pointer },
            count: counts.then(|| Arc::new(())),
            found: Vec::new(),
            children: Vec::new(),
        };
        runner.run(&main);
    })
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Found(BTreeSet<(String, Vec<u64>)>),
    Race,
    Deadlock,
}

fn outcome(trace: &Trace) -> Outcome {
    match &trace.ending {
        Ending::Finished => Outcome::Found(FOUND.take()),
        Ending::Clash(_) => Outcome::Race,
        Ending::Deadlock(_) => Outcome::Deadlock,
        other => panic!("{other:?}"),
    }
}

/// Tries every way of every thread at every tick, within `bound`. `None` if that is too many runs.
fn unreduced(case: &Case, bound: Option<usize>) -> Option<BTreeSet<Outcome>> {
    let (mut machine, mut outcomes) = (Machine::default(), BTreeSet::new());
    let (mut open, mut ways) = (vec![Vec::<Choice>::new()], Vec::new());
    let limit = machine.ticks() + 1_500_000;
    while let Some(mut choices) = open.pop() {
        if machine.ticks() > limit {
            return None;
        }
        machine.begin(case);
        choices.iter().for_each(|&choice| machine.run(choice));
        while !machine.enabled().is_empty() {
            let stays = machine
                .running()
                .filter(|_| bound.is_some_and(|bound| machine.spent() >= bound));
            let mut all = Vec::new();
            for thread in machine
                .enabled()
                .iter()
                .filter(|&t| stays.is_none_or(|only| only == t))
            {
                machine.ways(thread, 0, bound, &mut ways);
                all.extend(ways.drain(..).map(|way| Choice {
                    thread,
                    pick: way.pick,
                }));
            }
            open.extend(
                all[1..]
                    .iter()
                    .map(|&choice| [&choices[..], &[choice]].concat()),
            );
            choices.push(all[0]);
            machine.run(all[0]);
        }
        machine.end();
        outcomes.insert(outcome(machine.trace()));
    }
    Some(outcomes)
}

/// The outcomes of `search`, which goes on past failures.
fn reduced(search: &Search, case: &Case) -> BTreeSet<Outcome> {
    let seen = std::sync::Arc::new(std::sync::Mutex::new(BTreeSet::new()));
    let sink = seen.clone();
    search
        .clone()
        .observe(move |trace, _| sink.lock().unwrap().extend([outcome(trace)]))
        .past_failures()
        .run(case)
        .unwrap();
    std::mem::take(&mut *seen.lock().unwrap())
}

fn compare(search: Search, bounds: &[Option<usize>], programs: u64) {
    let (mut compared, mut kinds) = (0, [0; 2]);
    for seed in 0..programs {
        let case = program(seed);
        for &bound in bounds {
            let search = bound.into_iter().fold(search.clone(), Search::preemptions);
            let Some(expected) = unreduced(&search.prepare(&case), bound) else {
                continue;
            };
            compared += 1;
            kinds[0] += u64::from(expected.contains(&Outcome::Race));
            kinds[1] += u64::from(expected.contains(&Outcome::Deadlock));
            for search in [search.clone(), search.parts(5)] {
                let found = reduced(&search, &case);
                // A race ends its run, and so hides what the run would have gone on to.
                if expected.contains(&Outcome::Race) {
                    assert!(
                        found.contains(&Outcome::Race) && found.is_subset(&expected),
                        "{case:?} {bound:?}"
                    );
                } else {
                    assert_eq!(found, expected, "{case:?} {bound:?}");
                }
            }
        }
    }
    println!("{compared} compared, {kinds:?} with a race and with a deadlock");
    assert!(compared * 3 > programs * bounds.len() as u64 * 2 && kinds.iter().all(|&n| n > 0));
}

#[test]
fn under_sequential_consistency() {
    compare(Search::check(), &[None], scaled(80));
}

#[test]
fn under_sequential_consistency_with_a_bound() {
    compare(Search::check(), &[Some(0), Some(1), Some(2)], scaled(60));
}

#[test]
fn under_weak_memory() {
    compare(Search::check().weak(), &[None], scaled(80));
}

#[test]
fn under_weak_memory_with_a_bound() {
    compare(
        Search::check().weak(),
        &[Some(0), Some(1), Some(2)],
        scaled(60),
    );
}
