//! Plays a recorded run as if it were a robot: CARMEN logs, ROS 1 and ROS 2 bags, and SMR logs.
//!
//! A recording is read twice, a slice at a time, and its scans are never all in memory. The first
//! pass checks every record, so that a broken one is found before any mapping is spent, and learns
//! what no single record says: the sensor's mount, and which readings mean "no return".
#![forbid(unsafe_code)]

mod bag;
mod carmen;
mod driver;
mod format;
mod reach;
mod recording;
mod settings;
mod smr;
mod text;
mod track;

pub use driver::{LOG, POSES, Replay};

fleet_driver_sdk::export_driver!(replay, Replay);
