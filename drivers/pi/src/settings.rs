//! What the operator can set.

use fleet_driver_sdk::Error;
use fleet_motion::{Mount, Shape, check_range};
use serde::Deserialize;

/// More would overrun the Arduino's 64-byte input buffer in one round of polling.
const MOST_BUMPERS: usize = 6;

/// The settings of a Pi robot.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub(crate) lidar: LidarModel,
    pub(crate) lidar_mount: Mount,
    /// Metres up to which the lidar is trusted.
    pub(crate) max_range: Option<f64>,
    /// Metres a second.
    pub(crate) max_speed: f64,
    /// The slowest that the motors run reliably, in metres a second.
    pub(crate) min_speed: f64,
    /// Metres between the driven wheels.
    pub(crate) wheel_base: f64,
    pub(crate) ticks_per_metre: f64,
    /// Metres that a wheel can roll each way from the middle of its gears' play.
    pub(crate) backlash: f64,
    pub(crate) outline: Shape,
    /// Replaces the gains that the sketch was built with.
    pub(crate) pid: Option<Pid>,
    pub(crate) bumpers: Vec<Bumper>,
    /// The analogue pin of a voltage divider on the battery.
    pub(crate) battery_pin: Option<u8>,
    /// The battery voltage at which that pin reads 1023.
    pub(crate) battery_full_scale: f64,
    pub(crate) battery_curve: Vec<[f64; 2]>,
    pub(crate) battery_minutes: f64,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LidarModel {
    Urg,
    Rplidar,
}

/// The gains of each wheel's controller. `o` divides the sum of the terms.
#[derive(Clone, Copy, Debug, Deserialize)]
pub(crate) struct Pid {
    pub p: u16,
    pub i: u16,
    pub d: u16,
    pub o: u16,
}

/// A switch on the robot's front edge.
#[derive(Clone, Copy, Debug, Deserialize)]
pub(crate) struct Bumper {
    pub pin: u8,
    /// Metres to the left of the middle.
    #[serde(default)]
    pub y: f64,
    /// What the pin reads while the bumper is pressed: 0 or 1.
    #[serde(default)]
    pub pressed: u8,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            lidar: LidarModel::Urg,
            lidar_mount: Mount::ahead(0.15),
            max_range: None,
            max_speed: 0.6,
            min_speed: 0.14,
            wheel_base: 0.29,
            ticks_per_metre: 3372.0,
            // 1.7° of a wheel 0.145 m across.
            backlash: 0.002_15,
            outline: Shape::default(),
            pid: None,
            bumpers: Vec::new(),
            battery_pin: None,
            battery_full_scale: 15.0,
            // Three lithium cells in series.
            battery_curve: vec![[0.0, 9.6], [0.05, 10.6], [0.2, 11.1], [0.8, 11.9], [1.0, 12.6]],
            battery_minutes: 180.0,
        }
    }
}

impl Settings {
    pub(crate) fn check(&self) -> Result<(), Error> {
        self.lidar_mount.check("lidar_mount")?;
        check_range("max_range", self.max_range(), 0.5..=16.0)?;
        check_range("max_speed", self.max_speed, 0.05..=1.5)?;
        check_range("min_speed", self.min_speed, 0.01..=self.max_speed.min(0.3))?;
        check_range("wheel_base", self.wheel_base, 0.05..=1.5)?;
        check_range("ticks_per_metre", self.ticks_per_metre, 200.0..=200_000.0)?;
        check_range("backlash", self.backlash, 0.0..=0.02)?;
        check_range("battery_full_scale", self.battery_full_scale, 1.0..=100.0)?;
        if let Some(pid) = self.pid {
            // The sketch reads all four gains into one unchecked buffer of 16 bytes.
            for (key, gain) in [("pid.p", pid.p), ("pid.i", pid.i), ("pid.d", pid.d)] {
                check_range(key, gain.into(), 0.0..=999.0)?;
            }
            check_range("pid.o", pid.o.into(), 1.0..=999.0)?;
        }
        if self.bumpers.len() > MOST_BUMPERS {
            return Err(Error::new(format_args!("settings.bumpers: {MOST_BUMPERS} is the most")));
        }
        self.bumpers.iter().try_for_each(|bumper| {
            // Pins 0 and 1 carry the serial line itself.
            check_range("bumpers.pin", bumper.pin.into(), 2.0..=69.0)?;
            check_range("bumpers.y", bumper.y, -1.0..=1.0)?;
            check_range("bumpers.pressed", bumper.pressed.into(), 0.0..=1.0)
        })
    }

    /// Past 3.5 m the URG reads short.
    pub(crate) fn max_range(&self) -> f64 {
        self.max_range.unwrap_or(match self.lidar {
            LidarModel::Urg => 3.5,
            LidarModel::Rplidar => 6.0,
        })
    }
}
