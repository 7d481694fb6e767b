//! The poses that a rough hint leaves open.

use nalgebra::{Isometry2, UnitComplex};

use super::warp::carry;
use crate::geometry::Vector;

/// How wrong a hint may be.
pub(super) const HINT_METRES: f64 = 2.0;
pub(super) const HINT_RADIANS: f64 = 30_f64.to_radians();

/// In units, and for the moving map in the fixed one.
pub(super) struct Window {
    pub hint: Isometry2<f64>,
    pub radius: f64,
    /// A person may have judged where the map's origin lies, or where its walls do. These are far
    /// apart in some maps, so it is enough that the hint is right about one.
    pub anchors: [Vector; 2],
}

impl Window {
    pub fn admits_heading(&self, rotation: UnitComplex<f64>) -> bool {
        self.hint.rotation.angle_to(&rotation).abs() <= HINT_RADIANS
    }

    pub fn admits(&self, pose: &Isometry2<f64>) -> bool {
        let is_near =
            |&at: &Vector| (carry(pose, at) - carry(&self.hint, at)).norm() <= self.radius;
        self.admits_heading(pose.rotation) && self.anchors.iter().any(is_near)
    }
}
