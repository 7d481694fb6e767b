//! A small piece of wall.

use crate::geometry::{Point, Vector};
use crate::grid::Cell;
use crate::slam::estimate::{Node, Rigid, turned};

/// Averaging stops here, in m², since repeated readings share their errors.
const LEAST_VARIANCE: f32 = 0.003 * 0.003;

/// A piece of wall a few centimetres long.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Surfel {
    pub at: Point<Node>,
    /// The unit vector out of the wall; towards the sensor if the wall is not flat. It keeps the
    /// two faces of a thin wall apart.
    pub normal: Vector,
    /// Of the position, in m².
    pub variance: f32,
    /// How many more sightings found it flat than not.
    pub flatness: i8,
    /// How often it has been seen.
    pub hits: u8,
    /// The submap, counted along the robot's path and wrapping, in which it was last seen.
    pub seen_in: u8,
    /// Whether it stands for just one cell of a saved map.
    pub is_cell: bool,
    /// Whether it was first seen on something small that stands free, like a person or a robot.
    pub is_loose: bool,
}

impl Surfel {
    pub fn new(at: Point<Node>, normal: Vector, variance: f64, flat: bool) -> Self {
        let flatness = if flat { 1 } else { -1 };
        Self {
            at,
            normal,
            variance: variance as f32,
            flatness,
            hits: 1,
            seen_in: 0,
            is_cell: false,
            is_loose: false,
        }
    }

    /// Whether it lies inside a thick wall, and so faces no way.
    pub fn is_buried(&self) -> bool {
        self.normal == Vector::zeros()
    }

    #[inline]
    pub fn is_flat(&self) -> bool {
        self.flatness >= 0
    }

    #[inline]
    pub fn moved(&self, pose: Rigid) -> Self {
        Self { at: pose * self.at, normal: turned(pose, self.normal), ..*self }
    }

    /// Whether both could be the same face of a wall.
    #[inline]
    pub fn faces_like(&self, other: &Self) -> bool {
        let least_cosine = if self.is_flat() && other.is_flat() { 0.7 } else { 0.0 };
        self.normal.dot(&other.normal) > least_cosine
    }

    /// Averages in another sighting.
    pub fn absorb(&mut self, other: &Self) {
        let share = self.variance / (self.variance + other.variance);
        self.at = self.at.lerp(other.at, share.into());
        let was_flat = self.is_flat();
        self.flatness = self.flatness.saturating_add(other.flatness).clamp(-8, 8);
        if was_flat == other.is_flat() {
            self.normal = self.normal.lerp(&other.normal, share.into()).normalize();
        } else if was_flat != self.is_flat() {
            self.normal = other.normal;
        }
        self.variance = (share * other.variance).max(LEAST_VARIANCE);
        self.hits = self.hits.saturating_add(other.hits);
        self.seen_in = other.seen_in;
    }
}

/// One surfel for each face in each square of side `spacing`.
pub(crate) fn thinned(surfels: impl Iterator<Item = Surfel>, spacing: f64) -> Vec<Surfel> {
    let surfels: Vec<Surfel> = surfels.collect();
    let square = |(index, surfel): (usize, &Surfel)| {
        let cell = Cell::containing(surfel.at.x, surfel.at.y, spacing);
        (u64::from(cell.y as u32) << 32 | u64::from(cell.x as u32), index)
    };
    let mut order: Vec<_> = surfels.iter().enumerate().map(square).collect();
    order.sort_unstable();
    let mut kept: Vec<Surfel> = Vec::new();
    for members in order.chunk_by(|a, b| a.0 == b.0) {
        let first = kept.len();
        for surfel in members.iter().map(|&(_, index)| &surfels[index]) {
            match kept[first..].iter_mut().find(|face| face.faces_like(surfel)) {
                Some(face) => face.absorb(surfel),
                None => kept.push(*surfel),
            }
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_both_faces_of_a_thin_wall() {
        let face = |x: f64, y: f64, up: f64| {
            Surfel::new(Point::new(x, y), Vector::new(0.0, up), 1e-4, true)
        };
        let wall = [face(0.1, 0.12, 1.0), face(0.1, 0.1, -1.0), face(0.2, 0.12, 1.0)];
        let kept = thinned(wall.into_iter(), 0.5);
        assert_eq!(kept.len(), 2);
        assert!(kept[0].at.distance(Point::new(0.15, 0.12)) < 1e-6);
    }
}
