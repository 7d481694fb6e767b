//! Checked conversions between geometry on the wire and geometry that knows its frame.

use fleet_geometry::{Point, Pose};

use crate::v1;

/// The furthest that a point may lie along either axis, in metres. UTM coordinates fit.
pub const MAX_COORDINATE: f64 = 1e7;

/// A message holds a value that it may not.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(String);

impl Invalid {
    /// `problem` names the field and says what is wrong with it.
    pub fn new(problem: impl Into<String>) -> Self {
        Self(problem.into())
    }
}

impl<F> From<Point<F>> for v1::Point {
    fn from(point: Point<F>) -> Self {
        Self { x: point.x, y: point.y }
    }
}

impl<In, Of> From<Pose<In, Of>> for v1::Pose {
    fn from(pose: Pose<In, Of>) -> Self {
        Self { x: pose.x(), y: pose.y(), theta: pose.heading() }
    }
}

impl<F> TryFrom<v1::Point> for Point<F> {
    type Error = Invalid;

    fn try_from(v1::Point { x, y }: v1::Point) -> Result<Self, Invalid> {
        if x.abs() <= MAX_COORDINATE && y.abs() <= MAX_COORDINATE {
            return Ok(Self::new(x, y));
        }
        Err(Invalid(format!("the point ({x}, {y}) is not within {MAX_COORDINATE} m of the origin")))
    }
}

impl<In, Of> TryFrom<v1::Pose> for Pose<In, Of> {
    type Error = Invalid;

    fn try_from(v1::Pose { x, y, theta }: v1::Pose) -> Result<Self, Invalid> {
        if !theta.is_finite() {
            return Err(Invalid(format!("the heading {theta} is not an angle")));
        }
        Ok(Self::at(v1::Point { x, y }.try_into()?, theta))
    }
}

#[cfg(test)]
mod tests {
    use fleet_geometry::Map;

    use super::*;

    #[test]
    fn poses_that_are_not_numbers_or_absurdly_far_are_refused() {
        for [x, y, theta] in [[f64::NAN, 0.0, 0.0], [0.0, 1e9, 0.0], [0.0, 0.0, f64::INFINITY]] {
            assert!(Pose::<Map>::try_from(v1::Pose { x, y, theta }).is_err());
        }
    }
}
