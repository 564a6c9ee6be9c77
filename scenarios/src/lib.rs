//! Built-in scenarios, algorithms and seeded faults.
