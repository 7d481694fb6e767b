//! A robot's shape, seen from above.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::point::edges;
use crate::{Body, Point};

/// A robot's shape as a polygon around the point that it turns about.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outline {
    corners: Vec<Point<Body>>,
}

/// The corners do not make a polygon.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OutlineError;

impl Outline {
    /// The polygon with these corners, in either order.
    pub fn new(corners: Vec<Point<Body>>) -> Result<Self, OutlineError> {
        let twice_the_area: f64 = edges(&corners).map(|(a, b)| a.coords().perp(&b.coords())).sum();
        if twice_the_area.is_normal() { Ok(Self { corners }) } else { Err(OutlineError) }
    }

    /// A rectangle that reaches `front` metres ahead of the origin and `rear` metres behind it.
    pub fn rectangle(front: f64, rear: f64, width: f64) -> Self {
        let side = width / 2.0;
        let corners = [(front, side), (-rear, side), (-rear, -side), (front, -side)];
        Self { corners: corners.map(|(x, y)| Point::new(x, y)).into() }
    }

    /// The polygon's corners.
    pub fn corners(&self) -> &[Point<Body>] {
        &self.corners
    }

    /// The radius of the circle that the robot sweeps when it turns on the spot.
    pub fn radius(&self) -> f64 {
        self.reach(|corner| corner.coords().norm())
    }

    /// How far the robot reaches ahead of its origin.
    pub fn front(&self) -> f64 {
        self.reach(|corner| corner.x)
    }

    /// How far the robot reaches behind its origin.
    pub fn rear(&self) -> f64 {
        self.reach(|corner| -corner.x)
    }

    /// How far the robot reaches to its wider side.
    pub fn half_width(&self) -> f64 {
        self.reach(|corner| corner.y.abs())
    }

    /// The distance from `point` to the robot's edge; zero inside it.
    pub fn distance(&self, point: Point<Body>) -> f64 {
        if point.is_inside(&self.corners) {
            return 0.0;
        }
        let to_edges = edges(&self.corners).map(|(a, b)| point.distance(point.onto_segment(a, b)));
        to_edges.fold(f64::INFINITY, f64::min)
    }

    fn reach(&self, measure: impl Fn(&Point<Body>) -> f64) -> f64 {
        self.corners.iter().map(measure).fold(0.0, f64::max)
    }
}

impl fmt::Display for OutlineError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an outline needs three or more finite corners that enclose an area")
    }
}

impl std::error::Error for OutlineError {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_robot_that_turns_about_its_rear_axle_sweeps_its_front_corner() {
        let outline = Outline::rectangle(0.4, 0.0, 0.6);
        assert!((outline.radius() - 0.5).abs() < 1e-12);
        assert!((outline.distance(Point::new(0.2, 0.5)) - 0.2).abs() < 1e-12);
    }

    #[test]
    fn corners_on_one_line_are_refused() {
        let line = [0.0, 1.0, 2.0].map(|x| Point::new(x, 0.0));
        assert_eq!(Outline::new(line.into()), Err(OutlineError));
    }
}
