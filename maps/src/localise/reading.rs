//! One beam, placed in the frame of a robot.

use std::f64::consts::TAU;

use crate::geometry::{Body, Point, Pose, Vector};
use crate::sensing::{RangeSensor, Scan, SensorKind};

/// What one beam measured, and from where.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    pub origin: Point<Body>,
    /// A unit vector along the middle of the beam.
    pub axis: Vector,
    /// Metres; infinite if nothing came back.
    pub range: f64,
    pub sensor: RangeSensor,
}

/// `vector` turned counter-clockwise by `angle`.
pub(crate) fn rotated(vector: Vector, angle: f64) -> Vector {
    let (sin, cos) = angle.sin_cos();
    Vector::new(cos * vector.x - sin * vector.y, sin * vector.x + cos * vector.y)
}

impl Reading {
    /// The beams of `scan`, but for those that are not numbers; none if their width is no angle.
    pub fn all(scan: &Scan) -> impl Iterator<Item = Self> {
        let has_width = (0.0..=TAU).contains(&scan.sensor.beam_width);
        let beams = if has_width { scan.beams.as_slice() } else { &[] };
        let sound = beams.iter().filter(|beam| beam.range > 0.0 && beam.angle.is_finite());
        sound.map(|beam| {
            let range = f64::from(beam.range);
            Self {
                origin: scan.mount.position(),
                axis: rotated(scan.mount.direction(), beam.angle.into()),
                range: if range > 1.05 * scan.sensor.max_range { f64::INFINITY } else { range },
                sensor: scan.sensor,
            }
        })
    }

    /// The same reading from a robot that stood at `pose`.
    pub fn moved(self, pose: Pose<Body>) -> Self {
        Self { origin: pose * self.origin, axis: pose.isometry().rotation * self.axis, ..self }
    }

    /// Whether the echo may have come from anywhere on an arc.
    pub fn is_cone(&self) -> bool {
        self.sensor.kind == SensorKind::Sonar
    }

    /// Radians from the axis to the beam's edge.
    pub fn half_width(&self) -> f64 {
        self.sensor.beam_width / 2.0
    }

    /// Whether the range says where something is. At its floor it only says "near".
    pub fn is_hit(&self) -> bool {
        self.range.is_finite() && self.range > self.sensor.min_range + self.sigma()
    }

    /// Whether something `metres` away is at the end of the sensor's reach. Only the readings that
    /// fall short come back from there, so it seems nearer than it is, and to recede as it is neared.
    pub fn is_at_the_rim(&self, metres: f64) -> bool {
        metres > self.sensor.max_range - 2.0 * self.sensor.sigma(self.sensor.max_range)
    }

    /// The standard deviation of the range, in metres.
    pub fn sigma(&self) -> f64 {
        self.sensor.sigma(self.range.min(self.sensor.max_range)).max(0.005)
    }

    /// Where the middle of the beam ended.
    pub fn end(&self) -> Point<Body> {
        self.origin + self.axis * self.range
    }

    /// `count` directions from one edge of the beam to the other.
    pub fn fan(&self, count: usize) -> impl Iterator<Item = Vector> + use<> {
        let first = rotated(self.axis, -self.half_width());
        let step = nalgebra::UnitComplex::new(self.sensor.beam_width / (count - 1) as f64);
        std::iter::successors(Some(first), move |last| Some(step * last)).take(count)
    }
}

/// Whether there are `readings` in nearly every direction.
pub(crate) fn is_all_round<'a>(readings: impl Iterator<Item = &'a Reading>) -> bool {
    const SECTORS: u32 = 18;
    let sector = |reading: &Reading| {
        let share = reading.axis.y.atan2(reading.axis.x) / TAU + 0.5;
        1_u32 << ((share * f64::from(SECTORS)) as u32 % SECTORS)
    };
    readings.map(sector).fold(0, |seen, sector| seen | sector).count_ones() >= SECTORS - 2
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Timestamp;
    use crate::sensing::Beam;

    #[test]
    fn a_cone_that_is_wider_than_a_circle_gives_no_readings() {
        let count = |beam_width| {
            let sensor = RangeSensor { beam_width, ..RangeSensor::new(SensorKind::Sonar, 2.0) };
            let beams = vec![Beam { angle: 0.0, range: 1.0 }];
            let scan =
                Scan::new(Timestamp::ZERO, Pose::identity(), sensor, Pose::identity(), beams);
            Reading::all(&scan).count()
        };
        assert_eq!([0.0, 0.5, 30.0, f64::INFINITY, f64::NAN].map(count), [1, 1, 0, 0, 0]);
    }
}
