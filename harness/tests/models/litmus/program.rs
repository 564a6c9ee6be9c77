//! Small programs of atomic accesses and fences, as text, at random, and on the harness.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use mcas_harness::sync::{AtomicU64, fence};
use mcas_harness::{Case, Run, Search, thread};

pub const WORDS: usize = 3;

#[derive(Clone, Copy, Debug)]
pub enum Line {
    Read(usize, Ordering),
    Write(usize, u64, Ordering),
    Add(usize, u64, Ordering),
    /// The value expected, the new one, and the orderings of success and failure.
    Cas(usize, u64, u64, Ordering, Ordering),
    Fence(Ordering),
    /// Skips the next line if the last value found is this.
    SkipIf(u64),
}

#[derive(Clone, Debug)]
pub struct Program(pub Vec<Vec<Line>>);

/// What each thread found, and what the words hold at the end.
pub type Outcome = (Vec<Vec<u64>>, [u64; WORDS]);
/// How many executions have each outcome.
pub type Outcomes = BTreeMap<Outcome, u64>;

impl Program {
    /// `W x 1 rel; R y acq | …`, with `A` for a fetch-add, `C` for a CAS and `F` for a fence.
    pub fn parse(text: &str) -> Self {
        let order = |name: &str| match name {
            "rlx" => Relaxed,
            "acq" => Acquire,
            "rel" => Release,
            "sc" => SeqCst,
            _ => panic!("no ordering `{name}`"),
        };
        let word = |name: &str| "xyz".find(name).unwrap();
        let line = |text: &str| match text.split_whitespace().collect::<Vec<_>>()[..] {
            ["R", p, o] => Line::Read(word(p), order(o)),
            ["W", p, v, o] => Line::Write(word(p), v.parse().unwrap(), order(o)),
            ["A", p, v, o] => Line::Add(word(p), v.parse().unwrap(), order(o)),
            ["C", p, e, v, s, f] => Line::Cas(
                word(p),
                e.parse().unwrap(),
                v.parse().unwrap(),
                order(s),
                order(f),
            ),
            ["F", o] => Line::Fence(order(o)),
            _ => panic!("no line `{text}`"),
        };
        Self(
            text.split('|')
                .map(|thread| thread.split(';').map(line).collect())
                .collect(),
        )
    }

    /// Two to four threads with four to seven accesses in all.
    pub fn random(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (words, size) = ([1, 2, 2, 2, 2, 3][rng.usize(..6)], rng.usize(4..=7));
        let mut threads = vec![Vec::new(); [2, 2, 3, 3, 4][rng.usize(..5)]];
        // The order of `SeqCst` events matters only where there are many.
        let (strict, fenced) = (rng.u32(..10), rng.u32(..5));
        let order = |rng: &mut Rng, others: &[Ordering]| match rng.u32(..9) < strict {
            true => SeqCst,
            false => others[rng.usize(..others.len())],
        };
        for i in 0..size {
            let t = if i < 2 * threads.len() {
                i % threads.len()
            } else {
                rng.usize(..threads.len())
            };
            let lines = &mut threads[t];
            if !lines.is_empty() && rng.u32(..5) < fenced {
                lines.push(Line::Fence(order(
                    &mut rng,
                    &[Acquire, Release, AcqRel, SeqCst, SeqCst],
                )));
            }
            if !lines.is_empty() && rng.u32(..6) == 0 {
                lines.push(Line::SkipIf(rng.u64(..2)));
            }
            let (p, value) = (rng.usize(..words), rng.u64(1..=2));
            let (load, any) = ([Relaxed, Acquire], [Relaxed, Acquire, Release, AcqRel]);
            lines.push(match rng.u32(..10) {
                0..4 => Line::Read(p, order(&mut rng, &load)),
                4..8 => Line::Write(p, value, order(&mut rng, &[Relaxed, Release])),
                8 => Line::Add(p, value, order(&mut rng, &any)),
                _ => Line::Cas(
                    p,
                    rng.u64(..2),
                    value,
                    order(&mut rng, &any),
                    order(&mut rng, &load),
                ),
            });
        }
        Self(threads)
    }

    fn run_thread(lines: &[Line], words: &[AtomicU64; WORDS]) -> Vec<u64> {
        let (mut found, mut lines) = (Vec::new(), lines.iter());
        while let Some(&line) = lines.next() {
            match line {
                Line::Read(p, order) => found.push(words[p].load(order)),
                Line::Write(p, value, order) => words[p].store(value, order),
                Line::Add(p, value, order) => found.push(words[p].fetch_add(value, order)),
                Line::Cas(p, expected, new, success, failure) => {
                    let (Ok(old) | Err(old)) =
                        words[p].compare_exchange(expected, new, success, failure);
                    found.push(old);
                }
                Line::Fence(order) => fence(order),
                Line::SkipIf(value) if found.last() == Some(&value) => drop(lines.next()),
                Line::SkipIf(_) => {}
            }
        }
        found
    }

    /// The outcomes of the runs that `search` judges, and how many runs it makes in all.
    pub fn search(&self, search: &Search) -> (Outcomes, u64, Run) {
        thread_local!(static LAST: std::cell::RefCell<Outcome> = Default::default());
        let tally = Arc::new(Mutex::new((Outcomes::new(), 0)));
        let (program, runs, judged) = (self.clone(), tally.clone(), tally.clone());
        let case = Case::model(&format!("{self:?}"), move || {
            runs.lock().unwrap().1 += 1;
            let words = &<[AtomicU64; WORDS]>::default();
            let found = thread::scope(|scope| {
                let spawn = |lines| scope.spawn(move || Self::run_thread(lines, words));
                let threads: Vec<_> = program.0.iter().map(Vec::as_slice).map(spawn).collect();
                threads
                    .into_iter()
                    .map(|thread| thread.join().unwrap())
                    .collect()
            });
            LAST.set((found, words.each_ref().map(|word| word.load(Relaxed))));
        });
        let count =
            move |_: &_, _: &_| *judged.lock().unwrap().0.entry(LAST.take()).or_default() += 1;
        let run = crate::passes(&search.clone().observe(count), &case);
        let (outcomes, runs) = std::mem::take(&mut *tally.lock().unwrap());
        (outcomes, runs, run)
    }
}
