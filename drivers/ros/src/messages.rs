//! What the bridge sends, in its ROS 1 and ROS 2 forms alike.

use fleet_driver_sdk::geometry::{Odom, Pose};
use fleet_driver_sdk::{Timestamp, v1};
use nalgebra::{Isometry3, Translation3, UnitQuaternion};
use serde::Deserialize;
use serde_json::Value;

const MOST_BEAMS: usize = 16_384;

/// Any operation. Fields that it lacks are left empty.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Envelope {
    pub op: String,
    pub topic: String,
    pub msg: Value,
    /// A string, if the service failed.
    pub values: Value,
}

impl Envelope {
    pub fn parse(text: &str) -> Option<Self> {
        serde_json::from_str(text).or_else(|_| serde_json::from_str(&without_bare_words(text))).ok()
    }
}

/// ROS 2 bridges write `NaN` in fixed-length arrays, which is not JSON. Elsewhere they write `null`.
fn without_bare_words(text: &str) -> String {
    let mut mended = String::with_capacity(text.len());
    let mut is_quoted = false;
    for part in text.split_inclusive('"') {
        if is_quoted {
            mended += part;
        } else {
            mended += &part
                .replace("NaN", "null")
                .replace("-Infinity", "null")
                .replace("Infinity", "null");
        }
        let escapes = part.bytes().rev().skip(1).take_while(|&byte| byte == b'\\').count();
        is_quoted ^= escapes % 2 == 0;
    }
    mended
}

#[derive(Debug, Deserialize)]
pub struct Header {
    stamp: Stamp,
    #[serde(default)]
    pub frame_id: String,
}

#[derive(Debug, Deserialize)]
struct Stamp {
    #[serde(alias = "secs")]
    sec: u32,
    #[serde(alias = "nsecs")]
    nanosec: u32,
}

impl Header {
    /// On the robot's clock, which may be a simulator's.
    pub fn time(&self) -> Timestamp {
        Timestamp::from_nanos(
            i64::from(self.stamp.sec) * 1_000_000_000 + i64::from(self.stamp.nanosec),
        )
    }
}

#[derive(Debug, Deserialize)]
pub struct LaserScan {
    /// Its stamp is that of the first beam.
    pub header: Header,
    pub angle_min: f64,
    pub angle_increment: f64,
    #[serde(default)]
    time_increment: Option<f64>,
    pub range_min: f32,
    pub range_max: f32,
    pub ranges: Vec<Option<f32>>,
}

impl LaserScan {
    /// Whether these could be a lidar's numbers.
    pub fn is_sound(&self) -> bool {
        (1..=MOST_BEAMS).contains(&self.ranges.len())
            && self.angle_min.abs() < 7.0
            && self.angle_increment.abs() > 1e-4
            && self.angle_increment.abs() * (self.ranges.len() - 1) as f64 <= 7.0
            && (0.0..self.range_max).contains(&self.range_min)
            && self.range_max.is_finite()
    }

    /// Seconds from the first beam to the last. Some drivers give nonsense, which counts as none.
    pub fn duration(&self) -> f64 {
        let seconds = self.time_increment.unwrap_or(0.0) * (self.ranges.len() as f64 - 1.0);
        if (0.0..0.4).contains(&seconds) { seconds } else { 0.0 }
    }

    /// Metres. `null` may be too far, too near or a failure, so it is only "no echo": negative
    /// infinity.
    pub fn metres(&self) -> Vec<f32> {
        let convert = |range: &Option<f32>| match *range {
            Some(metres) if metres < self.range_min || metres == 0.0 => f32::NAN,
            Some(metres) if metres <= self.range_max => metres,
            _ => f32::NEG_INFINITY,
        };
        self.ranges.iter().map(convert).collect()
    }
}

#[derive(Debug, Deserialize)]
pub struct Odometry {
    pub header: Header,
    #[serde(default)]
    pub child_frame_id: String,
    pose: WithCovariance,
}

#[derive(Debug, Deserialize)]
struct WithCovariance {
    pose: Placement,
}

impl Odometry {
    pub fn pose(&self) -> Option<Pose<Odom>> {
        let pose = self.pose.pose.isometry()?;
        Some(Pose::new(pose.translation.x, pose.translation.y, pose.rotation.euler_angles().2))
    }
}

/// A pose or a transform, which differ only in their names.
#[derive(Debug, Deserialize)]
pub struct Placement {
    #[serde(alias = "translation")]
    position: Numbers,
    #[serde(alias = "rotation")]
    orientation: Numbers,
}

#[derive(Debug, Deserialize)]
struct Numbers {
    x: f64,
    y: f64,
    z: f64,
    #[serde(default)]
    w: f64,
}

impl Placement {
    /// There is none if the quaternion is far from a rotation.
    pub fn isometry(&self) -> Option<Isometry3<f64>> {
        let (Numbers { x, y, z, w }, at) = (&self.orientation, &self.position);
        let quaternion = nalgebra::Quaternion::new(*w, *x, *y, *z);
        ((quaternion.norm() - 1.0).abs() < 0.02).then(|| {
            let rotation = UnitQuaternion::from_quaternion(quaternion);
            Isometry3::from_parts(Translation3::new(at.x, at.y, at.z), rotation)
        })
    }
}

