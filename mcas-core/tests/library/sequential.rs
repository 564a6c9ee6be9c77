//! What each operation does on one thread.

use mcas_core::algorithm::Algorithm;
use mcas_core::rdcss::{Control, Data};
use mcas_core::{Entry, Error, Failure, MAX_ENTRIES, Words};
use mcas_core::{mcas, snapshot, snapshot_slice, try_mcas, update, update_slice};

for_each_algorithm!(
    agrees_with_an_array,
    refuses_lists_with_no_meaning,
    updates,
    updates_slices,
    says_which_word_differed
);

fn values<A: Algorithm>(words: &Words<u8, A>) -> Vec<u8> {
    words.iter().map(|word| word.load()).collect()
}

fn agrees_with_an_array<A: Algorithm>() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut model = [0u8; MAX_ENTRIES];
    let words: Words<u8, A> = model.into_iter().collect();
    let mut order: Vec<usize> = (0..MAX_ENTRIES).collect();
    for len in (1..=MAX_ENTRIES).cycle().take(1000) {
        random.shuffle(&mut order);
        // Half of the time this is one of the entries, and makes the operation fail.
        let wrong = order.get(random.usize(..2 * len)).copied();
        let new = model.map(|_| random.u8(..3));
        let chosen = &order[..len];
        let entry = |&i: &usize| words[i].entry(model[i] + u8::from(Some(i) == wrong), new[i]);
        let succeeds = wrong.is_none_or(|wrong| !chosen.contains(&wrong));
        assert_eq!(mcas(chosen.iter().map(entry)), Ok(succeeds));
        for &i in chosen.iter().filter(|_| succeeds) {
            model[i] = new[i];
        }

        let (i, guess) = (order[0], random.u8(..3));
        let found = words[i].compare_exchange(guess, 2);
        if model[i] == guess {
            assert_eq!(found, Ok(std::mem::replace(&mut model[i], 2)));
        } else {
            assert_eq!(found, Err(model[i]));
        }
        words[order[1]].store(guess);
        model[order[1]] = guess;
        assert_eq!(values(&words), model);
    }
}

fn refuses_lists_with_no_meaning<A: Algorithm>() {
    let words: Words<u8, A> = [0; MAX_ENTRIES + 1].into_iter().collect();
    let all = || words.iter().map(|word| word.entry(0, 1));
    assert_eq!(mcas::<A>([]), Err(Error::Empty));
    assert_eq!(mcas(all()), Err(Error::TooManyEntries));
    assert_eq!(mcas(all().cycle()), Err(Error::TooManyEntries));
    for len in 2..12 {
        for (first, second) in (0..len).flat_map(|j| (0..j).map(move |i| (i, j))) {
            for expected in [0, 1, 7] {
                let mut entries: Vec<Entry<A>> = all().take(len).collect();
                entries[second] = words[first].entry(expected, 8);
                assert_eq!(mcas(entries), Err(Error::DuplicateWord));
            }
        }
    }
    assert_eq!(snapshot([&words[0], &words[0]]), Err(Error::DuplicateWord));
    assert_eq!(snapshot_slice(&words[..0]), Err(Error::Empty));
    assert_eq!(
        snapshot_slice(words.iter().cycle()),
        Err(Error::TooManyEntries)
    );
    assert_eq!(
        update_slice([&words[0]; 2], |_| true),
        Err(Error::DuplicateWord)
    );
    assert_eq!(try_mcas::<A>([]), Err(Failure::Refused(Error::Empty)));
    assert_eq!(try_mcas(all().cycle()), Err(Error::TooManyEntries.into()));
    assert_eq!(update::<u8, A, 0>([], Some), Err(Error::Empty));
    assert_eq!(values(&words), [0; MAX_ENTRIES + 1]);
}

fn updates<A: Algorithm>() {
    let words: Words<u8, A> = [1, 2].into_iter().collect();
    let both = [&words[1], &words[0]];
    assert_eq!(update(both, |[b, a]| Some([a, b])), Ok(Some([2, 1])));
    assert_eq!(update(both, |_| None), Ok(None));
    assert_eq!(snapshot(both), Ok([1, 2]));

    // An answer to values that have changed since is thrown away, even a refusal.
    let mut seen = Vec::new();
    let interfering = |[b, a]: [u8; 2]| {
        seen.push([b, a]);
        words[0].store(9);
        (a == 9).then_some([0, 0])
    };
    assert_eq!(update(both, interfering), Ok(Some([1, 9])));
    assert_eq!(seen, [[1, 2], [1, 9]]);
    assert_eq!(values(&words), [0, 0]);
}

fn updates_slices<A: Algorithm>() {
    for len in [1, 9, MAX_ENTRIES] {
        let old: Vec<u8> = (0..len as u8).collect();
        let words: Words<u8, A> = old.iter().copied().collect();
        let add = |agrees| {
            move |values: &mut [u8]| {
                values.iter_mut().for_each(|value| *value += 1);
                agrees
            }
        };
        assert_eq!(update_slice(&words, add(false)), Ok(None));
        assert_eq!(snapshot_slice(&words), Ok(old.clone()));
        assert_eq!(update_slice(&words, add(true)), Ok(Some(old)));
        assert!(words.into_inner().into_iter().eq(1..=len as u8));
    }

    let words: Words<u8, A> = [1, 2].into_iter().collect();
    let interfering = |values: &mut [u8]| {
        words[0].store(9);
        values.reverse();
        true
    };
    assert_eq!(update_slice(&words, interfering), Ok(Some(vec![9, 2])));
    assert_eq!(values(&words), [2, 9]);
}

fn says_which_word_differed<A: Algorithm>() {
    let words: Words<u8, A> = [10, 11, 12].into_iter().collect();
    // Against the order of the addresses, in which most algorithms take them.
    let order = [2, 0, 1];
    let entries = |wrong| order.map(|i| words[i].entry(10 + i as u8 + u8::from(i == wrong), 0));
    for (index, wrong) in order.into_iter().enumerate() {
        let Err(Failure::Differed(mismatch)) = try_mcas(entries(wrong)) else {
            panic!("word {wrong} differs");
        };
        assert_eq!(mismatch.index(), index);
        for (i, word) in words.iter().enumerate() {
            assert_eq!(mismatch.found(word), (i == wrong).then_some(10 + i as u8));
        }
    }
    assert_eq!(try_mcas(entries(usize::MAX)), Ok(()));
    assert_eq!(values(&words), [0; 3]);
}

#[test]
fn rdcss_needs_both_words_to_match() {
    let (control, data) = (Control::new(1u8), Data::new(10u32));
    assert_eq!((data.rdcss(&control, 0, 10, 11), data.load()), (10, 10));
    assert_eq!((data.rdcss(&control, 1, 9, 11), data.load()), (10, 10));
    assert_eq!((data.rdcss(&control, 1, 10, 11), data.load()), (10, 11));
    assert_eq!(control.compare_exchange(0, 2), Err(1));
    assert_eq!(control.compare_exchange(1, 2), Ok(1));
    assert_eq!(data.compare_exchange(10, 12), Err(11));
    assert_eq!(data.compare_exchange(11, 12), Ok(11));
    assert_eq!((control.load(), data.load()), (2, 12));
    data.store(0);
    assert_eq!(data.load(), 0);
}
