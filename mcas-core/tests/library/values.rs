//! Every value comes back as it went in, or is refused.

use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::{self, NonNull};

use mcas_core::rdcss::{Control, Data};
use mcas_core::{Error, MAX_VALUE, Value, Word, Words, mcas, update, update_slice};

fn kept<T: Value + PartialEq + Debug>(values: &[T]) {
    let word = Word::new(values[0]);
    for pair in values.windows(2) {
        assert_eq!(word.load(), pair[0]);
        assert_eq!(mcas([word.entry(pair[1], pair[1])]), Ok(false));
        assert_eq!(mcas([word.entry(pair[0], pair[1])]), Ok(true));
        assert_eq!(word.load(), pair[1]);
    }
}

fn refused<T: Value + PartialEq + Debug>(good: T, bad: T) {
    let (word, data, control) = (Word::new(good), Data::new(good), Control::new(good));
    assert_eq!(mcas([word.entry(good, bad)]), Err(Error::ValueDoesNotFit));
    assert_eq!(mcas([word.entry(bad, good)]), Err(Error::ValueDoesNotFit));
    let updated = update([&word], |_| Some([bad]));
    assert_eq!(updated, Err(Error::ValueDoesNotFit));
    let updated = update_slice([&*word], |values| {
        values[0] = bad;
        true
    });
    assert_eq!(updated, Err(Error::ValueDoesNotFit));
    let calls: [&dyn Fn(); 11] = [
        &|| _ = Word::new(bad),
        &|| _ = Words::new([good, bad]),
        &|| word.store(bad),
        &|| _ = word.compare_exchange(good, bad),
        &|| _ = word.compare_exchange(bad, good),
        &|| _ = Data::new(bad),
        &|| control.store(bad),
        &|| _ = data.compare_exchange(good, bad),
        &|| _ = data.rdcss(&control, bad, good, good),
        &|| _ = data.rdcss(&control, good, bad, good),
        &|| _ = data.rdcss(&control, good, good, bad),
    ];
    for call in calls {
        let panic = catch_unwind(AssertUnwindSafe(call)).expect_err("it must be refused");
        assert_eq!(
            panic.downcast_ref(),
            Some(&Error::ValueDoesNotFit.to_string())
        );
    }
    let last = [word.into_inner(), data.into_inner(), control.into_inner()];
    assert_eq!(last, [good; 3]);
}

#[test]
fn small_types_fit_whole() {
    kept(&[false, true]);
    kept(&['\0', 'é', '\u{d7ff}', '\u{e000}', char::MAX]);
    kept(&[f32::NEG_INFINITY, -0.0, 0.0, 1.5, f32::MAX]);
    kept(&[0, 1, u8::MAX]);
    kept(&[0, 1, u16::MAX]);
    kept(&[0, 1, u32::MAX]);
    kept(&[i8::MIN, -1, 0, i8::MAX]);
    kept(&[i16::MIN, -1, 0, i16::MAX]);
    kept(&[i32::MIN, -1, 0, i32::MAX]);
}

#[test]
fn a_nan_matches_itself() {
    let word = Word::new(f32::NAN);
    assert_eq!(mcas([word.entry(f32::NAN, 1.0)]), Ok(true));
}

#[test]
fn wide_integers_fit_in_62_bits() {
    kept(&[0, MAX_VALUE - 1, MAX_VALUE]);
    kept(&[0usize, 1 << 31]);
    kept(&[-(1i64 << 61), -1, 0, 1, (1 << 61) - 1]);
    kept(&[-5isize, 5]);
    for bad in [1u64 << 62, 1 << 63, 3 << 62, u64::MAX] {
        refused(0, bad);
    }
    for bad in [i64::MIN, -(1 << 61) - 1, 1 << 61, i64::MAX] {
        refused(0, bad);
    }
}

#[test]
fn pointers_fit_if_aligned() {
    let target = 7u32;
    let highest = ptr::without_provenance(usize::MAX & !3);
    kept(&[ptr::null(), &raw const target, highest]);
    let some = NonNull::from(&target);
    kept(&[None, Some(some), None]);
    for offset in 1..4 {
        refused(None, NonNull::new(some.as_ptr().wrapping_byte_add(offset)));
        refused(ptr::null(), (&raw const target).wrapping_byte_add(offset));
    }
    // SAFETY: it is the pointer to `target`.
    assert_eq!(unsafe { *Word::new(&raw const target).load() }, 7);
}

#[test]
fn one_mcas_takes_words_of_different_types() {
    let (count, flag) = (Word::new(-1i32), Word::new(false));
    assert_eq!(
        mcas([count.entry(-1, 1), flag.entry(false, true)]),
        Ok(true)
    );
    assert_eq!(format!("{count:?} {flag:?}"), "1 true");
}

#[test]
fn words_and_entries_cross_threads() {
    fn shared<T: Send + Sync + std::marker::Unpin>() {}
    shared::<Word<*mut u8>>();
    shared::<Words<u8, mcas_core::algorithm::Guerraoui>>();
    shared::<mcas_core::Entry<'_>>();
    shared::<(Control<u8>, Data<u8>)>();
}
