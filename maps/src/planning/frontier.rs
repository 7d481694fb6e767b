//! Where known floor meets the unknown, and what could be seen there.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use super::{Spot, Terrain};
use crate::geometry::{Map, Point, Vector};
use crate::grid::{Cell, Occupancy, OccupancyGrid};

/// A long edge, such as the ring round a robot in an open hall, is cut into pieces that reach this
/// many metres from their first cell.
const PIECE: f64 = 1.2;

/// Shorter edges, in metres, are cracks and noise.
const SHORTEST: f64 = 0.2;

/// Edge cells this near a wall, in metres, are only where the wall's drawing has a gap.
const CRACK: f64 = 0.065;

/// The number of directions in which an outlook is sampled.
const RAYS: usize = 32;

/// A stretch where known floor meets the unknown.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Frontier {
    /// The point on it that is nearest to its middle.
    pub centre: Point<Map>,
    /// Its length in metres.
    pub length: f64,
}

/// How much unknown ground lies in view of a frontier, if none of it turns out to be wall.
#[derive(Clone, Debug)]
pub struct Outlook {
    step: f64,
    /// Square metres within each multiple of `step`.
    areas: Vec<f64>,
}

impl Frontier {
    /// A place that is to be looked at as if it were a frontier.
    pub fn at(centre: Point<Map>) -> Self {
        Self { centre, length: 0.0 }
    }

    /// Every frontier of `terrain` outside its keep-out zones.
    pub fn all(terrain: &Terrain) -> Vec<Self> {
        let layout = terrain.grid().layout();
        let mut edge: BTreeSet<Cell> = edge_cells(terrain.grid())
            .filter(|&cell| terrain.clearance(layout.centre(cell)) > CRACK)
            .collect();
        let mut frontiers = Vec::new();
        while let Some(first) = edge.pop_first() {
            let piece = grow_piece(first, &mut edge, (PIECE / layout.resolution()) as i32);
            let points: Vec<_> = piece.into_iter().map(|cell| layout.centre(cell)).collect();
            let length = points.len() as f64 * layout.resolution();
            let mean = Point::ORIGIN
                + points.iter().map(|p| p.coords()).sum::<Vector>() / points.len() as f64;
            let centre =
                points.into_iter().min_by(|a, b| a.distance(mean).total_cmp(&b.distance(mean)));
            frontiers.extend(
                centre.filter(|_| length >= SHORTEST).map(|centre| Self { centre, length }),
            );
        }
        frontiers
    }

    /// What lies in view up to `range` metres away, which must be finite.
    pub fn outlook(&self, terrain: &Terrain, range: f64) -> Outlook {
        let step = 2.0 * terrain.grid().layout().resolution();
        let mut areas = vec![0.0; (range / step).ceil() as usize + 1];
        for ray in 0..RAYS {
            let direction =
                Point::<Map>::polar(1.0, TAU * (ray as f64 + 0.5) / RAYS as f64).coords();
            let rings = (terrain.sight(self.centre, direction, range) / step) as usize;
            for (ring, area) in areas.iter_mut().enumerate().take(rings + 1).skip(1) {
                let radius = (ring as f64 - 0.5) * step;
                if terrain
                    .grid()
                    .at(self.centre + direction * radius)
                    .is_none_or(|c| c.is_unknown())
                {
                    *area += TAU * radius * step / RAYS as f64;
                }
            }
        }
        for ring in 1..areas.len() {
            areas[ring] += areas[ring - 1];
        }
        Outlook { step, areas }
    }

    /// Spots up to `range` metres away from which it can be seen, and which have `least_clearance`
    /// metres of room. Far ones are thinned out.
    pub fn viewpoints(&self, terrain: &Terrain, range: f64, least_clearance: f64) -> Vec<Spot> {
        let thinned =
            |spot: &Spot| spot.position.distance(self.centre) < 1.0 || spot.index.is_multiple_of(3);
        terrain
            .spots_near(self.centre, range)
            .filter(|spot| spot.clearance >= least_clearance && thinned(spot))
            .filter(|spot| terrain.in_sight(self.centre, spot.position))
            .collect()
    }
}

impl Outlook {
    /// Square metres of unknown ground in view within `range` metres.
    pub fn area_within(&self, range: f64) -> f64 {
        self.areas[((range / self.step) as usize).min(self.areas.len() - 1)]
    }
}

/// The free cells beside unknown ground that is more than a speck.
fn edge_cells(grid: &OccupancyGrid) -> impl Iterator<Item = Cell> {
    let (values, width) = (grid.values(), grid.layout().width());
    let unknown = |index: usize| values.get(index).is_none_or(|cell| cell.is_unknown());
    let beside_unknown = move |&index: &usize| {
        values[index].is_free()
            && (unknown(index + 1)
                | unknown(index.wrapping_sub(1))
                | unknown(index + width)
                | unknown(index.wrapping_sub(width)))
    };
    let deep = |cell: &Cell| {
        [(1, 0), (-1, 0), (0, 1), (0, -1)].iter().any(|&(dx, dy)| {
            (1..=2).all(|n| grid.get(cell.offset(n * dx, n * dy)).is_none_or(|c| c.is_unknown()))
        })
    };
    // Most runs of cells have no floor or nothing unknown beside them, which is quick to see.
    const RUN: usize = 32;
    let has = move |first: usize, wanted: Occupancy| {
        let run = values.get(first..).and_then(<[_]>::first_chunk::<RUN>);
        run.is_none_or(|run| run.iter().fold(false, |any, &cell| any | (cell == wanted)))
    };
    let runs = (0..values.len()).step_by(RUN).filter(move |&first| {
        let beside = [first + 1, first.wrapping_sub(1), first + width, first.wrapping_sub(width)];
        has(first, Occupancy::FREE)
            && beside.into_iter().any(|first| has(first, Occupancy::UNKNOWN))
    });
    let indices = runs.flat_map(|first| first..values.len().min(first + RUN));
    indices.filter(beside_unknown).map(|index| grid.layout().cell_at(index)).filter(deep)
}

/// Takes from `edge` the cells that hang together with `first`, up to `reach` cells from it.
fn grow_piece(first: Cell, edge: &mut BTreeSet<Cell>, reach: i32) -> Vec<Cell> {
    let mut piece = vec![first];
    let mut next = 0;
    while let Some(&cell) = piece.get(next) {
        next += 1;
        // Gaps of one cell are bridged, since sparse beams leave a ragged edge.
        for dx in -2..=2 {
            let column = edge.range(cell.offset(dx, -2)..=cell.offset(dx, 2));
            let near = |c: &Cell| (c.x - first.x).pow(2) + (c.y - first.y).pow(2) <= reach * reach;
            let found = piece.len();
            piece.extend(column.copied().filter(near));
            for cell in &piece[found..] {
                edge.remove(cell);
            }
        }
    }
    piece
}
