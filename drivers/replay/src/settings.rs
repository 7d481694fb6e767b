//! What an operator can say about a recording.

use fleet_driver_sdk::geometry::{Body, Pose, Sensor};
use serde::Deserialize;

/// The furthest that a sensor may sit from its robot's origin, in metres.
pub(crate) const FURTHEST_MOUNT: f64 = 10.0;

/// The `settings` table of a replayed robot. Every key is optional.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub(crate) speed: Speed,
    /// The `LaserScan` topic of a bag.
    pub(crate) scan_topic: Option<String>,
    /// The `Odometry` topic of a bag.
    pub(crate) odometry_topic: Option<String>,
    /// The sensor on the robot as `[x, y, theta]`, in place of what the recording says.
    pub(crate) mount: Option<Pose<Body, Sensor>>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "WrittenSpeed")]
pub(crate) enum Speed {
    /// Seconds of the recording for each second of the host's clock.
    Times(f64),
    /// As fast as the scans are taken up.
    Max,
}

impl Default for Speed {
    fn default() -> Self {
        Self::Times(1.0)
    }
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "must be a number or \"max\"")]
enum WrittenSpeed {
    Number(f64),
    Word(String),
}

impl TryFrom<WrittenSpeed> for Speed {
    type Error = &'static str;

    fn try_from(written: WrittenSpeed) -> Result<Self, Self::Error> {
        match written {
            WrittenSpeed::Number(times) if times >= 0.001 => Ok(Self::Times(times)),
            WrittenSpeed::Word(word) if word == "max" => Ok(Self::Max),
            _ => Err("must be a number from 0.001 up, or \"max\""),
        }
    }
}
