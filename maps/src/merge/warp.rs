//! Laying one map on another while letting it bend a little, as drift bends real maps.

use nalgebra::{Isometry2, SMatrix, SVector, UnitComplex};

use super::walls::{Bearing, Face, Walls, bearing};
use crate::geometry::Vector;

const TERMS: usize = 6;
type Coefficients = SVector<f64, { 2 * TERMS }>;
type Matrix = SMatrix<f64, { 2 * TERMS }, { 2 * TERMS }>;

/// Units. Positions are divided by this, so that a coefficient is the displacement this far out.
const SCALE: f64 = 200.0;

/// One standard deviation of each coefficient of stretch and bend, in units: 30 cm over 10 m.
const GIVE: f64 = 6.0;

/// Units within which a face counts as lying over the other map's wall.
const OVERLAPPING: f64 = 14.0;

/// A rigid pose of the moving map in the fixed one, and a gentle bend on top of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Warp {
    rigid: Isometry2<f64>,
    turn: Bearing,
    /// The point of the moving map about which it bends.
    centre: Vector,
    /// A quadratic displacement of the moving map: the terms of x, then those of y.
    bend: Coefficients,
}

/// The rigid pose that comes nearest to a [`Warp`] where the maps overlap.
#[derive(Clone, Copy, Debug)]
pub(super) struct Straightened {
    pub pose: Isometry2<f64>,
    /// The middle of the overlap, in the moving map.
    pub centre: Vector,
    /// The root mean square of the units between the two.
    pub bend: f64,
}

impl Straightened {
    /// The units between where the two poses put this one's centre, and the radians between them.
    pub fn gap(&self, other: &Self) -> (f64, f64) {
        let shift = carry(&self.pose, self.centre) - carry(&other.pose, self.centre);
        (shift.norm(), self.pose.rotation.angle_to(&other.pose.rotation).abs())
    }
}

#[inline]
pub(super) fn carry(pose: &Isometry2<f64>, at: Vector) -> Vector {
    pose.rotation * at + pose.translation.vector
}

impl Warp {
    pub fn unbent(rigid: Isometry2<f64>, centre: Vector) -> Self {
        Self { rigid, turn: bearing(rigid.rotation.angle()), centre, bend: Coefficients::zeros() }
    }

    /// Where a face of the moving map lands, and which way it looks there.
    #[inline]
    pub fn forward(&self, face: &Face) -> (Vector, Bearing) {
        (
            carry(&self.rigid, face.at + self.displacement(face.at)),
            face.bearing.wrapping_add(self.turn),
        )
    }

    /// The same for a face of the fixed map. The bend is gentle, so two steps undo it.
    #[inline]
    pub fn backward(&self, face: &Face) -> (Vector, Bearing) {
        let bent = self.rigid.rotation.inverse() * (face.at - self.rigid.translation.vector);
        (
            bent - self.displacement(bent - self.displacement(bent)),
            face.bearing.wrapping_sub(self.turn),
        )
    }

    /// How unlikely the bend is: the sum of its squared standard deviations.
    pub fn strain(&self) -> f64 {
        self.bend.dot(&(stiffness() * self.bend))
    }

    /// Iterates closest faces, drawing in those within about each of `reaches` in turn. Only every
    /// `stride`th face is used.
    pub fn fitted(
        mut self,
        fixed: &Walls,
        moving: &[Face],
        stride: usize,
        reaches: &[f64],
    ) -> Self {
        let stiffness = stiffness();
        for &reach in reaches {
            let (mut curvature, mut pull) = (stiffness, -stiffness * self.bend);
            for face in moving.iter().step_by(stride) {
                let (at, bearing) = self.forward(face);
                let Some(target) = fixed.nearest(at, bearing) else { continue };
                // Geman and McClure's weight, under which a far face has next to no say.
                let weight = stride as f64 / (reach + target.miss(at) / reach).powi(2);
                let (terms, across) =
                    (self.terms(face.at), self.rigid.rotation.inverse() * target.normal);
                let slope =
                    Coefficients::from_fn(|row, _| terms[row % TERMS] * across[row / TERMS]);
                for (column, &factor) in curvature.data.0.iter_mut().zip(&slope) {
                    for (sum, &other) in column.iter_mut().zip(slope.as_slice()) {
                        *sum += weight * factor * other;
                    }
                }
                pull += slope * (weight * (target.at - at).dot(&target.normal));
            }
            // A lone corridor leaves one direction free, which the damping holds still.
            let Some(factors) = (curvature + Matrix::identity() * 0.01).cholesky() else { break };
            self.bend += factors.solve(&pull);
        }
        self
    }

    /// Least squares over the faces that overlap, so that no end of a bent map is favoured.
    pub fn straightened(&self, fixed: &Walls, moving: &[Face]) -> Straightened {
        let pair = |face: &Face| {
            let (at, bearing) = self.forward(face);
            (fixed.nearest(at, bearing)?.miss(at) < OVERLAPPING.powi(2)).then_some((face.at, at))
        };
        let (from, to): (Vec<Vector>, Vec<Vector>) = moving.iter().filter_map(pair).unzip();
        if from.len() < 2 {
            return Straightened { pose: self.rigid, centre: self.centre, bend: 0.0 };
        }
        let count = from.len() as f64;
        let (centre, landed) =
            (from.iter().sum::<Vector>() / count, to.iter().sum::<Vector>() / count);
        let pairs = || from.iter().zip(&to).map(|(from, to)| (from - centre, to - landed));
        let turn: Vector =
            pairs().map(|(from, to)| Vector::new(from.dot(&to), from.perp(&to))).sum();
        let rotation = UnitComplex::new(turn.y.atan2(turn.x));
        let squares: f64 = pairs().map(|(from, to)| (rotation * from - to).norm_squared()).sum();
        let pose = Isometry2::from_parts((landed - rotation * centre).into(), rotation);
        Straightened { pose, centre, bend: (squares / count).sqrt() }
    }

    #[inline]
    fn terms(&self, at: Vector) -> SVector<f64, TERMS> {
        let offset = (at - self.centre) * SCALE.recip();
        let (x, y) = (offset.x, offset.y);
        [1.0, x, y, x * x, x * y, y * y].into()
    }

    #[inline]
    fn displacement(&self, at: Vector) -> Vector {
        let along = |first_term| self.bend.fixed_rows::<TERMS>(first_term).dot(&self.terms(at));
        Vector::new(along(0), along(TERMS))
    }
}

/// Shifting and turning are free; stretching, shearing and bending are not.
fn stiffness() -> Matrix {
    let diagonal = [0.0, 1.0, 0.5, 1.0, 1.0, 1.0, 0.0, 0.5, 1.0, 1.0, 1.0, 1.0];
    let mut matrix = Matrix::from_diagonal(&diagonal.into());
    // x by y and y by x: their sum is a shear, and their difference a turn.
    (matrix[(2, TERMS + 1)], matrix[(TERMS + 1, 2)]) = (0.5, 0.5);
    matrix / GIVE.powi(2)
}
