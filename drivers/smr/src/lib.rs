//! Fleet driver for the DTU Small Mobile Robot: MRC for the wheels, and the laser server.
#![forbid(unsafe_code)]

mod driver;
mod laser;
mod mrc;
mod settings;

pub use driver::Smr;

fleet_driver_sdk::export_driver!(smr, Smr);

/// Property tests draw the same cases in every run, unless `PROPTEST_RNG_SEED` is set.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
