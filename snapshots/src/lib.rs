//! Tests that need every other crate. The snapshots of failing schedules are in `tests/`; this
//! file makes the code in the manual into doctests.

macro_rules! pages {
    ($($page:ident $path:literal,)*) => {$(
        #[cfg(doctest)]
        #[doc = include_str!($path)]
        mod $page {}
    )*};
}

pages! {
    readme "../../README.md",
    start "../../docs/start.md",
    scenarios "../../docs/scenarios.md",
    failures "../../docs/failures.md",
    own_algorithm "../../docs/own-algorithm.md",
    loom "../../docs/loom.md",
    memory "../../docs/memory.md",
    states "../../docs/states.md",
    library "../../docs/library.md",
    algorithms "../../docs/algorithms.md",
    axioms "../../docs/axioms.md",
    architecture "../../docs/architecture.md",
    performance "../../docs/performance.md",
}
