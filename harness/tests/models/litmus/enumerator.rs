//! Every execution of a small program, by brute force: each choice of values, of reads-from and of
//! the order of writes is held against the formulas of RC11, as relations. It shares no code and no
//! method with the harness.

use std::ops::{BitAnd, BitOr, Mul};
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::program::{Line, Outcomes, Program, WORDS};

const MOST: usize = 24;

#[derive(Clone, Copy, PartialEq)]
struct Relation([u32; MOST]);

impl Relation {
    fn of(n: usize, holds: impl Fn(usize, usize) -> bool) -> Self {
        Self(std::array::from_fn(|a| {
            (0..n)
                .filter(|&b| a < n && holds(a, b))
                .map(|b| 1 << b)
                .sum()
        }))
    }

    fn has(self, a: usize, b: usize) -> bool {
        self.0[a] >> b & 1 == 1
    }

    fn plus(self) -> Self {
        let longer = self | (self * self);
        if longer == self { self } else { longer.plus() }
    }

    fn irreflexive(self) -> bool {
        (0..MOST).all(|a| !self.has(a, a))
    }
}

impl BitOr for Relation {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|a| self.0[a] | other.0[a]))
    }
}

impl BitAnd for Relation {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(std::array::from_fn(|a| self.0[a] & other.0[a]))
    }
}

/// Composition.
impl Mul for Relation {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self(self.0.map(|mut row| {
            let mut image = 0;
            while row != 0 {
                image |= other.0[row.trailing_zeros() as usize];
                row &= row - 1;
            }
            image
        }))
    }
}

#[derive(Clone, Copy)]
struct Event {
    /// `None` for the first write of a word.
    thread: Option<usize>,
    /// `None` for a fence.
    word: Option<usize>,
    found: Option<u64>,
    left: Option<u64>,
    order: Ordering,
}

/// Each list of events that `lines` has for some values of its reads.
fn paths(
    thread: usize,
    lines: &[Line],
    values: &[Vec<u64>],
    so_far: Vec<Event>,
) -> Vec<Vec<Event>> {
    let Some((&line, rest)) = lines.split_first() else {
        return vec![so_far];
    };
    let event = |word, found, left, order| Event {
        thread: Some(thread),
        word,
        found,
        left,
        order,
    };
    let reading = |p: usize, then: &dyn Fn(u64) -> (Option<u64>, Ordering)| {
        values[p]
            .iter()
            .map(|&v| event(Some(p), Some(v), then(v).0, then(v).1))
            .collect()
    };
    let next: Vec<Event> = match line {
        Line::SkipIf(value) => {
            let skips = so_far.iter().rev().find_map(|e| e.found) == Some(value);
            return paths(thread, &rest[usize::from(skips)..], values, so_far);
        }
        Line::Fence(order) => vec![event(None, None, None, order)],
        Line::Write(p, value, order) => vec![event(Some(p), None, Some(value), order)],
        Line::Read(p, order) => reading(p, &|_| (None, order)),
        Line::Add(p, n, order) => reading(p, &|v| (Some(v + n), order)),
        Line::Cas(p, expected, new, yes, no) => reading(p, &|v| {
            if v == expected {
                (Some(new), yes)
            } else {
                (None, no)
            }
        }),
    };
    let go_on = |next| paths(thread, rest, values, [&so_far[..], &[next]].concat());
    next.into_iter().flat_map(go_on).collect()
}

/// Calls `visit` with one item of each list, in every way.
fn product<T: Clone>(lists: &[Vec<T>], chosen: &mut Vec<T>, visit: &mut dyn FnMut(&[T])) {
    let Some(list) = lists.get(chosen.len()) else {
        return visit(chosen);
    };
    for item in list {
        chosen.push(item.clone());
        product(lists, chosen, visit);
        chosen.pop();
    }
}

/// Each order of `rest` after `order` in which a read-modify-write follows a write of what it found.
fn orders(events: &[Event], order: Vec<usize>, rest: &[usize]) -> Vec<Vec<usize>> {
    if rest.is_empty() {
        return vec![order];
    }
    let last = events[order[order.len() - 1]].left;
    let fits = |&i: &usize| {
        events[rest[i]]
            .found
            .is_none_or(|found| Some(found) == last)
    };
    let next = |i: usize| {
        orders(
            events,
            [&order[..], &[rest[i]]].concat(),
            &[&rest[..i], &rest[i + 1..]].concat(),
        )
    };
    (0..rest.len()).filter(fits).flat_map(next).collect()
}

