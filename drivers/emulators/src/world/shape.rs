//! Convex shapes: all that stands on the floor, walls aside.

use fleet_geometry::{Point, Pose, Vector};

use super::Floor;

/// A convex polygon on the floor, with a circle round it for quick refusals.
#[derive(Clone, Debug)]
pub(super) struct Convex {
    corners: Vec<Point<Floor>>,
    centre: Point<Floor>,
    radius: f64,
}

impl Convex {
    /// The polygon with these corners, in either order, set down at `pose`.
    pub(super) fn new<F>(pose: Pose<Floor, F>, corners: &[Point<F>]) -> Self {
        let corners: Vec<_> = corners.iter().map(|corner| pose * *corner).collect();
        let sum: Vector = corners.iter().map(|corner| corner.coords()).sum();
        let centre = Point::ORIGIN + sum / corners.len() as f64;
        let radius = corners.iter().map(|corner| corner.distance(centre)).fold(0.0, f64::max);
        Self { corners, centre, radius }
    }

    /// The rectangle that spans these intervals of `pose`'s axes.
    pub(super) fn rectangle<F>(pose: Pose<Floor, F>, x: [f64; 2], y: [f64; 2]) -> Self {
        let corners = [(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])];
        Self::new(pose, &corners.map(|(x, y)| Point::new(x, y)))
    }

    pub(super) fn corners(&self) -> &[Point<Floor>] {
        &self.corners
    }

    pub(super) fn centre(&self) -> Point<Floor> {
        self.centre
    }

    pub(super) fn radius(&self) -> f64 {
        self.radius
    }

    /// Whether any of it can be within `reach` of `point`.
    #[inline]
    pub(super) fn is_near(&self, point: Point<Floor>, reach: f64) -> bool {
        (self.centre - point).norm_squared() <= (self.radius + reach).powi(2)
    }

    pub(super) fn overlaps(&self, other: &Self) -> bool {
        self.is_near(other.centre, other.radius) && self.overlaps_corners(&other.corners)
    }

    /// Two convex polygons overlap unless a side of one of them separates them.
    pub(super) fn overlaps_corners(&self, other: &[Point<Floor>]) -> bool {
        let separates = |(a, b): (Point<Floor>, Point<Floor>)| {
            let shadow = |corners: &[Point<Floor>]| {
                let across = corners.iter().map(|corner| (b - a).perp(&(*corner - a)));
                across.fold((f64::MAX, f64::MIN), |(low, high), at| (low.min(at), high.max(at)))
            };
            let (ours, theirs) = (shadow(&self.corners), shadow(other));
            ours.1 <= theirs.0 || theirs.1 <= ours.0
        };
        !sides(&self.corners).chain(sides(other)).any(separates)
    }

    /// How far a ray goes before it meets the shape, and the side that it meets, as a vector.
    #[inline]
    pub(super) fn cast(&self, from: Point<Floor>, direction: Vector) -> Option<(f64, Vector)> {
        let ahead = self.centre - from;
        if direction.perp(&ahead).abs() > self.radius || direction.dot(&ahead) < -self.radius {
            return None;
        }
        let meet = |(a, b): (Point<Floor>, Point<Floor>)| {
            let (left_a, left_b) = (direction.perp(&(a - from)), direction.perp(&(b - from)));
            if (left_a > 0.0) == (left_b > 0.0) {
                return None;
            }
            let range = (a - from).perp(&(b - a)) / (left_b - left_a);
            (range >= 0.0).then_some((range, b - a))
        };
        sides(&self.corners).filter_map(meet).min_by(|a, b| a.0.total_cmp(&b.0))
    }
}

fn sides(corners: &[Point<Floor>]) -> impl Iterator<Item = (Point<Floor>, Point<Floor>)> {
    let before = corners.last().into_iter().chain(corners);
    before.copied().zip(corners.iter().copied())
}
