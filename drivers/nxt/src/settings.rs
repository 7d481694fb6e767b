//! The robot's `settings` table. A LEGO robot is whatever its builder made it.

use std::ops::RangeInclusive;

use fleet_driver_sdk::Error;
use fleet_motion::check_range;
use serde::Deserialize;

/// The robot's `settings` table. Lengths are metres.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub(crate) dialect: Dialect,
    pub(crate) left_motor: Motor,
    pub(crate) right_motor: Motor,
    pub(crate) turret_motor: Motor,
    pub(crate) wheels_reversed: bool,
    pub(crate) wheel_radius: f64,
    pub(crate) wheel_base: f64,
    front: Option<f64>,
    rear: Option<f64>,
    pub(crate) width: f64,
    /// As printed on the brick, from 1 to 4.
    sonar_port: u8,
    turret_x: Option<f64>,
    /// Turns of the motor for one counter-clockwise turn of the turret.
    pub(crate) turret_ratio: f64,
    /// Where a mechanical stop halts the turret, in degrees counter-clockwise from ahead.
    pub(crate) turret_stop_degrees: Option<f64>,
    pub(crate) battery_minutes: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Dialect {
    /// Direct commands to stock firmware.
    Direct,
    /// Mailbox messages to the Aalborg mapping program.
    Aalborg,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub enum Motor {
    A = 0,
    B = 1,
    C = 2,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            dialect: Dialect::Direct,
            left_motor: Motor::A,
            right_motor: Motor::B,
            turret_motor: Motor::C,
            wheels_reversed: false,
            wheel_radius: 0.028,
            wheel_base: 0.127,
            front: None,
            rear: None,
            width: 0.17,
            sonar_port: 4,
            turret_x: None,
            turret_ratio: 5.0,
            turret_stop_degrees: None,
            battery_minutes: 240.0,
        }
    }
}

impl Settings {
    fn by_dialect<T>(&self, direct: T, aalborg: T) -> T {
        if self.dialect == Dialect::Direct { direct } else { aalborg }
    }

    /// From the axle to the front.
    pub(crate) fn front(&self) -> f64 {
        self.front.unwrap_or(self.by_dialect(0.1, 0.12))
    }

    /// From the axle to the rear.
    pub(crate) fn rear(&self) -> f64 {
        self.rear.unwrap_or(self.by_dialect(0.1, 0.08))
    }

    /// From the axle forwards to the turret's axis.
    pub(crate) fn turret_x(&self) -> f64 {
        self.turret_x.unwrap_or(self.by_dialect(0.0, 0.11))
    }

    /// The number on the wire of the sonar that faces ahead.
    pub(crate) fn sonar(&self) -> u8 {
        self.by_dialect(self.sonar_port - 1, 0)
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        check_range("wheel_radius", self.wheel_radius, 0.005..=0.1)?;
        check_range("wheel_base", self.wheel_base, 0.04..=0.5)?;
        check_range("front", self.front(), 0.01..=0.5)?;
        check_range("rear", self.rear(), 0.01..=0.5)?;
        check_range("width", self.width, 0.04..=0.6)?;
        check_range("sonar_port", self.sonar_port.into(), 1.0..=4.0)?;
        check_range("turret_x", self.turret_x(), -self.rear()..=self.front())?;
        check_either_way("turret_ratio", self.turret_ratio, 1.0..=60.0)?;
        if let Some(stop) = self.turret_stop_degrees {
            check_either_way("turret_stop_degrees", stop, 190.0..=360.0)?;
        }
        check_range("battery_minutes", self.battery_minutes, 0.01..=1e6)?;

        let motors = [self.left_motor, self.right_motor, self.turret_motor];
        if [Motor::A, Motor::B, Motor::C].iter().any(|motor| !motors.contains(motor)) {
            return Err(Error::new("left_motor, right_motor and turret_motor must all differ"));
        }
        if self.dialect == Dialect::Aalborg && motors != [Motor::A, Motor::B, Motor::C] {
            return Err(Error::new(
                "the Aalborg program drives A and B, and swings its tower with C",
            )
            .help("remove left_motor, right_motor and turret_motor"));
        }
        Ok(())
    }
}

/// For a setting whose sign is a direction.
fn check_either_way(key: &str, value: f64, range: RangeInclusive<f64>) -> Result<(), Error> {
    check_range(key, value, if value < 0.0 { -range.end()..=-range.start() } else { range })
}
