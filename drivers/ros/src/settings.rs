//! What the operator can set.

use fleet_driver_sdk::{Error, v1};
use fleet_motion::{Limits, Mount, Shape, check_range};
use serde::Deserialize;

/// The settings of a ROS robot.
#[derive(Clone, Debug, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub(crate) scan_topic: String,
    pub(crate) odometry_topic: String,
    pub(crate) cmd_vel_topic: String,
    pub(crate) battery_topic: String,
    pub(crate) tf_static_topic: String,
    /// The type of the velocity commands. If it is left out, the bridge is asked.
    pub(crate) twist: Option<TwistType>,
    pub(crate) outline: Shape,
    /// Replaces the mount that the static transforms give.
    pub(crate) lidar_mount: Option<Mount>,
    /// Whether the lidar at `lidar_mount` hangs upside down.
    pub(crate) upside_down: bool,
    /// Metres a second.
    max_speed: f64,
    /// Radians a second.
    max_turn_rate: f64,
    /// Metres a second squared.
    acceleration: f64,
    docking: Docking,
    pub(crate) battery_curve: Vec<[f64; 2]>,
    pub(crate) battery_minutes: f64,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq)]
pub(crate) enum TwistType {
    Twist,
    TwistStamped,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Docking {
    Reverse,
    Forward,
    None,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            scan_topic: "/scan".into(),
            odometry_topic: "/odom".into(),
            cmd_vel_topic: "/cmd_vel".into(),
            battery_topic: "/battery_state".into(),
            tf_static_topic: "/tf_static".into(),
            twist: None,
            outline: Shape::default(),
            lidar_mount: None,
            upside_down: false,
            max_speed: 0.3,
            max_turn_rate: 1.0,
            acceleration: 0.5,
            docking: Docking::Reverse,
            battery_curve: Vec::new(),
            battery_minutes: 120.0,
        }
    }
}

impl Settings {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let topics = [
            ("scan_topic", &self.scan_topic),
            ("odometry_topic", &self.odometry_topic),
            ("cmd_vel_topic", &self.cmd_vel_topic),
            ("battery_topic", &self.battery_topic),
            ("tf_static_topic", &self.tf_static_topic),
        ];
        // The bridge only logs a name that it cannot use, so the robot would just never come up.
        let is_legal = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '/');
        for (key, topic) in topics {
            if !(topic.len() > 1 && topic.starts_with('/') && topic.chars().all(is_legal)) {
                return Err(Error::new(format_args!("settings.{key}: {topic:?} is not a topic"))
                    .help("give its full name, such as \"/robot1/scan\""));
            }
        }
        if self.upside_down && self.lidar_mount.is_none() {
            return Err(Error::new("settings.upside_down: it applies only to a lidar_mount")
                .help("set lidar_mount too, or leave both to the robot's static transforms"));
        }
        check_range("max_speed", self.max_speed, 0.05..=1.5)?;
        check_range("max_turn_rate", self.max_turn_rate, 0.2..=3.0)?;
        check_range("acceleration", self.acceleration, 0.1..=3.0)?;
        self.lidar_mount.map_or(Ok(()), |mount| mount.check("lidar_mount"))
    }

    pub(crate) fn limits(&self) -> Limits {
        let mut limits = Limits::new(self.max_speed, self.max_turn_rate);
        limits.acceleration = self.acceleration;
        limits
    }

    pub(crate) fn docking(&self) -> v1::Docking {
        match self.docking {
            Docking::Reverse => v1::Docking::Reverse,
            Docking::Forward => v1::Docking::Forward,
            Docking::None => v1::Docking::Unspecified,
        }
    }
}
