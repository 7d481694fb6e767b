//! Fleet driver for a Raspberry Pi robot: an Arduino base, and a Hokuyo URG-04LX or an RPLIDAR A1.
#![forbid(unsafe_code)]

mod base;
mod driver;
mod lidar;
mod rplidar;
mod settings;
mod urg;

pub use driver::Pi;

fleet_driver_sdk::export_driver!(pi, Pi);

/// Property tests draw the same cases in every run, unless `PROPTEST_RNG_SEED` is set.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    let config = Config { failure_persistence: None, ..Config::default() };
    match config.rng_seed {
        RngSeed::Random => Config { rng_seed: RngSeed::Fixed(1), ..config },
        _ => config,
    }
}
