//! More threads than cores on a few words, so that threads are preempted inside operations.
//!
//! `MCAS_STRESS_MS` sets how long each test runs.

use std::time::{Duration, Instant};
use std::{array, env, thread};

use fastrand::Rng;
use mcas_core::algorithm::Algorithm;
use mcas_core::rdcss::{Control, Data};
use mcas_core::{Word, Words, mcas, snapshot, update};

for_each_algorithm!(
    transfers_keep_their_sum,
    toggles_happen_once,
    loads_and_stores_see_whole_operations,
    only_a_difference_fails,
    words_are_dropped_under_helpers,
    threads_come_and_go,
);

const WORDS: usize = 4;

/// Calls `step` again and again on many threads, and adds up what it returns.
pub fn hammer<const N: usize>(step: impl Fn(usize, &mut Rng) -> [i64; N] + Sync) -> [i64; N] {
    let threads = 4 * thread::available_parallelism().map_or(2, usize::from);
    let time = env::var("MCAS_STRESS_MS").map_or(400, |ms| ms.parse().expect("MCAS_STRESS_MS"));
    let end = Instant::now() + Duration::from_millis(time);
    let add = |sum: [i64; N], more: [i64; N]| array::from_fn(|i| sum[i] + more[i]);
    let work = |thread: usize| {
        let mut random = Rng::with_seed(thread as u64);
        let mut sum = [0; N];
        loop {
            sum = (0..16).map(|_| step(thread, &mut random)).fold(sum, add);
            if Instant::now() >= end {
                return sum;
            }
        }
    };
    thread::scope(|scope| {
        let running: Vec<_> = (0..threads).map(|i| scope.spawn(move || work(i))).collect();
        let sums = running.into_iter().map(|thread| thread.join().unwrap());
        sums.fold([0; N], add)
    })
}

fn words<A: Algorithm>(value: i64) -> Words<i64, A> {
    [value; WORDS].into_iter().collect()
}

fn all<A: Algorithm>(words: &Words<i64, A>) -> [i64; WORDS] {
    snapshot(array::from_fn(|i| &words[i])).unwrap()
}

fn shuffled(random: &mut Rng) -> [usize; WORDS] {
    let mut order = array::from_fn(|i| i);
    random.shuffle(&mut order);
    order
}

/// Moves 1 between two accounts, and returns the change to each.
fn transfer<A: Algorithm>(accounts: &Words<i64, A>, random: &mut Rng) -> [i64; WORDS] {
    let [from, to, ..] = shuffled(random);
    let pair = [&accounts[from], &accounts[to]];
    update(pair, |[from, to]| Some([from - 1, to + 1])).unwrap();
    array::from_fn(|i| i64::from(i == to) - i64::from(i == from))
}

fn transfers_keep_their_sum<A: Algorithm>() {
    let accounts = words::<A>(0);
    let changes = hammer(|_, random| {
        if random.u8(..8) == 0 {
            assert_eq!(all(&accounts).iter().sum::<i64>(), 0);
        }
        transfer(&accounts, random)
    });
    assert_eq!(all(&accounts), changes);
}

/// Values come back all the time, so a late helper that applies an operation again shows as a word
/// that went up more often than its operations say.
fn toggles_happen_once<A: Algorithm>() {
    let bits = words::<A>(0);
    let changes = hammer(|_, random| {
        let chosen = &shuffled(random)[..random.usize(1..=WORDS)];
        let old: [i64; WORDS] = array::from_fn(|i| bits[i].load());
        let flipped = mcas(chosen.iter().map(|&i| bits[i].entry(old[i], 1 - old[i]))).unwrap();
        array::from_fn(|i| i64::from(flipped && chosen.contains(&i)) * (1 - 2 * old[i]))
    });
    assert_eq!(all(&bits), changes);
}

/// Two counters go up together, so neither may be seen behind the other. Thread 0 alone changes
/// the third word, by `store`, while the operations on the counters name it too.
fn loads_and_stores_see_whole_operations<A: Algorithm>() {
    let words = words::<A>(0);
    let [counted, stored] = hammer(|thread, random| {
        let first = random.usize(..2);
        let (early, late) = (words[first].load(), words[1 - first].load());
        assert!(early <= late, "saw {early}, and then {late}");
        let third = words[2].load();
        if thread == 0 {
            words[2].store(third + 1);
            return [0, 1];
        }
        let count = |i: usize| words[i].entry(late, late + 1);
        let counted = mcas([count(first), words[2].entry(third, third), count(1 - first)]);
        [counted.unwrap().into(), 0]
    });
    assert_eq!(all(&words), [counted, counted, stored, 0]);
}

fn only_a_difference_fails<A: Algorithm>() {
    let words = words::<A>(5);
    hammer(|_, random| {
        let order = shuffled(random);
        assert_eq!(mcas(order.map(|i| words[i].entry(5, 5))), Ok(true));
        assert_eq!(words[order[0]].compare_exchange(5, 5), Ok(5));
        words[order[1]].store(5);
        []
    });
}

/// Whoever helps on the shared word goes on to the private ones, which their owner drops at once.
fn words_are_dropped_under_helpers<A: Algorithm>() {
    let shared: Word<i64, A> = Word::default();
    let [counted] = hammer(|_, _| {
        let (one, many) = (Word::default(), words::<A>(0));
        let old = shared.load();
        let entries = [
            shared.entry(old, old + 1),
            one.entry(0, 1),
            many[3].entry(0, 1),
        ];
        let counted = i64::from(mcas(entries).unwrap());
        assert_eq!([one.load(), many[3].load()], [counted; 2]);
        [counted]
    });
    assert_eq!(shared.load(), counted);
}

fn threads_come_and_go<A: Algorithm>() {
    let accounts = words::<A>(0);
    let changes = hammer(|thread, random| match thread % 2 {
        0 => transfer(&accounts, random),
        _ => thread::scope(|scope| scope.spawn(|| transfer(&accounts, random)).join().unwrap()),
    });
    assert_eq!(all(&accounts), changes);
}

/// Thread 0 shuts the gate again and again, and the count stands still while it is shut.
#[test]
fn rdcss_obeys_its_control_word() {
    let (open, count) = (Control::new(true), Data::new(0u64));
    hammer(|thread, _| {
        if thread == 0 {
            open.store(false);
            let shut_at = count.load();
            assert!((0..50).all(|_| count.load() == shut_at));
            open.store(true);
        }
        let old = count.load();
        assert!(count.rdcss(&open, true, old, old + 1) >= old);
        []
    });
    assert!(count.load() > 0);
}
