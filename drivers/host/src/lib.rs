//! Loads Fleet drivers, owns their ports and links them to the coordinator.
//!
//! A [`Catalog`] finds drivers by name. A [`Runner`] runs one in this process and leaves the bytes
//! and the clock to its caller, as the simulator needs.

mod address;
mod catalog;
mod config;
mod contract;
mod error;
mod keeper;
mod library;
mod runner;
mod wiring;

pub use catalog::{Catalog, Source};
pub use config::{RobotConfig, StartConfig};
pub use error::Error;
pub use fleet_driver_sdk::abi::Table;
pub use runner::{Effect, Runner};
