//! Shared by the unit tests.

use proptest::test_runner::{Config, RngSeed};

/// Property tests are seeded and quick. `PROPTEST_CASES` makes a longer search of them.
pub fn seeded() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}