fn consistent(events: &[Event], source: &[Option<usize>], place: &[Option<usize>]) -> bool {
    let n = events.len();
    let set = |holds: &dyn Fn(Event) -> bool| Relation::of(n, |a, b| a == b && holds(events[a]));
    let same_word =
        |a: usize, b: usize| events[a].word.is_some() && events[a].word == events[b].word;
    let sb = Relation::of(n, |a, b| {
        a < b
            && events[b].thread.is_some()
            && events[a].thread.is_none_or(|t| Some(t) == events[b].thread)
    });
    let rf = Relation::of(n, |a, b| source[b] == Some(a));
    if !(sb | rf).plus().irreflexive() {
        return false;
    }
    let mo = Relation::of(n, |a, b| {
        same_word(a, b) && place[a].is_some() && place[a] < place[b]
    });
    let rb = Relation::of(n, |a, b| a != b && source[a].is_some_and(|w| mo.has(w, b)));
    let eco = (rf | mo | rb).plus();
    let (all, fence) = (set(&|_| true), set(&|e| e.word.is_none()));
    let release = set(&|e| matches!(e.order, Release | AcqRel | SeqCst));
    let acquire = set(&|e| matches!(e.order, Acquire | AcqRel | SeqCst));
    let sw = release * (all | (fence * sb)) * rf.plus() * (all | (sb * fence)) * acquire;
    let hb = (sb | sw).plus();
    if !(hb * (all | eco)).irreflexive() {
        return false;
    }
    let (sc, elsewhere) = (
        set(&|e| e.order == SeqCst),
        sb & Relation::of(n, |a, b| !same_word(a, b)),
    );
    let scb = sb | (elsewhere * hb * elsewhere) | (hb & Relation::of(n, same_word)) | mo | rb;
    let sc_fence = sc & fence;
    let psc = ((sc | (sc_fence * hb)) * scb * (sc | (hb * sc_fence)))
        | (sc_fence * (hb | (hb * eco * hb)) * sc_fence);
    psc.plus().irreflexive()
}

/// Every value that each word might hold.
fn values(program: &Program) -> Vec<Vec<u64>> {
    let of = |word| {
        let lines = program.0.iter().flatten();
        let written = lines.clone().filter_map(|line| match *line {
            Line::Write(p, v, _) | Line::Cas(p, _, v, ..) if p == word => Some(v),
            _ => None,
        });
        let mut all: Vec<_> = written.chain([0]).collect();
        for line in lines {
            if let &Line::Add(p, n, _) = line
                && p == word
            {
                all.extend(all.clone().iter().map(|v| v + n));
            }
        }
        all.sort_unstable();
        all.dedup();
        all
    };
    (0..WORDS).map(of).collect()
}

pub fn executions(program: &Program) -> Outcomes {
    let (values, mut outcomes) = (values(program), Outcomes::new());
    let threads: Vec<_> = program
        .0
        .iter()
        .enumerate()
        .map(|(t, lines)| paths(t, lines, &values, Vec::new()))
        .collect();
    product(&threads, &mut Vec::new(), &mut |threads| {
        let first = |word| Event {
            thread: None,
            word: Some(word),
            found: None,
            left: Some(0),
            order: Relaxed,
        };
        let events: Vec<_> = (0..WORDS).map(first).chain(threads.concat()).collect();
        let writes = |word| {
            (0..events.len())
                .filter(|&w| events[w].word == word && events[w].left.is_some())
                .collect::<Vec<_>>()
        };
        let sources = |read: &Event| match (read.found, read.left) {
            (Some(_), None) => writes(read.word)
                .into_iter()
                .filter(|&w| events[w].left == read.found)
                .map(Some)
                .collect(),
            _ => vec![None],
        };
        let sources: Vec<_> = events.iter().map(sources).collect();
        let all_orders: Vec<_> = (0..WORDS)
            .map(|word| orders(&events, vec![word], &writes(Some(word))[1..]))
            .collect();
        product(&sources, &mut Vec::new(), &mut |source| {
            product(&all_orders, &mut Vec::new(), &mut |orders| {
                let (mut source, mut place) = (source.to_vec(), vec![None; events.len()]);
                for (order, i) in orders
                    .iter()
                    .flat_map(|order| (0..order.len()).map(move |i| (order, i)))
                {
                    place[order[i]] = Some(i);
                    source[order[i]] = events[order[i]].found.map(|_| order[i - 1]);
                }
                if consistent(&events, &source, &place) {
                    let found = threads
                        .iter()
                        .map(|events| events.iter().filter_map(|e| e.found).collect());
                    let last = std::array::from_fn(|word| {
                        events[*orders[word].last().unwrap()].left.unwrap()
                    });
                    *outcomes.entry((found.collect(), last)).or_default() += 1;
                }
            });
        });
    });
    outcomes
}
