//! Laying points onto a surface by least squares, and saying how firmly they lie.

use nalgebra::{Matrix3, Vector3};

use super::surface::{Surface, principal_axes};
use crate::geometry::{Point, Pose, Vector, wrap_angle};

/// Noisy normals make a straight wall seem to resist sliding, by about this share of its
/// resistance to being pushed through.
const FALSE_GRIP: f64 = 0.025;

/// `pose` moved by x and y along the axes of its frame, and turned on the spot.
pub(crate) fn nudged<A, B>(pose: Pose<A, B>, step: &Vector3<f64>) -> Pose<A, B> {
    Pose::new(pose.x() + step.x, pose.y() + step.y, pose.heading() + step.z)
}

/// The step that [`nudged`] needs to take `from` to `to`.
pub(crate) fn difference<A, B>(from: Pose<A, B>, to: Pose<A, B>) -> Vector3<f64> {
    Vector3::new(to.x() - from.x(), to.y() - from.y(), wrap_angle(to.heading() - from.heading()))
}

/// The diagonal matrix with `metres` squared twice and `radians` squared.
pub(crate) fn variances(metres: f64, radians: f64) -> Matrix3<f64> {
    Matrix3::from_diagonal(&Vector3::new(metres, metres, radians).map(|sigma| sigma * sigma))
}

/// The standard deviation of position in its worst direction.
pub(crate) fn worst_sigma(covariance: &Matrix3<f64>) -> f64 {
    principal_axes(&covariance.fixed_view::<2, 2>(0, 0).into()).1.max(0.0).sqrt()
}

/// The normal equations of a pose, whose unknowns are those of [`nudged`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Equations {
    pub information: Matrix3<f64>,
    pub pull: Vector3<f64>,
}

impl Equations {
    /// Adds that a point `arm` away from the pose should move `gap` metres along `normal`.
    #[inline]
    pub fn add(&mut self, arm: Vector, normal: Vector, gap: f64, weight: f64) {
        let slope = Vector3::new(normal.x, normal.y, arm.perp(&normal));
        self.information += slope * slope.transpose() * weight;
        self.pull += slope * (gap * weight);
    }

    /// The same measurement with an error of this `covariance` that all its points share.
    pub fn blurred(self, covariance: &Matrix3<f64>) -> Self {
        let share =
            (Matrix3::identity() + self.information * covariance).try_inverse().unwrap_or_default();
        Self { information: share * self.information, pull: share * self.pull }
    }

    /// Forgets the direction along a corridor, where all that resists is noise.
    pub fn without_false_grip(self) -> Self {
        let (across, firm, loose) =
            principal_axes(&self.information.fixed_view::<2, 2>(0, 0).into());
        if loose <= 0.0 {
            return self;
        }
        let share = (FALSE_GRIP * firm / loose).min(1.0);
        let along = Vector3::new(-across.y, across.x, 0.0);
        let coupling = self.information * along;
        Self {
            information: self.information - coupling * coupling.transpose() * (share / loose),
            pull: self.pull - coupling * (along.dot(&self.pull) * share / loose),
        }
    }
}

/// The weight of a residual of `sigmas` standard deviations: outliers count for almost nothing.
#[inline]
pub(crate) fn robust_weight(sigmas: f64) -> f64 {
    (1.0 + sigmas * sigmas / 9.0).powi(-2)
}

/// What `points`, each uncertain by `sigma`, say about their `pose` on `surface`.
pub(crate) fn point_equations<A, B>(
    surface: &Surface<A>,
    points: &[Point<B>],
    pose: Pose<A, B>,
    sigma: f64,
) -> Equations {
    let mut equations = Equations::default();
    for point in points.iter().map(|&point| pose * point) {
        let Some(facet) = surface.nearest(point) else { continue };
        let (arm, gap) = (point - pose.position(), facet.foot(point) - point);
        let weight = robust_weight(gap.norm() / sigma) / (sigma * sigma);
        match facet.normal {
            Some(normal) => equations.add(arm, normal, gap.dot(&normal), weight),
            // The nearest point of a corner is seldom the same spot, so it counts for less.
            None => {
                equations.add(arm, Vector::x(), gap.x, 0.1 * weight);
                equations.add(arm, Vector::y(), gap.y, 0.1 * weight);
            }
        }
    }
    equations.without_false_grip()
}

/// Gauss-Newton from `start`, held to `prior` by the information `stiffness`. Returns the pose and
/// the measurement's own equations there.
pub(crate) fn settle<A, B>(
    start: Pose<A, B>,
    prior: Pose<A, B>,
    stiffness: &Matrix3<f64>,
    measure: impl Fn(Pose<A, B>) -> Equations,
) -> (Pose<A, B>, Equations) {
    let (mut pose, mut equations) = (start, measure(start));
    for _ in 0..12 {
        let Some(factors) = (equations.information + stiffness).cholesky() else { break };
        let step = factors.solve(&(equations.pull + stiffness * difference(pose, prior)));
        if step.amax() < 2e-4 {
            break;
        }
        pose = nudged(pose, &step);
        equations = measure(pose);
    }
    (pose, equations)
}
