//! The public API on real threads. `.ci/sanitize` runs these under the sanitizers too.

/// Makes a test for each algorithm out of each generic function named. `feldman` gets few
/// tries, so that it often announces.
macro_rules! for_each_algorithm {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            for_each_algorithm!(@ $test: swift Swift, reuse Reuse, guerraoui Guerraoui,
                harris Harris, harris_opportunistic HarrisOpportunistic, feldman Feldman<2>);
        }
    )*};
    (@ $test:ident: $($name:ident $algorithm:ident $(<$tries:literal>)?),*) => {$(
        #[test]
        fn $name() {
            super::$test::<mcas_core::algorithm::$algorithm<mcas_core::facade::Std $(, $tries)?>>();
        }
    )*};
}

mod chains;
mod misuse;
mod owned;
mod sequential;
mod stress;
mod values;
