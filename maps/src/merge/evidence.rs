//! What speaks for and against one way of laying two maps together.
//!
//! Each face of either map lands on a wall of the other (it agrees), on its open floor (it
//! conflicts), or where it knows nothing (it has no say).

use nalgebra::{Isometry2, Matrix2};

use super::walls::{Bearing, Face, Walls, bearing};
use super::warp::{Warp, carry};
use crate::geometry::Vector;

/// Doors and chairs move, so a conflict is no veto; but walls agree by chance far more easily.
pub(super) const CONFLICT_WEIGHT: f64 = 2.0;

/// Counts of faces, over both maps.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Evidence {
    /// Those that meet a wall, each by how well.
    pub agreeing: f64,
    /// Those that stand on open floor, each by how far out.
    pub conflicting: f64,
    /// The sum of the agreeing faces' outer products of normals.
    directions: Matrix2<f64>,
}

impl Evidence {
    /// Weighs every `stride`th face, for walls that may be `tolerance` units apart.
    pub fn weigh(
        fixed: &Walls,
        moving: &Walls,
        warp: &Warp,
        tolerance: f64,
        stride: usize,
    ) -> Self {
        let mut evidence = Self::default();
        for face in moving.faces.iter().step_by(stride) {
            if let Some((target, share)) = evidence.add(fixed, warp.forward(face), tolerance) {
                evidence.directions += target.normal * target.normal.transpose() * share;
            }
        }
        for face in fixed.faces.iter().step_by(stride) {
            if let Some((_, share)) = evidence.add(moving, warp.backward(face), tolerance) {
                evidence.directions += face.normal * face.normal.transpose() * share;
            }
        }
        evidence
    }

    /// The [balance](Self::balance) alone, of a rigid pose, for the thousands that the vote puts up.
    pub fn glance(
        fixed: &Walls,
        moving: &Walls,
        pose: Isometry2<f64>,
        tolerance: f64,
        stride: usize,
    ) -> f64 {
        let mut evidence = Self::default();
        for (from, onto, pose) in [(moving, fixed, pose), (fixed, moving, pose.inverse())] {
            let turn = bearing(pose.rotation.angle());
            for face in from.faces.iter().step_by(stride) {
                evidence.add(
                    onto,
                    (carry(&pose, face.at), face.bearing.wrapping_add(turn)),
                    tolerance,
                );
            }
        }
        evidence.balance()
    }

    /// What speaks for, less what speaks against.
    pub fn balance(&self) -> f64 {
        self.agreeing - CONFLICT_WEIGHT * self.conflicting
    }

    /// The agreeing faces that hold the pose in the direction where it is held least. Any two
    /// corridors agree along their whole length, and score nothing here.
    pub fn crosswise(&self) -> f64 {
        let scatter = self.directions;
        scatter.trace() / 2.0 - ((scatter.m11 - scatter.m22) / 2.0).hypot(scatter.m12)
    }

    /// Gives the face that it meets, and how well.
    #[inline]
    fn add<'a>(
        &mut self,
        other: &'a Walls,
        (at, bearing): (Vector, Bearing),
        tolerance: f64,
    ) -> Option<(&'a Face, f64)> {
        let per_unit = tolerance.recip();
        self.conflicting += (other.clearance(at) * per_unit - 1.5).clamp(0.0, 1.0);
        let target = other.nearest(at, bearing)?;
        let share = (1.0 - target.miss(at) * (per_unit / 2.0).powi(2)).max(0.0).powi(2);
        self.agreeing += share;
        Some((target, share))
    }
}
