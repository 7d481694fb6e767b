//! What a lidar saw over a few metres of its path.

use std::sync::OnceLock;

use super::estimate::{Node, Rigid};
use super::matching::{Surfel, thinned};
use super::tiles::{TileId, Tiles, cell_of};
use crate::geometry::{Point, Vector};
use crate::grid::CELL;

/// The spacing, in metres, of the surfels with which whole regions are compared.
pub(crate) const COARSE: f64 = 0.125;

/// Metres from a submap's origin within which its walls are best known.
const NEAR: f64 = 12.0;

/// The log-odds, in units of 0.2, that a beam adds to the cell where it ends.
pub(crate) const HIT: u8 = 4;
/// What a beam takes from a cell that it passes right through.
pub(crate) const MISS: u8 = 3;
/// No wall gets surer than this, so that one that is taken away is soon forgotten.
pub(crate) const SUREST_WALL: u8 = 12;

/// What a submap knows of one cell of floor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Floor(pub u8);

impl Floor {
    /// Floor that has been seen, with this much evidence against a wall there.
    pub const fn seen(clearance: u8) -> Self {
        Self(clearance + 1)
    }

    #[inline]
    pub fn is_seen(self) -> bool {
        self.0 > 0
    }

    #[inline]
    pub fn clearance(self) -> u8 {
        self.0.saturating_sub(1)
    }
}

/// Walls and floor in the frame of one node. Walls are kept as points and not as cells, so they
/// stay thin and unbroken at whatever angle the submap comes to lie in the map.
#[derive(Debug)]
pub(crate) struct Submap {
    pub walls: Vec<Surfel>,
    pub floor: Tiles<Floor>,
    /// The middle of the nearby walls.
    pub centre: Point<Node>,
    /// Their mean distance from it.
    pub radius: f64,
    coarse: OnceLock<Vec<Surfel>>,
}

impl Submap {
    pub fn new(walls: Vec<Surfel>, floor: Tiles<Floor>) -> Self {
        let near = || walls.iter().map(|surfel| surfel.at).filter(|at| at.coords().norm() < NEAR);
        let count = near().count().max(1) as f64;
        let centre = Point::ORIGIN + near().map(Point::coords).sum::<Vector>() / count;
        let radius = near().map(|at| at.distance(centre)).sum::<f64>() / count;
        Self { walls, floor, centre, radius, coarse: OnceLock::new() }
    }

    /// The walls, [`COARSE`] apart, without those seen from afar if there are enough others.
    pub fn coarse(&self) -> &[Surfel] {
        self.coarse.get_or_init(|| {
            let mut walls = thinned(self.walls.iter().filter(|s| !s.is_buried()).copied(), COARSE);
            let is_near = |surfel: &Surfel| surfel.at.coords().norm() < NEAR;
            if walls.iter().filter(|surfel| is_near(surfel)).count() as f64 * COARSE > NEAR {
                walls.retain(is_near);
            }
            walls
        })
    }

    /// The tiles of a map that it touches when it lies at `pose`, in order.
    pub fn footprint(&self, pose: Rigid) -> Vec<TileId> {
        let mut tiles = self.floor.footprint(pose);
        for at in self.walls.iter().map(|surfel| pose * behind(surfel)) {
            // A surfel's stroke, and the floor before it, reach a cell further.
            let [low, high] =
                [-CELL, CELL].map(|step| TileId::of(cell_of(at + Vector::repeat(step))));
            if low != high {
                tiles.extend([TileId { x: low.x, ..high }, TileId { y: low.y, ..high }, high]);
            }
            if tiles.last() != Some(&low) {
                tiles.push(low);
            }
        }
        tiles.sort_unstable();
        tiles.dedup();
        tiles
    }

    pub fn is_seen(&self, point: Point<Node>) -> bool {
        self.floor.get(cell_of(point)).is_seen()
    }

    /// Whether beams have passed right through `point`.
    #[inline]
    pub fn is_clear(&self, point: Point<Node>) -> bool {
        self.floor.get(cell_of(point)).clearance() >= MISS
    }
}

/// A point in the cell that shows `surfel`: the first whose centre is inside the wall. The cell that
/// the surface itself runs through would, on average, take half a cell of floor from every room.
pub(crate) fn behind(surfel: &Surfel) -> Point<Node> {
    surfel.at + surfel.normal * if surfel.is_cell { 0.0 } else { -CELL / 2.0 }
}

/// The log-odds that `surfel` adds to its cell.
pub(crate) fn evidence(surfel: &Surfel) -> u8 {
    surfel.hits.saturating_mul(HIT).min(SUREST_WALL)
}
