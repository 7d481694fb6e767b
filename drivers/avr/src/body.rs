//! A robot's shape, tower and battery, from its handshake and settings.

use std::f64::consts::TAU;

use fleet_driver_sdk::geometry::{Body as BodyFrame, Outline, Point, wrap_angle};
use fleet_driver_sdk::v1::{self, range_sensor};

use crate::settings::{Dialect, Settings};
use crate::wire::{Handshake, Update};

/// Metres a second.
pub const SPEED: f64 = 0.2;
/// Radians a second.
pub const TURN_RATE: f64 = 1.2;
/// What the sensors read between, in metres.
const NEAREST: f64 = 0.1;
const FURTHEST: f64 = 0.8;
/// The battery's converter: 10 bits of 2.56 V, behind a divider of 4.5.
const FULL_SCALE_VOLTS: f64 = 2.56 * 4.5;
/// Charge and volts of the three-cell lithium pack. The ends are measured, the rest is assumed.
const DISCHARGE: [(f64, f64); 9] = [
    (0.0, 9.61),
    (0.02, 9.9),
    (0.05, 10.4),
    (0.1, 10.8),
    (0.2, 11.0),
    (0.5, 11.3),
    (0.7, 11.6),
    (0.9, 12.1),
    (1.0, 12.6),
];

/// One reading, from the tower's axis.
#[derive(Clone, Copy, Debug)]
pub struct Beam {
    /// Radians from straight ahead.
    pub angle: f64,
    /// Metres; infinite if nothing was seen.
    pub range: f64,
}

#[derive(Clone, Debug)]
pub struct Body {
    pub handshake: Handshake,
    pub outline: Outline,
    pub tower: Point<BodyFrame>,
    infrared_scale: f64,
}

pub fn volts(count: u16) -> f64 {
    f64::from(count) / 1023.0 * FULL_SCALE_VOLTS
}

fn metres(millimetres: impl Into<f64>) -> f64 {
    millimetres.into() / 1000.0
}

impl Handshake {
    /// The AVR robot's, for a robot that shook hands with an earlier host.
    pub fn assumed() -> Self {
        Self {
            name: "AVR".into(),
            width: 210,
            length: 190,
            tower: [30, 0],
            axle: 39,
            sensor_radii: [22; 4],
            sensor_headings: [0, 90, 180, 270],
        }
    }
}

impl Body {
    /// `None` if the handshake describes no robot.
    pub fn new(handshake: Handshake, settings: &Settings) -> Option<Self> {
        let (length, width) = (metres(handshake.length), metres(handshake.width));
        let axle = metres(handshake.axle);
        let is_sound = [length, width].iter().all(|size| (0.05..=1.0).contains(size))
            && axle.abs() <= length / 2.0
            && handshake.sensor_radii.iter().all(|&radius| radius >= 0)
            && handshake.sensor_headings.iter().all(|&heading| heading <= 360);
        is_sound.then(|| Self {
            outline: Outline::rectangle(length / 2.0 - axle, length / 2.0 + axle, width),
            tower: Point::new(metres(handshake.tower[0]) - axle, metres(handshake.tower[1])),
            infrared_scale: settings.infrared_scale,
            handshake,
        })
    }

    /// How far from the tower's axis a beam that saw nothing is clear.
    pub fn reach(&self) -> f64 {
        self.range(0, FURTHEST)
    }

    fn range(&self, sensor: usize, reading: f64) -> f64 {
        reading / self.infrared_scale + metres(self.handshake.sensor_radii[sensor])
    }

    pub fn beams(&self, update: &Update) -> [Beam; 4] {
        std::array::from_fn(|sensor| {
            let heading = f64::from(self.handshake.sensor_headings[sensor]);
            let range = match update.ranges[sensor] {
                0 => f64::INFINITY,
                centimetres => self.range(sensor, f64::from(centimetres) / 100.0),
            };
            Beam { angle: wrap_angle((heading + f64::from(update.tower)).to_radians()), range }
        })
    }

    pub fn description(&self, settings: &Settings) -> v1::Description {
        let gait = settings.dialect.gait();
        let docking = if gait.can_reverse { v1::Docking::Reverse } else { v1::Docking::Forward };
        // The text dialect has no known battery message, and no way to rewind the tower.
        let is_text = settings.dialect == Dialect::Text;
        let curve = DISCHARGE.map(|(charge, voltage)| v1::DischargePoint { charge, voltage });
        let driving_time = settings.battery_minutes * 60.0;
        v1::Description {
            model: format!("NTNU {}", self.handshake.name),
            outline: self.outline.corners().iter().map(|&corner| corner.into()).collect(),
            drive: Some(v1::Drive {
                max_speed: SPEED,
                max_turn_rate: TURN_RATE,
                follows_curves: false,
                can_reverse: gait.can_reverse,
                min_distance: gait.min_distance,
                min_turn: gait.min_turn,
            }),
            // The real robot drifted 2.14 cm and 2.37° a metre on a winding course.
            odometry_noise: Some(v1::OdometryNoise {
                distance: 0.02,
                turn: 0.02,
                veer: 2.4_f64.to_radians(),
            }),
            sensors: vec![v1::RangeSensor {
                kind: range_sensor::Kind::Infrared.into(),
                mount: Some(v1::Pose { x: self.tower.x, y: self.tower.y, theta: 0.0 }),
                min_range: self.range(0, NEAREST),
                max_range: self.reach(),
                field_of_view: TAU,
                beam_width: 2.0_f64.to_radians(),
                noise: 0.006,
                relative_noise: 0.03,
                sweep_time: if is_text { 37.0 } else { 19.5 },
            }],
            battery: Some(v1::Battery {
                driving_time,
                charging_time: 0.15 * driving_time,
                curve: if is_text { Vec::new() } else { curve.into() },
                floor_voltage: 9.9,
                max_reading: FULL_SCALE_VOLTS,
            }),
            docking: docking.into(),
            camera: None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_of_900_is_the_original_servers_10_point_1_volts() {
        assert!((volts(900) - 10.1).abs() < 0.05);
    }

    #[test]
    fn beams_are_in_metres_from_the_axis_and_zero_is_nothing_seen() {
        let settings = Settings { infrared_scale: 1.25, ..Settings::default() };
        let body = Body::new(Handshake::assumed(), &settings).unwrap();
        let beams =
            body.beams(&Update { x: 0, y: 0, heading: 0, tower: 45, ranges: [50, 0, 0, 25] });
        assert_eq!(beams.map(|beam| beam.angle.to_degrees().round()), [45.0, 135.0, -135.0, -45.0]);
        assert!((beams[0].range - 0.422).abs() < 1e-9 && (beams[3].range - 0.222).abs() < 1e-9);
        assert_eq!(beams[1].range, f64::INFINITY);
    }

    #[test]
    fn a_handshake_with_no_width_or_a_negative_sensor_radius_is_refused() {
        let inside_out = Handshake { sensor_radii: [-128, 22, 22, 22], ..Handshake::assumed() };
        assert!(Body::new(inside_out, &Settings::default()).is_none());
        let flat = Handshake { width: 0, ..Handshake::assumed() };
        assert!(Body::new(flat, &Settings::default()).is_none());
    }
}
