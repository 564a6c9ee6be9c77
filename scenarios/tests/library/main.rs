//! Code built on the public API of `mcas-core`, run on the `Checked` facade against a model.

/// Makes a test for each algorithm out of each generic function named.
macro_rules! for_each_algorithm {
    ($test:ident) => {
        for_each_algorithm!($test: swift Swift, reuse Reuse, guerraoui Guerraoui, harris Harris,
            feldman Feldman<2>);
    };
    ($test:ident: $($name:ident $algorithm:ident $(<$tries:literal>)?),*) => {
        mod $test {$(
            #[test]
            fn $name() {
                super::$test::<mcas_core::algorithm::$algorithm<mcas_harness::Checked $(, $tries)?>>();
            }
        )*}
    };
}

mod deque;
mod dropped_words;
mod limits;
mod list;
mod owned;
mod retries;
mod starvation;
mod strays;