#[derive(Debug, Deserialize)]
pub struct Transforms {
    pub transforms: Vec<Transform>,
}

#[derive(Debug, Deserialize)]
pub struct Transform {
    pub header: Header,
    pub child_frame_id: String,
    pub transform: Placement,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct BatteryState {
    voltage: Option<f64>,
    /// Amperes; negative while discharging.
    current: Option<f64>,
    power_supply_status: u8,
}

impl BatteryState {
    pub fn power(&self) -> v1::Power {
        let charging = match self.power_supply_status {
            1 => Some(true),
            2 | 3 => Some(false),
            // Unknown, or full. Many robots give the current without its sign, so a positive one
            // proves nothing.
            _ => self.current.filter(|&amperes| amperes < 0.0).map(|_| false),
        };
        v1::Power { voltage: self.voltage.filter(|&volts| volts > 0.0), charging }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    const SCAN: &str = r#"{"op":"publish","topic":"\/scan","msg":{
        "header":{"stamp":{"sec":1700000000,"nanosec":250000000},"frame_id":"laser"},
        "angle_min":-1.5708,"angle_max":1.5708,"angle_increment":1.5708,"time_increment":0.0,
        "scan_time":0.1,"range_min":0.11999999731779099,"range_max":3.5,"ranges":[1.25,null,0.0],
        "intensities":[]}}"#;
    const ODOMETRY: &str = r#"{"op":"publish","topic":"/odom","msg":{
        "header":{"seq":7,"stamp":{"secs":1700000000,"nsecs":0},"frame_id":"NaN \" NaN"},
        "child_frame_id":"base_link","pose":{"pose":{"position":{"x":1.0,"y":2.0,"z":0.0},
        "orientation":{"x":0.0,"y":0.0,"z":0.70711,"w":0.70711}},"covariance":[NaN,-Infinity]}}}"#;

    fn read<T: serde::de::DeserializeOwned>(text: &str) -> Option<T> {
        serde_json::from_value(Envelope::parse(text)?.msg).ok()
    }

    #[test]
    fn a_scan_tells_a_range_from_no_echo_and_from_a_failure() {
        assert_eq!(Envelope::parse(SCAN).unwrap().topic, "/scan");
        let scan: LaserScan = read(SCAN).unwrap();
        assert!(scan.is_sound());
        assert_eq!(scan.header.time().as_nanos(), 1_700_000_000_250_000_000);
        assert!(matches!(scan.metres()[..], [1.25, f32::NEG_INFINITY, failed] if failed.is_nan()));
    }

    #[test]
    fn odometry_is_read_in_spite_of_bare_nan_and_the_ros_1_spelling() {
        let odometry: Odometry = read(ODOMETRY).unwrap();
        let pose = odometry.pose().unwrap();
        assert_eq!((pose.x(), pose.y()), (1.0, 2.0));
        assert!((pose.heading() - FRAC_PI_2).abs() < 1e-9);
        assert_eq!(odometry.header.frame_id, "NaN \" NaN");
    }

    #[test]
    fn charging_is_never_a_guess() {
        let charging = |json| serde_json::from_str::<BatteryState>(json).unwrap().power().charging;
        assert_eq!(charging(r#"{"voltage":12.1,"power_supply_status":1}"#), Some(true));
        assert_eq!(charging(r#"{"current":-0.4,"percentage":null}"#), Some(false));
        assert_eq!(charging(r#"{"current":0.4,"power_supply_status":0}"#), None);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_heading_is_read_back(heading in -3.1..3.1_f64) {
            let (z, w) = (heading / 2.0).sin_cos();
            let text = ODOMETRY.replace(r#""z":0.70711,"w":0.70711"#, &format!(r#""z":{z},"w":{w}"#));
            let pose = read::<Odometry>(&text).unwrap().pose().unwrap();
            prop_assert!((pose.heading() - heading).abs() < 1e-9);
        }

        #[test]
        fn whatever_a_damaged_message_yields_is_usable(
            text in prop_oneof![Just(SCAN), Just(ODOMETRY)],
            edits in vec((any::<prop::sample::Index>(), 0..3_usize, "[-0-9e.\"\\\\,]{0,3}|null|NaN|e300"), 1..4),
        ) {
            let mut text = text.to_owned();
            for (place, length, with) in edits {
                let from = place.index(text.len());
                text.replace_range(from..(from + length).min(text.len()), &with);
            }
            if let Some(scan) = read::<LaserScan>(&text).filter(LaserScan::is_sound) {
                let is_usable = |&range: &f32| !range.is_finite() || (0.0..=scan.range_max).contains(&range);
                prop_assert!(scan.metres().iter().all(is_usable) && scan.duration() < 0.4);
            }
            prop_assert!(read::<Odometry>(&text).and_then(|it| it.pose()).is_none_or(Pose::is_finite));
        }
    }
}
