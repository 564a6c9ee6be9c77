//! Code built on the public API of `mcas-core`, run on the `Checked` facade against a model.

/// Makes a test for each algorithm out of each generic function named.
macro_rules! for_each_algorithm {
    ($test:ident) => {
        for_each_algorithm!($test: swift Swift, reuse Reuse, guerraoui Guerraoui, harris Harris);
    };
    ($test:ident: $($name:ident $algorithm:ident),*) => {
        mod $test {$(
            #[test]
            fn $name() {
                super::$test::<mcas_core::algorithm::$algorithm<mcas_harness::Checked>>();
            }
        )*}
    };
}

mod deque;
mod dropped_words;
mod retries;
