//! What the coordinator is told about the robot.

use std::f64::consts::TAU;

use fleet_driver_sdk::geometry::Outline;
use fleet_driver_sdk::v1::{self, range_sensor};
use fleet_motion::legs::Gait;

use crate::settings::Settings;
use crate::sonar;
use crate::wheels::{TOP_SPEED, TOP_TURN_RATE};

/// Charge and volts of LEGO's two-cell lithium pack, assumed from the chemistry.
const DISCHARGE: [(f64, f64); 6] =
    [(0.0, 6.2), (0.05, 6.8), (0.2, 7.2), (0.5, 7.5), (0.8, 7.9), (1.0, 8.3)];
const FLOOR_VOLTS: f64 = 6.8;

pub fn describe(settings: &Settings, gait: Gait, sweep_time: f64) -> v1::Description {
    let outline = Outline::rectangle(settings.front(), settings.rear(), settings.width);
    let driving_time = settings.battery_minutes * 60.0;
    v1::Description {
        model: "LEGO Mindstorms NXT".into(),
        outline: outline.corners().iter().map(|&corner| corner.into()).collect(),
        drive: Some(v1::Drive {
            max_speed: TOP_SPEED,
            max_turn_rate: TOP_TURN_RATE,
            follows_curves: false,
            can_reverse: gait.can_reverse,
            min_distance: gait.min_distance,
            min_turn: gait.min_turn,
        }),
        odometry_noise: Some(v1::OdometryNoise {
            distance: 0.02,
            turn: 0.03,
            veer: 1.0_f64.to_radians(),
        }),
        sensors: vec![v1::RangeSensor {
            kind: range_sensor::Kind::Sonar.into(),
            mount: Some(v1::Pose { x: settings.turret_x(), y: 0.0, theta: 0.0 }),
            min_range: sonar::NEAREST,
            max_range: sonar::FURTHEST,
            field_of_view: TAU,
            beam_width: sonar::CONE,
            noise: 0.015,
            relative_noise: 0.0,
            sweep_time,
        }],
        battery: Some(v1::Battery {
            driving_time,
            charging_time: 0.15 * driving_time,
            curve: DISCHARGE.map(|(charge, voltage)| v1::DischargePoint { charge, voltage }).into(),
            floor_voltage: FLOOR_VOLTS,
            max_reading: 0.0,
        }),
        docking: v1::Docking::Reverse.into(),
        camera: None,
    }
}
