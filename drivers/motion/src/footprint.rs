//! A robot's shape, in a form that is quick to measure against.

use std::f64::consts::TAU;

use fleet_geometry::{Body, Outline, Point};

/// A robot's shape seen from above: a rectangle or a circle about the point that it turns on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Footprint {
    // A rectangle, grown by `rounding` on every side.
    middle: f64,
    half_length: f64,
    half_width: f64,
    rounding: f64,
}

impl Footprint {
    /// A rectangle that reaches `front` metres ahead of the origin and `rear` metres behind it.
    pub fn rectangle(front: f64, rear: f64, width: f64) -> Self {
        let (middle, half_length) = ((front - rear) / 2.0, (front + rear) / 2.0);
        Self { middle, half_length, half_width: width / 2.0, rounding: 0.0 }
    }

    /// A circle about the origin.
    pub fn circle(radius: f64) -> Self {
        Self { middle: 0.0, half_length: 0.0, half_width: 0.0, rounding: radius }
    }

    /// The shape as a polygon that contains it.
    pub fn outline(&self) -> Outline {
        const SIDES: u8 = 16;
        let step = TAU / f64::from(SIDES);
        let corner = |i| Point::polar(self.rounding / (step / 2.0).cos(), f64::from(i) * step);
        // A rectangle has no rounding, and so no such polygon.
        Outline::new((0..SIDES).map(corner).collect()).unwrap_or_else(|_| {
            Outline::rectangle(self.front(), self.half_length - self.middle, 2.0 * self.half_width)
        })
    }

    /// The radius of the circle that the robot sweeps when it turns on the spot.
    pub(crate) fn radius(&self) -> f64 {
        Point::<Body>::new(self.middle.abs() + self.half_length, self.half_width).coords().norm()
            + self.rounding
    }

    /// How far the robot reaches to each side.
    pub(crate) fn half_width(&self) -> f64 {
        self.half_width + self.rounding
    }

    /// How far the robot reaches ahead of its origin.
    pub(crate) fn front(&self) -> f64 {
        self.middle + self.half_length + self.rounding
    }

    /// The distance from the robot's edge to `point`; negative inside.
    #[inline]
    pub(crate) fn clearance(&self, point: Point<Body>) -> f64 {
        let along = (point.x - self.middle).abs() - self.half_length;
        let across = point.y.abs() - self.half_width;
        let to_rectangle = if along > 0.0 && across > 0.0 {
            (along * along + across * across).sqrt()
        } else {
            along.max(across)
        };
        to_rectangle - self.rounding
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clearance_agrees_with_the_outline() {
        for footprint in [Footprint::rectangle(0.3, 0.05, 0.3), Footprint::circle(0.2)] {
            for step in 0..60 {
                let point = Point::polar(0.5, f64::from(step) * 0.11);
                let difference = footprint.clearance(point) - footprint.outline().distance(point);
                assert!((-1e-9..0.005).contains(&difference), "{footprint:?} {point:?}");
            }
        }
    }
}
