//! What the operator can set.

use fleet_driver_sdk::Error;
use fleet_motion::{Mount, Shape, check_range};
use serde::Deserialize;

/// The settings of an SMR.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub(crate) battery_minutes: f64,
    /// Metres a second.
    pub(crate) max_speed: f64,
    /// Metres between the driven wheels.
    pub(crate) wheel_base: f64,
    pub(crate) outline: Shape,
    /// Replaces the mount that the laser server reports.
    pub(crate) lidar_mount: Option<Mount>,
    /// Whether the scanner hangs upside down, and so sweeps from left to right.
    pub(crate) upside_down: bool,
    pub(crate) codec: Codec,
    /// Whether a wide run of beams without an echo suggests open floor. A black wall gives one too.
    pub(crate) no_echo_is_open: bool,
}

/// How the laser server is asked to encode scans.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Codec {
    Bin,
    Hex,
    Tag,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            battery_minutes: 120.0,
            max_speed: 0.5,
            wheel_base: 0.26,
            outline: Shape::default(),
            lidar_mount: None,
            upside_down: true,
            codec: Codec::Bin,
            no_echo_is_open: true,
        }
    }
}

impl Settings {
    pub(crate) fn check(&self) -> Result<(), Error> {
        check_range("max_speed", self.max_speed, 0.05..=1.0)?;
        check_range("wheel_base", self.wheel_base, 0.1..=1.0)?;
        self.lidar_mount.map_or(Ok(()), |mount| mount.check("lidar_mount"))
    }
}
