//! Noisy points smoothed into short pieces of wall, with a quick way to find the nearest.

use std::collections::BTreeMap;

use nalgebra::Matrix2;
use serde::{Deserialize, Serialize};

use crate::geometry::{Point, Vector};
use crate::grid::Cell;

/// Metres from a facet within which a point can be paired with it.
pub(crate) const REACH: f64 = 0.2;
/// The side of a cell of the look-up table, in metres.
const CELL: f64 = 0.04;

/// A short piece of wall.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Facet<F> {
    pub point: Point<F>,
    /// A unit vector across the wall. Absent at a corner, a post or a lone point.
    pub normal: Option<Vector>,
}

impl<F> Clone for Facet<F> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<F> Copy for Facet<F> {}

impl<F> Facet<F> {
    /// The point of this facet's wall that is nearest to `point`.
    pub fn foot(&self, point: Point<F>) -> Point<F> {
        match self.normal {
            Some(normal) => point + normal * (self.point - point).dot(&normal),
            None => self.point,
        }
    }
}

/// The mean of the points in each square of side `spacing`.
pub(crate) fn thin<F>(points: impl IntoIterator<Item = Point<F>>, spacing: f64) -> Vec<Point<F>> {
    let mut squares = BTreeMap::new();
    for point in points {
        let square = Cell::containing(point.x, point.y, spacing);
        let (sum, count) = squares.entry(square).or_insert((Vector::zeros(), 0.0));
        *sum += point.coords();
        *count += 1.0;
    }
    squares.into_values().map(|(sum, count)| Point::ORIGIN + sum / count).collect()
}

/// The facet at `place`, fitted to the `points` within `radius` of it.
pub(crate) fn facet_at<F>(place: Point<F>, points: &[Point<F>], radius: f64) -> Facet<F> {
    let fit = |radius: f64| {
        let offsets = points.iter().map(|&point| point - place);
        let (mut count, mut sum, mut squares) = (0.0, Vector::zeros(), Matrix2::zeros());
        for offset in offsets.filter(|offset| offset.norm_squared() <= radius * radius) {
            count += 1.0;
            sum += offset;
            squares += offset * offset.transpose();
        }
        let mean = sum / count;
        let (along, long, short) = principal_axes(&(squares / count - mean * mean.transpose()));
        let is_line = count >= 3.0 && short < 0.12 * long && long > (0.2 * radius).powi(2);
        let line = Facet { point: place + mean, normal: Some(Vector::new(-along.y, along.x)) };
        is_line.then(|| Facet { point: line.foot(place), ..line })
    };
    // Far or sparse points only show their line over a longer stretch.
    fit(radius).or_else(|| fit(2.0 * radius)).unwrap_or(Facet { point: place, normal: None })
}

/// A symmetric matrix's major axis, with its larger and its smaller eigenvalue.
pub(crate) fn principal_axes(matrix: &Matrix2<f64>) -> (Vector, f64, f64) {
    let (middle, half_gap) = (matrix.trace() / 2.0, (matrix.m11 - matrix.m22) / 2.0);
    let radius = half_gap.hypot(matrix.m12);
    let (sin, cos) = (matrix.m12.atan2(half_gap) / 2.0).sin_cos();
    (Vector::new(cos, sin), middle + radius, middle - radius)
}

/// The facets in a square, indexed by place.
pub(crate) struct Surface<F> {
    facets: Vec<Facet<F>>,
    corner: Point<F>,
    side: usize,
    /// For each cell, the squared distance to the nearest facet within reach, and its index.
    nearest: Vec<(f32, u32)>,
}

impl<F> Surface<F> {
    /// Indexes the `facets` up to `extent` metres along either axis from `centre`.
    pub fn new(facets: Vec<Facet<F>>, centre: Point<F>, extent: f64) -> Self {
        let side = (2.0 * extent / CELL).ceil() as usize;
        let mut surface = Self {
            facets: Vec::with_capacity(facets.len()),
            corner: centre + Vector::repeat(-extent),
            side,
            nearest: vec![((REACH * REACH) as f32, u32::MAX); side * side],
        };
        facets.into_iter().for_each(|facet| surface.add(facet));
        surface
    }

    pub fn add(&mut self, facet: Facet<F>) {
        let (at, index) = (facet.point - self.corner, self.facets.len() as u32);
        let span = |at: f64| {
            let end = (((at + REACH) / CELL + 1.0) as usize).min(self.side);
            (((at - REACH) / CELL) as usize).min(end)..end
        };
        let offset = |cell: usize, at: f64| (cell as f32 + 0.5) * CELL as f32 - at as f32;
        let columns = span(at.x);
        for row in span(at.y) {
            let cells = &mut self.nearest[row * self.side..][columns.clone()];
            for (best, column) in cells.iter_mut().zip(columns.clone()) {
                let squared = offset(column, at.x).powi(2) + offset(row, at.y).powi(2);
                if squared < best.0 {
                    *best = (squared, index);
                }
            }
        }
        self.facets.push(facet);
    }

    pub fn facets(&self) -> &[Facet<F>] {
        &self.facets
    }

    /// Whether `facet` is in the square, and is not just a wall that is here already, seen again.
    pub fn lacks(&self, facet: &Facet<F>) -> bool {
        let Some(known) = self.nearest(facet.point) else {
            return self.entry(facet.point).is_some();
        };
        let offset = facet.point - known.point;
        match (known.normal, facet.normal) {
            (Some(a), Some(b)) => a.dot(&b).abs() < 0.8 || offset.perp(&a).abs() > CELL,
            _ => offset.norm() > 1.5 * CELL,
        }
    }

    /// The facet nearest to `point`, if one is within [`REACH`].
    #[inline]
    pub fn nearest(&self, point: Point<F>) -> Option<&Facet<F>> {
        self.facets.get(self.entry(point)?.1 as usize)
    }

    /// Roughly the squared distance to the nearest facet, up to [`REACH`].
    #[inline]
    pub fn squared_distance(&self, point: Point<F>) -> f64 {
        self.entry(point).map_or(REACH * REACH, |entry| entry.0.into())
    }

    #[inline]
    fn entry(&self, point: Point<F>) -> Option<(f32, u32)> {
        let at = (point - self.corner) * (1.0 / CELL);
        let inside = |value: f64| value >= 0.0 && value < self.side as f64;
        (inside(at.x) && inside(at.y))
            .then(|| self.nearest[at.y as usize * self.side + at.x as usize])
    }
}
