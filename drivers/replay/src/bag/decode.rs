//! The three ROS messages that mapping needs, in ROS 1's encoding and in ROS 2's CDR.

use fleet_driver_sdk::Timestamp;
use fleet_driver_sdk::geometry::{Odom, Pose};
use nalgebra::{Isometry3, Quaternion, Translation3, UnitQuaternion, Vector3};

use super::ZSTANDARD_MAGIC;
use super::storage::Message;
use crate::recording::{Fan, checked_beam_count, checked_pose};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    LaserScan,
    Odometry,
    Transforms,
}

impl Kind {
    pub fn named(type_name: &str) -> Option<Self> {
        match type_name.replace("/msg/", "/").as_str() {
            "sensor_msgs/LaserScan" => Some(Self::LaserScan),
            "nav_msgs/Odometry" => Some(Self::Odometry),
            "tf2_msgs/TFMessage" | "tf/tfMessage" => Some(Self::Transforms),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Ros1,
    Cdr,
}

impl Encoding {
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "ros1" => Some(Self::Ros1),
            "cdr" => Some(Self::Cdr),
            _ => None,
        }
    }
}

pub struct LaserScan {
    pub stamp: Timestamp,
    pub frame: String,
    pub reach: f32,
    pub fan: Fan,
}

/// Where the frame `child` was in the frame `parent`. Odometry is one too.
pub struct Transform {
    pub stamp: Timestamp,
    pub parent: String,
    pub child: String,
    pub isometry: Isometry3<f64>,
}

impl Transform {
    /// The transform as seen from above.
    pub fn planar(&self) -> Result<Pose<Odom>, String> {
        let (at, ahead) = (self.isometry.translation.vector, self.isometry * Vector3::x());
        checked_pose(at.x, at.y, ahead.y.atan2(ahead.x))
    }
}

pub fn laser_scan(message: &Message) -> Result<LaserScan, String> {
    let mut reader = Reader::new(message)?;
    let (stamp, frame) = reader.header()?;
    let [first_angle, _last_angle, step, _beam_time, _scan_time, nearest, reach] =
        reader.floats()?;
    let count = checked_beam_count(reader.u32()? as usize)?;
    let mut ranges = Vec::with_capacity(count);
    for _ in 0..count {
        let [range] = reader.floats()?;
        ranges.push(if range < nearest { f32::NAN } else { range });
    }
    Ok(LaserScan { stamp, frame, reach, fan: Fan::new(first_angle.into(), step.into(), ranges)? })
}

/// An odometry message begins with the same fields as a transform.
pub fn odometry(message: &Message) -> Result<Transform, String> {
    Reader::new(message)?.transform()
}

pub fn transforms(message: &Message) -> Result<Vec<Transform>, String> {
    let mut reader = Reader::new(message)?;
    (0..reader.u32()?).map(|_| reader.transform()).collect()
}

struct Reader<'a> {
    bytes: &'a [u8],
    at: usize,
    encoding: Encoding,
    is_big_endian: bool,
    received: Timestamp,
}

impl<'a> Reader<'a> {
    fn new(message: &'a Message) -> Result<Self, String> {
        let encoding = message.topic.encoding;
        let (bytes, is_big_endian) = match (encoding, &message.data[..]) {
            (Encoding::Ros1, bytes) => (bytes, false),
            (Encoding::Cdr, [0, order @ (0 | 1), _, _, bytes @ ..]) => (bytes, *order == 0),
            (_, bytes) if bytes.starts_with(ZSTANDARD_MAGIC) => {
                return Err("each message is packed; unpack the bag with `ros2 bag convert`".into());
            }
            _ => return Err("the message is not in plain CDR".into()),
        };
        Ok(Self { bytes, at: 0, encoding, is_big_endian, received: message.received })
    }

    fn take(&mut self, count: usize) -> Result<&'a [u8], String> {
        let taken = self.bytes.get(self.at..).and_then(|rest| rest.get(..count));
        let taken = taken.ok_or("the message ends too soon")?;
        self.at += count;
        Ok(taken)
    }

    /// A number's bytes, lowest first. CDR aligns each number to its own size.
    fn number<const N: usize>(&mut self) -> Result<[u8; N], String> {
        if self.encoding == Encoding::Cdr {
            self.at = self.at.next_multiple_of(N);
        }
        let mut bytes = [0; N];
        bytes.copy_from_slice(self.take(N)?);
        if self.is_big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    fn u32(&mut self) -> Result<u32, String> {
        self.number().map(u32::from_le_bytes)
    }

    fn floats<const N: usize>(&mut self) -> Result<[f32; N], String> {
        let mut values = [0.0; N];
        for value in &mut values {
            *value = f32::from_le_bytes(self.number()?);
        }
        Ok(values)
    }

    /// ROS 1 allowed a leading slash on frames' names, and tf ignores it.
    fn frame(&mut self) -> Result<String, String> {
        let length = self.u32()? as usize;
        let name = String::from_utf8_lossy(self.take(length)?);
        Ok(name.trim_end_matches('\0').trim_start_matches('/').to_owned())
    }

    /// Some publishers leave the stamp at zero, in which case the recorder's time stands in.
    fn header(&mut self) -> Result<(Timestamp, String), String> {
        if self.encoding == Encoding::Ros1 {
            let _sequence = self.u32()?;
        }
        let nanos = i64::from(self.u32()?) * 1_000_000_000 + i64::from(self.u32()?);
        let stamp = if nanos == 0 { self.received } else { Timestamp::from_nanos(nanos) };
        Ok((stamp, self.frame()?))
    }

    fn transform(&mut self) -> Result<Transform, String> {
        let ((stamp, parent), child) = (self.header()?, self.frame()?);
        let mut values = [0.0; 7];
        for value in &mut values {
            *value = f64::from_le_bytes(self.number()?);
        }
        let [x, y, z, i, j, k, w] = values;
        // A message that was never filled in has a quaternion of zeros.
        let w = if [i, j, k, w] == [0.0; 4] { 1.0 } else { w };
        let rotation = UnitQuaternion::from_quaternion(Quaternion::new(w, i, j, k));
        let isometry = Isometry3::from_parts(Translation3::new(x, y, z), rotation);
        Ok(Transform { stamp, parent, child, isometry })
    }
}
