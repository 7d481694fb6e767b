//! A position in a named frame.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{Add, Sub};

use serde::{Deserialize, Serialize};

/// A displacement in metres. It does not say which frame it is in.
pub type Vector = nalgebra::Vector2<f64>;

/// A position in the frame `F`.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Point<F> {
    /// Metres along the frame's x axis.
    pub x: f64,
    /// Metres along the frame's y axis.
    pub y: f64,
    #[serde(skip)]
    frame: PhantomData<fn() -> F>,
}

impl<F> Point<F> {
    /// The frame's origin.
    pub const ORIGIN: Self = Self::new(0.0, 0.0);

    /// The point at `x`, `y`.
    #[inline]
    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y, frame: PhantomData }
    }

    /// The point `range` metres from the origin, at `angle` from the x axis.
    #[inline]
    pub fn polar(range: f64, angle: f64) -> Self {
        let (sin, cos) = angle.sin_cos();
        Self::new(range * cos, range * sin)
    }

    /// The displacement from the origin.
    #[inline]
    pub fn coords(self) -> Vector {
        Vector::new(self.x, self.y)
    }

    /// The straight-line distance to `other`.
    #[inline]
    pub fn distance(self, other: Self) -> f64 {
        (other - self).norm()
    }

    /// The direction in which `other` lies.
    #[inline]
    pub fn bearing(self, other: Self) -> f64 {
        (other.y - self.y).atan2(other.x - self.x)
    }

    /// The point that lies the given share of the way to `other`.
    #[inline]
    pub fn lerp(self, other: Self, share: f64) -> Self {
        self + (other - self) * share
    }

    /// The nearest point on the segment from `a` to `b`.
    #[inline]
    pub fn onto_segment(self, a: Self, b: Self) -> Self {
        let length_squared = (b - a).norm_squared();
        if length_squared == 0.0 {
            return a;
        }
        a.lerp(b, ((self - a).dot(&(b - a)) / length_squared).clamp(0.0, 1.0))
    }

    /// Whether this lies inside the polygon with these corners, which need not be convex.
    pub fn is_inside(self, corners: &[Self]) -> bool {
        let crosses = |(a, b): &(Self, Self)| {
            (a.y > self.y) != (b.y > self.y)
                && self.x < a.x + (b.x - a.x) * (self.y - a.y) / (b.y - a.y)
        };
        edges(corners).filter(crosses).count() % 2 == 1
    }

    /// Whether both coordinates are ordinary numbers.
    pub fn is_finite(self) -> bool {
        self.x.is_finite() && self.y.is_finite()
    }

    /// The same numbers, declared to be in another frame.
    #[inline]
    pub const fn cast<G>(self) -> Point<G> {
        Point::new(self.x, self.y)
    }
}

/// Each side of a polygon, the closing one included.
pub(crate) fn edges<F>(corners: &[Point<F>]) -> impl Iterator<Item = (Point<F>, Point<F>)> {
    corners.iter().copied().zip(corners.iter().copied().cycle().skip(1))
}

impl<F> Sub for Point<F> {
    type Output = Vector;

    #[inline]
    fn sub(self, other: Self) -> Vector {
        Vector::new(self.x - other.x, self.y - other.y)
    }
}

impl<F> Add<Vector> for Point<F> {
    type Output = Self;

    #[inline]
    fn add(self, step: Vector) -> Self {
        Self::new(self.x + step[0], self.y + step[1])
    }
}

// Deriving these would demand them of the frame as well.
impl<F> Clone for Point<F> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<F> Copy for Point<F> {}

impl<F> PartialEq for Point<F> {
    fn eq(&self, other: &Self) -> bool {
        (self.x, self.y) == (other.x, other.y)
    }
}

impl<F> fmt::Debug for Point<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({:.3}, {:.3})", self.x, self.y)
    }
}

#[cfg(test)]
mod tests {
    use crate::{Map, Point};

    #[test]
    fn the_notch_of_an_l_shape_is_outside_it() {
        let shape = [(0.0, 0.0), (2.0, 0.0), (2.0, 1.0), (1.0, 1.0), (1.0, 2.0), (0.0, 2.0)]
            .map(|(x, y)| Point::<Map>::new(x, y));
        assert!(Point::new(0.5, 1.5).is_inside(&shape));
        assert!(!Point::new(1.5, 1.5).is_inside(&shape));
    }

    #[test]
    fn projection_stops_at_the_ends_of_a_segment() {
        let (a, b) = (Point::<Map>::new(0.0, 0.0), Point::new(2.0, 0.0));
        assert_eq!(Point::new(1.0, 3.0).onto_segment(a, b), Point::new(1.0, 0.0));
        assert_eq!(Point::new(5.0, 3.0).onto_segment(a, b), b);
    }
}
