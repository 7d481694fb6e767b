//! The servo and its four infrared sensors.

use fleet_geometry::Pose;

use super::controller::Movement;
use super::{AXLE_X, SENSOR_RADIUS, TOWER_X};
use crate::Hardware;

/// The sensors read long. By how much is assumed.
const READS_LONG: f64 = 1.05;
/// Centimetres at the end of the firmware's table.
const FURTHEST: f64 = 80.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Tower {
    /// Degrees.
    angle: i16,
    is_returning: bool,
}

impl Tower {
    pub fn angle(self) -> i16 {
        self.angle
    }

    /// Forward, left, rear and right, in centimetres; 0 where nothing is seen.
    pub fn read(self, hardware: &mut Hardware<'_>) -> [u8; 4] {
        let axis = (f64::from(TOWER_X) - f64::from(AXLE_X)) / 1000.0;
        [0, 90, 180, 270].map(|heading| {
            let aimed: Pose<_> = Pose::new(axis, 0.0, f64::from(self.angle + heading).to_radians());
            let mount = aimed * Pose::new(f64::from(SENSOR_RADIUS) / 1000.0, 0.0, 0.0);
            let reading =
                hardware.infrared(mount).map(|range| (range * READS_LONG * 100.0).round());
            reading.filter(|&centimetres| centimetres <= FURTHEST).unwrap_or(0.0) as u8
        })
    }

    /// The reading that the firmware takes to be ahead. In mid-swing there is none.
    pub fn ahead(self, ranges: [u8; 4]) -> u8 {
        match self.angle {
            ..=30 => ranges[0],
            60.. => ranges[3],
            _ => 0,
        }
    }

    /// One step. While driving it keeps to multiples of `stride`.
    pub fn advance(&mut self, movement: Movement, stride: i16) {
        let step = match movement {
            Movement::Turning => return,
            Movement::Resting => 1,
            Movement::Driving => stride,
        };
        let next = self.angle / step + if self.is_returning { -1 } else { 1 };
        self.angle = (next * step).clamp(0, 90);
        self.is_returning = self.angle == 90 || (self.is_returning && self.angle > 0);
    }
}
