//! Where one frame lies in another.

use std::f64::consts::{PI, TAU};
use std::fmt;
use std::marker::PhantomData;
use std::ops::Mul;

use nalgebra::Isometry2;
use serde::{Deserialize, Serialize};

use crate::{Body, Point, Vector};

/// The same direction as an angle from −π to π.
#[inline]
pub fn wrap_angle(angle: f64) -> f64 {
    if angle.abs() <= PI { angle } else { (angle + PI).rem_euclid(TAU) - PI }
}

/// The pose of the frame `Of` in the frame `In`, which also carries points from `Of` into `In`.
///
/// It is serialised as `[x, y, heading]`.
#[derive(Serialize, Deserialize)]
#[serde(bound = "", from = "[f64; 3]", into = "[f64; 3]")]
pub struct Pose<In, Of = Body> {
    isometry: Isometry2<f64>,
    frames: PhantomData<fn(Of) -> In>,
}

impl<In, Of> Pose<In, Of> {
    /// The pose at `x`, `y`, turned by `heading`.
    #[inline]
    pub fn new(x: f64, y: f64, heading: f64) -> Self {
        Isometry2::new(Vector::new(x, y), heading).into()
    }

    /// The pose at `position`, turned by `heading`.
    #[inline]
    pub fn at(position: Point<In>, heading: f64) -> Self {
        Self::new(position.x, position.y, heading)
    }

    /// The two frames coincide.
    #[inline]
    pub fn identity() -> Self {
        Isometry2::identity().into()
    }

    /// Metres along the x axis of `In`.
    #[inline]
    pub fn x(self) -> f64 {
        self.isometry.translation.vector[0]
    }

    /// Metres along the y axis of `In`.
    #[inline]
    pub fn y(self) -> f64 {
        self.isometry.translation.vector[1]
    }

    /// Radians from −π to π.
    #[inline]
    pub fn heading(self) -> f64 {
        self.isometry.rotation.angle()
    }

    /// The origin of `Of`.
    #[inline]
    pub fn position(self) -> Point<In> {
        Point::new(self.x(), self.y())
    }

    /// The unit vector along the x axis of `Of`: the heading's cosine and sine.
    #[inline]
    pub fn direction(self) -> Vector {
        Vector::new(self.isometry.rotation.cos_angle(), self.isometry.rotation.sin_angle())
    }

    /// The pose of `In` in `Of`.
    #[inline]
    pub fn inverse(self) -> Pose<Of, In> {
        self.isometry.inverse().into()
    }

    /// `other` as seen from this pose.
    #[inline]
    pub fn to<Other>(self, other: Pose<In, Other>) -> Pose<Of, Other> {
        self.inverse() * other
    }

    /// The pose that lies the given share of the way to `other`, turning the short way round.
    pub fn lerp(self, other: Self, share: f64) -> Self {
        let turn = wrap_angle(other.heading() - self.heading());
        Self::at(self.position().lerp(other.position(), share), self.heading() + share * turn)
    }

    /// Whether position and heading are ordinary numbers.
    pub fn is_finite(self) -> bool {
        self.position().is_finite() && self.heading().is_finite()
    }

    /// The same numbers, declared to relate two other frames.
    #[inline]
    pub fn cast<A, B>(self) -> Pose<A, B> {
        self.isometry.into()
    }

    /// The bare transform.
    #[inline]
    pub fn isometry(self) -> Isometry2<f64> {
        self.isometry
    }
}

impl<A, B, C> Mul<Pose<B, C>> for Pose<A, B> {
    type Output = Pose<A, C>;

    #[inline]
    fn mul(self, inner: Pose<B, C>) -> Pose<A, C> {
        let mut product = self.isometry * inner.isometry;
        // Feeding a pose back through its own inverse would double any error in scale each time.
        product.rotation.renormalize_fast();
        product.into()
    }
}

impl<A, B> Mul<Point<B>> for Pose<A, B> {
    type Output = Point<A>;

    #[inline]
    fn mul(self, point: Point<B>) -> Point<A> {
        let (cos, sin) = (self.isometry.rotation.cos_angle(), self.isometry.rotation.sin_angle());
        Point::new(
            self.x() + cos * point.x - sin * point.y,
            self.y() + sin * point.x + cos * point.y,
        )
    }
}

impl<In, Of> From<Isometry2<f64>> for Pose<In, Of> {
    #[inline]
    fn from(isometry: Isometry2<f64>) -> Self {
        Self { isometry, frames: PhantomData }
    }
}

impl<In, Of> From<[f64; 3]> for Pose<In, Of> {
    fn from([x, y, heading]: [f64; 3]) -> Self {
        Self::new(x, y, heading)
    }
}

impl<In, Of> From<Pose<In, Of>> for [f64; 3] {
    fn from(pose: Pose<In, Of>) -> Self {
        [pose.x(), pose.y(), pose.heading()]
    }
}

// Deriving these would demand them of the frames as well.
impl<In, Of> Clone for Pose<In, Of> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<In, Of> Copy for Pose<In, Of> {}

impl<In, Of> Default for Pose<In, Of> {
    fn default() -> Self {
        Self::identity()
    }
}

impl<In, Of> PartialEq for Pose<In, Of> {
    fn eq(&self, other: &Self) -> bool {
        self.isometry == other.isometry
    }
}

impl<In, Of> fmt::Debug for Pose<In, Of> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({:.3}, {:.3}, {:.1}°)", self.x(), self.y(), self.heading().to_degrees())
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{FRAC_PI_2, PI};

    use crate::{Map, Point, Pose, wrap_angle};

    #[test]
    fn ahead_of_a_robot_facing_north_is_north_of_it() {
        let robot: Pose<Map> = Pose::new(1.0, 2.0, FRAC_PI_2);
        assert!((robot * Point::new(3.0, 0.0)).distance(Point::new(1.0, 5.0)) < 1e-12);
    }

    #[test]
    fn interpolation_turns_the_short_way_round() {
        let halfway = Pose::<Map>::new(0.0, 0.0, 3.0).lerp(Pose::new(2.0, 0.0, -3.0), 0.5);
        assert!(wrap_angle(halfway.heading() - PI).abs() < 1e-12);
        assert_eq!(halfway.x(), 1.0);
    }

    #[test]
    fn a_pose_fed_back_through_its_inverse_keeps_its_scale() {
        let mut pose: Pose<Map> = Pose::new(1.0, 2.0, 0.7);
        for _ in 0..200 {
            pose = pose * pose.to(pose);
        }
        assert!((pose.direction().norm() - 1.0).abs() < 1e-9);
    }
}
