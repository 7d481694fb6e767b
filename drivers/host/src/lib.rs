//! Loads Fleet drivers, owns their ports and links them to the coordinator.
//!
//! A [`Catalog`] finds drivers by name, and there are two ways to run them:
//!
//! - A [`Runner`] runs one in this process and leaves the bytes and the clock to its caller, as the
//!   simulator needs.
//! - A [`Host`] opens real ports, runs each driver in a supervised child process, and joins a
//!   coordinator through `Link`. [`LocalHost`] keeps one running beside a coordinator.
//!
//! All but the `Runner` start further copies of the running program, which must therefore answer
//! `host --child DRIVER` with [`run_child`] and `host --local FILE` with [`run_local`].

mod address;
mod catalog;
mod clock;
mod config;
mod contract;
mod error;
mod failure;
mod host;
mod keeper;
mod library;
mod link;
mod local;
mod ports;
mod quota;
mod recording;
mod runner;
mod supervisor;
pub mod tools;
mod wiring;
mod worker;

pub use catalog::{Catalog, Source};
pub use config::{RobotConfig, StartConfig};
pub use error::Error;
pub use fleet_driver_sdk::abi::Table;
pub use host::{Host, Plan};
pub use link::Contact;
pub use local::{LocalHost, run_local};
pub use runner::{Effect, Runner};
pub use worker::run_child;
