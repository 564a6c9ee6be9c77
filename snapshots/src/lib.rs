//! Snapshots of failing schedules. The tests are in `tests/`.
