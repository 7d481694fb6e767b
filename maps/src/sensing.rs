//! What range sensors and odometry measure, and how far to trust them.

use serde::{Deserialize, Serialize};

use crate::geometry::{Body, Odom, Point, Pose, Sensor, Timestamp};

/// The most beams that one scan may have.
pub const MAX_BEAMS: usize = 16_384;

/// How a range sensor works, which decides what its readings say about the map.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SensorKind {
    /// Many thin, exact beams at once.
    Lidar,
    /// A wide cone that gives the range to the nearest surface facing it.
    Sonar,
    /// A few thin, short, noisy beams.
    Infrared,
}

/// A range sensor's reach and noise.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RangeSensor {
    /// How it works.
    pub kind: SensorKind,
    /// Metres. Anything nearer reads as about this, or not at all.
    pub min_range: f64,
    /// The metres up to which it gets a return.
    pub max_range: f64,
    /// The full angle of one beam's cone, in radians. Unless that is from 0 to 2π, the readings of
    /// a sonar or an infrared sensor are ignored.
    pub beam_width: f64,
    /// The least standard deviation of a reading, in metres.
    pub noise: f64,
    /// The standard deviation of a reading as a share of its range.
    pub relative_noise: f64,
}

impl RangeSensor {
    /// A typical sensor of this kind that reaches `max_range` metres. Set the fields that differ.
    pub fn new(kind: SensorKind, max_range: f64) -> Self {
        let (min_range, beam_width, noise, relative_noise) = match kind {
            SensorKind::Lidar => (0.07, 0.0, 0.01, 0.0),
            SensorKind::Sonar => (0.22, 30_f64.to_radians(), 0.015, 0.0),
            SensorKind::Infrared => (0.10, 0.0, 0.005, 0.03),
        };
        Self { kind, min_range, max_range, beam_width, noise, relative_noise }
    }

    /// The standard deviation of a reading of `range` metres.
    pub fn sigma(&self, range: f64) -> f64 {
        self.noise.max(self.relative_noise * range)
    }
}

/// How fast dead reckoning goes wrong: one standard deviation of each lasting bias.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct OdometryNoise {
    /// As a share of the distance driven.
    pub distance: f64,
    /// As a share of the angle turned.
    pub turn: f64,
    /// Radians of heading for each metre driven.
    pub veer: f64,
}

/// One reading of a range sensor.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Beam {
    /// Radians from the sensor's axis.
    pub angle: f32,
    /// Metres. Infinity means that nothing came back: perhaps open floor, perhaps a dark or
    /// slanted wall. A beam that failed is left out of its scan.
    pub range: f32,
}

/// The readings that one sensor took at one moment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scan {
    /// When they were taken.
    pub time: Timestamp,
    /// The robot's dead reckoning at that moment.
    pub odometry: Pose<Odom>,
    /// What took them.
    pub sensor: RangeSensor,
    /// Where the sensor sits on the robot.
    pub mount: Pose<Body, Sensor>,
    /// The readings, in the order taken.
    pub beams: Vec<Beam>,
}

impl Scan {
    /// The readings that `sensor` took at `time`.
    pub fn new(
        time: Timestamp,
        odometry: Pose<Odom>,
        sensor: RangeSensor,
        mount: Pose<Body, Sensor>,
        beams: Vec<Beam>,
    ) -> Self {
        Self { time, odometry, sensor, mount, beams }
    }

    /// Where the beams that hit something ended.
    pub fn points(&self) -> impl Iterator<Item = Point<Body>> {
        self.every_nth_point(1)
    }

    /// The first of the [`points`](Self::points) and every `n`th after it, at an `n`th of the cost.
    pub fn every_nth_point(&self, n: usize) -> impl Iterator<Item = Point<Body>> {
        let hits = self.beams.iter().filter(|beam| beam.range.is_finite()).step_by(n.max(1));
        hits.map(|beam| self.mount * Point::polar(beam.range.into(), beam.angle.into()))
    }
}
