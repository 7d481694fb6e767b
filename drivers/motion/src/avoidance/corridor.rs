//! The area that has been released to a robot.

use fleet_geometry::{Odom, Point};

/// Metres of the leeway that are kept back for the robot's error in following a detour.
const TRACKING: f64 = 0.02;

/// Everywhere within some leeway of a path.
pub(crate) struct Corridor<'a> {
    path: &'a [Point<Odom>],
    leeway: f64,
}

impl<'a> Corridor<'a> {
    pub fn new(path: &'a [Point<Odom>], leeway: f64) -> Self {
        Self { path, leeway }
    }

    /// Metres from `point` to the path.
    pub fn offset(&self, point: Point<Odom>) -> f64 {
        let segments = self.path.iter().zip(self.path.iter().skip(1).chain(self.path.last()));
        let squared = segments.map(|(&a, &b)| (point.onto_segment(a, b) - point).norm_squared());
        squared.fold(f64::INFINITY, f64::min).sqrt()
    }

    pub fn contains(&self, point: Point<Odom>) -> bool {
        self.offset(point) <= self.leeway
    }

    /// Whether a detour may be planned through `point`.
    pub(super) fn admits(&self, point: Point<Odom>) -> bool {
        self.offset(point) <= self.leeway - TRACKING
    }

    /// Whether the way between two points inside stays inside.
    pub(super) fn contains_way(&self, from: Point<Odom>, to: Point<Odom>) -> bool {
        let steps = (from.distance(to) / 0.1).ceil() as u32;
        (1..steps).all(|step| self.contains(from.lerp(to, f64::from(step) / f64::from(steps))))
    }
}
