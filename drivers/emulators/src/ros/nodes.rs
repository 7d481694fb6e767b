//! The robot's own nodes: the base, the lidar, the battery and the static transforms.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, PI, TAU};
use std::time::Duration;

use fleet_geometry::{Pose, Timestamp};
use serde_json::{Value, json};

use super::{TRACK, Version};
use crate::{Echo, Hardware, Lidar, TICK};

/// The lidar's node, which also latches its transforms, starts this long after the others.
const LIDAR_START: Duration = Duration::from_millis(500);
/// ROS 2's `diff_drive_controller` stops after this long without a command. The ROS 1 base never does.
const COMMAND_TIMEOUT: Duration = Duration::from_millis(500);
const BEAMS: usize = 360;
/// Metres.
const RANGE: (f32, f32) = (0.12, 4.0);
/// Metres from the axle to the lidar's mast, on which it is turned a quarter left.
const MAST_X: f64 = -0.04;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    Scan,
    Odometry,
    Battery,
    Transforms,
    Command,
}

impl Topic {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "/scan" => Self::Scan,
            "/odom" => Self::Odometry,
            "/battery_state" => Self::Battery,
            "/tf_static" => Self::Transforms,
            "/cmd_vel" => Self::Command,
            _ => return None,
        })
    }

    /// The package and the name of its message type.
    pub fn kind(self, version: Version) -> (&'static str, &'static str) {
        match (self, version) {
            (Self::Scan, _) => ("sensor_msgs", "LaserScan"),
            (Self::Odometry, _) => ("nav_msgs", "Odometry"),
            (Self::Battery, _) => ("sensor_msgs", "BatteryState"),
            (Self::Transforms, _) => ("tf2_msgs", "TFMessage"),
            (Self::Command, Version::Ros1) => ("geometry_msgs", "Twist"),
            (Self::Command, Version::Ros2) => ("geometry_msgs", "TwistStamped"),
        }
    }
}

pub struct Nodes {
    version: Version,
    started: Timestamp,
    /// Metres and radians a second, and when they were asked for.
    command: (f64, f64, Timestamp),
}

impl Nodes {
    pub fn new(version: Version, started: Timestamp) -> Self {
        Self { version, started, command: (0.0, 0.0, started) }
    }

    pub fn is_published(&self, topic: Topic, now: Timestamp) -> bool {
        !matches!(topic, Topic::Scan | Topic::Transforms) || now >= self.started + LIDAR_START
    }

    pub fn command(&mut self, forward: f64, turn: f64, now: Timestamp) {
        self.command = (forward, turn, now);
    }

    pub fn drive(&self, now: Timestamp, robot: &mut Hardware) {
        let (forward, turn, given) = self.command;
        if self.version == Version::Ros2 && now - given > COMMAND_TIMEOUT {
            return robot.drive(0.0, 0.0);
        }
        robot.drive(forward - turn * TRACK / 2.0, forward + turn * TRACK / 2.0);
    }

    /// The message that is published on `topic` in this tick, if any.
    pub fn publish(&self, topic: Topic, now: Timestamp, robot: &mut Hardware) -> Option<Value> {
        let tick = now.as_nanos() / TICK.as_nanos() as i64;
        match topic {
            Topic::Scan if tick % 10 == 1 && self.is_published(topic, now) => {
                Some(self.scan(now, robot))
            }
            Topic::Odometry if tick % 4 == 0 => Some(self.odometry(now, robot)),
            Topic::Battery if tick % 100 == 0 => Some(self.battery(now, robot)),
            _ => None,
        }
    }

    /// The latched transforms. The ROS 1 robot's lidar hangs upside down.
    pub fn transforms(&self) -> Value {
        let link = |parent, child, ahead: f64, [x, y, z, w]: [f64; 4]| {
            let transform = json!({ "translation": vector(ahead, 0.0, 0.1), "rotation": { "x": x, "y": y, "z": z, "w": w } });
            json!({ "header": self.header(self.started, parent), "child_frame_id": child, "transform": transform })
        };
        let roll =
            if self.version == Version::Ros1 { [1.0, 0.0, 0.0, 0.0] } else { [0.0, 0.0, 0.0, 1.0] };
        let mast = link("base_link", "mast", MAST_X, [0.0, 0.0, FRAC_1_SQRT_2, FRAC_1_SQRT_2]);
        json!({ "transforms": [link("mast", "laser", 0.0, roll), mast] })
    }

    fn header(&self, time: Timestamp, frame: &str) -> Value {
        let (seconds, nanos) =
            (1_700_000_000 + time.as_nanos() / 1_000_000_000, time.as_nanos() % 1_000_000_000);
        match self.version {
            Version::Ros1 => {
                json!({ "seq": 0, "stamp": { "secs": seconds, "nsecs": nanos }, "frame_id": frame })
            }
            Version::Ros2 => {
                json!({ "stamp": { "sec": seconds, "nanosec": nanos }, "frame_id": frame })
            }
        }
    }

    fn scan(&self, now: Timestamp, robot: &mut Hardware) -> Value {
        let (step, way) =
            (TAU / BEAMS as f64, if self.version == Version::Ros1 { -1.0 } else { 1.0 });
        let echoes = robot.scan(&Lidar {
            mount: Pose::new(MAST_X, 0.0, FRAC_PI_2),
            first_angle: -way * PI,
            angle_step: way * step,
            beams: BEAMS,
            max_range: RANGE.1.into(),
        });
        // Too far, too near and failed all become `null`. The floats are widened from 32 bits.
        let ranges = echoes.into_iter().map(|echo| match echo {
            Echo::Range(metres) if metres as f32 >= RANGE.0 => f64::from(metres as f32).into(),
            _ => Value::Null,
        });
        let mut scan = json!({
            "header": self.header(now, "laser"),
            "angle_min": -PI, "angle_max": PI, "angle_increment": step,
            "time_increment": 0.0, "scan_time": 0.1,
            "range_min": f64::from(RANGE.0), "range_max": f64::from(RANGE.1), "intensities": [],
        });
        scan["ranges"] = ranges.collect();
        scan
    }

    fn odometry(&self, now: Timestamp, robot: &Hardware) -> Value {
        let (pose, [left, right]) = (robot.odometry(), robot.wheel_speeds());
        let (z, w) = (pose.heading() / 2.0).sin_cos();
        let mut covariance = vec![json!(0.0); 36];
        if self.version == Version::Ros2 {
            covariance[14] = "NaN".into();
        }
        let place = json!({ "position": vector(pose.x(), pose.y(), 0.0), "orientation": { "x": 0.0, "y": 0.0, "z": z, "w": w } });
        let twist = json!({ "linear": vector((left + right) / 2.0, 0.0, 0.0), "angular": vector(0.0, 0.0, (right - left) / TRACK) });
        json!({
            "header": self.header(now, "odom"), "child_frame_id": "base_link",
            "pose": { "pose": place, "covariance": covariance },
            "twist": { "twist": twist, "covariance": covariance },
        })
    }

    fn battery(&self, now: Timestamp, robot: &mut Hardware) -> Value {
        json!({
            "header": self.header(now, ""), "voltage": robot.voltage(), "temperature": null, "current": null,
            "charge": null, "capacity": null, "design_capacity": null, "percentage": null,
            "power_supply_status": if robot.is_charging() { 1 } else { 2 },
            "power_supply_health": 0, "power_supply_technology": 2, "present": true,
            "cell_voltage": [], "cell_temperature": [], "location": "", "serial_number": "",
        })
    }
}

fn vector(x: f64, y: f64, z: f64) -> Value {
    json!({ "x": x, "y": y, "z": z })
}
