//! The harness's allocator.

use std::hint::black_box;

use mcas_harness::alloc::{Allocator, untracked};
use mcas_harness::sync::{AtomicU64, Ordering::SeqCst};
use mcas_harness::{Case, FailureKind, Search, Test, thread};

#[global_allocator]
static ALLOCATOR: Allocator = Allocator::new();

fn failure(body: fn(*mut [u64; 8])) -> Option<(FailureKind, String)> {
    let case = Case::model("heap", move || {
        body(black_box(Box::into_raw(Box::new([0; 8]))))
    });
    let run = Search::check().weak().run(&case).unwrap();
    run.failure()
        .map(|failure| (failure.kind(), failure.replay().unwrap().report(None)))
}

fn free(block: *mut [u64; 8]) {
    // SAFETY: the allocator keeps a block that is freed, so misusing it harms nothing.
    drop(unsafe { Box::from_raw(black_box(block)) });
}

#[test]
fn each_misuse_of_a_block_is_found() {
    assert_eq!(failure(free), None);
    let write = |block: *mut [u64; 8]| {
        free(block);
        // SAFETY: as in `free`.
        unsafe { block.write_volatile([1; 8]) };
    };
    let load = |block: *mut [u64; 8]| {
        free(block);
        // SAFETY: as in `free`.
        unsafe { AtomicU64::from_ptr(block.cast()) }.load(SeqCst);
    };
    let read = |block: *mut [u64; 8]| {
        free(block);
        // SAFETY: as in `free`.
        assert_eq!(unsafe { block.read_volatile() }[0] as u8, 0);
    };
    let misuses: [(fn(_), _, _); 5] = [
        (|_| {}, FailureKind::Leak, "64 bytes that is never freed"),
        (
            |block| [block, block].map(free)[0],
            FailureKind::UseAfterFree,
            "double free",
        ),
        (write, FailureKind::UseAfterFree, "is written after"),
        (load, FailureKind::UseAfterFree, "has been freed"),
        (read, FailureKind::Panic, "222"),
    ];
    for (body, kind, words) in misuses {
        let (found, report) = failure(body).unwrap();
        assert!(found == kind && report.contains(words), "{report}");
    }
}

#[test]
fn outputs_logs_and_the_harness_itself_do_not_leak() {
    static LOG: std::sync::Mutex<Vec<String>> = std::sync::Mutex::new(Vec::new());
    let test = Test::new("text", AtomicU64::default, |n, _: &()| {
        n.fetch_add(1, SeqCst).to_string()
    });
    let case = test
        .thread([()])
        .thread([()])
        .against(0, |n: &mut u64, _| std::mem::replace(n, *n + 1).to_string());
    Search::check().assert(&case);
    mcas_harness::model(|| {
        mcas_harness::thread_local!(static OWN: String = "own".to_owned());
        let (sender, receiver) = mcas_harness::sync::mpsc::channel();
        thread::spawn(move || sender.send(OWN.with(String::clone)));
        let text = receiver.recv().unwrap();
        println!("{text}");
        untracked(|| LOG.lock().unwrap().push(text.clone()));
    });
}
