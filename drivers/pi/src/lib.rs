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
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
