//! Path following and collision reflexes for Fleet drivers.
//!
//! A driver for a robot with a lidar and velocity control needs only its protocol and a
//! [`Navigator`]. That pairs each sweep with the odometry of its moment, carries out the
//! coordinator's moves, and keeps the robot's outline off everything that the lidar has seen.
#![forbid(unsafe_code)]

pub mod legs;

mod avoidance;
mod footprint;
mod lines;
mod navigator;
mod pilot;
mod reflex;
mod sensing;
mod settings;
mod steering;
mod trouble;

pub use footprint::Footprint;
pub use lines::Lines;
pub use navigator::Navigator;
pub use sensing::{DeviceClock, Fan, mark_open_space};
pub use settings::{Mount, Shape, battery, check_range};
pub use steering::{Limits, Twist};
pub use trouble::Trouble;
