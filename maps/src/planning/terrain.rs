//! A map prepared for planning.

use std::sync::Arc;

use super::roadmap::{Roadmap, Spot};
use crate::geometry::{Map, Point, Pose, Vector};
use crate::grid::{Cell, Grid, Layout, OccupancyGrid, distance_within};

/// Clearance beyond this many metres makes no difference to any route.
const AMPLE: f64 = 2.5;

/// A map with the clearance of every cell, and a roadmap over its floor.
pub struct Terrain {
    grid: Arc<OccupancyGrid>,
    clearance: Clearance,
    pub(super) roadmap: Roadmap,
}

impl Terrain {
    /// Prepares `grid`. The polygons in `keep_out` bar routes as walls do, but not sight. So
    /// does any cell with an occupancy from 1 to 99.
    pub fn new(grid: Arc<OccupancyGrid>, keep_out: &[Vec<Point<Map>>]) -> Self {
        let mut solid = grid.map(|cell| !cell.is_free() && !cell.is_unknown());
        for polygon in keep_out {
            fill(&mut solid, polygon);
        }
        let clearance = Clearance::new(&solid);
        let roadmap = Roadmap::new(&grid, &clearance);
        Self { grid, clearance, roadmap }
    }

    /// The map itself.
    pub fn grid(&self) -> &Arc<OccupancyGrid> {
        &self.grid
    }

    /// Metres from `point` to the nearest wall or keep-out zone, up to about 2.5 m or 127 cells.
    #[inline]
    pub fn clearance(&self, point: Point<Map>) -> f64 {
        self.clearance.at(point)
    }

    /// The least clearance on the straight line from `a` to `b`.
    pub(super) fn clearance_along(&self, a: Point<Map>, b: Point<Map>) -> f64 {
        self.steps(a, b, 1.0).map(|point| self.clearance(point)).fold(f64::INFINITY, f64::min)
    }

    /// Whether no known wall stands between `a` and `b`, which must be finite.
    pub fn in_sight(&self, a: Point<Map>, b: Point<Map>) -> bool {
        let length = a.distance(b);
        length == 0.0 || self.sight(a, (b - a) / length, length) >= length
    }

    /// The number of spots on the roadmap, which the cost of a search grows with.
    pub fn spot_count(&self) -> usize {
        self.roadmap.count
    }

    /// The roadmap's spots within `radius` of `centre`.
    pub fn spots_near(&self, centre: Point<Map>, radius: f64) -> impl Iterator<Item = Spot> {
        self.roadmap.near(centre, radius)
    }

    /// Metres that can be seen from `from` along the unit vector `direction`, up to `limit`.
    pub(super) fn sight(&self, from: Point<Map>, direction: Vector, limit: f64) -> f64 {
        let cell = self.grid.layout().resolution();
        let mut travelled = 0.0;
        while travelled < limit {
            let point = from + direction * travelled;
            let clearance = self.clearance(point);
            // Interpolation also closes the corners of a wall that is drawn as a diagonal of cells.
            if clearance < 0.3 * cell && self.touches_wall(point) {
                return travelled;
            }
            travelled += (clearance - cell / 2.0).max(cell / 2.0);
        }
        limit
    }

    /// Points from `a` to `b`, both included, at most `cells` cells apart.
    pub(super) fn steps(
        &self,
        a: Point<Map>,
        b: Point<Map>,
        cells: f64,
    ) -> impl Iterator<Item = Point<Map>> + use<> {
        let count = (a.distance(b) / (cells * self.grid.layout().resolution())).ceil().max(1.0);
        (0..=count as usize).map(move |step| a.lerp(b, step as f64 / count))
    }

    /// Tells a wall from a keep-out zone, which has no clearance either.
    fn touches_wall(&self, point: Point<Map>) -> bool {
        let cell = self.grid.layout().cell(point);
        [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)]
            .iter()
            .any(|&(dx, dy)| self.grid.get(cell.offset(dx, dy)).is_some_and(|c| c.is_occupied()))
    }
}

/// The distance to the edge of the nearest solid cell, interpolated between the cells' centres.
pub(super) struct Clearance {
    pub(super) cells: Grid<f32>,
    to_grid: Pose<Layout, Map>,
    cells_per_metre: f64,
}

impl Clearance {
    fn new(solid: &Grid<bool>) -> Self {
        let (layout, mut cells) = (solid.layout(), distance_within(solid, AMPLE));
        let half = layout.resolution() as f32 / 2.0;
        cells.values_mut().iter_mut().for_each(|metres| *metres = (*metres - half).max(0.0));
        Self {
            cells,
            to_grid: layout.origin().inverse(),
            cells_per_metre: 1.0 / layout.resolution(),
        }
    }

    /// Off the grid, this gives the value at the nearest edge.
    #[inline]
    pub(super) fn at(&self, point: Point<Map>) -> f64 {
        let (width, height) = (self.cells.layout().width(), self.cells.layout().height());
        if width < 2 || height < 2 {
            return 0.0;
        }
        let split = |metres: f64, cells: usize| {
            let place = (metres * self.cells_per_metre - 0.5).clamp(0.0, cells as f64 - 1.001);
            let index = place as u32;
            (index as usize, (place - f64::from(index)) as f32)
        };
        let on_grid = self.to_grid * point;
        let ((x, right), (y, up)) = (split(on_grid.x, width), split(on_grid.y, height));
        let row = |y: usize| {
            let pair = &self.cells.values()[y * width + x..][..2];
            pair[0] + (pair[1] - pair[0]) * right
        };
        f64::from(row(y) + (row(y + 1) - row(y)) * up)
    }
}

/// Marks the cells in a polygon, and those on its edge in case it is thinner than a cell.
fn fill(solid: &mut Grid<bool>, polygon: &[Point<Map>]) {
    let layout = *solid.layout();
    let corners: Vec<Cell> = polygon.iter().map(|&corner| layout.cell(corner)).collect();
    let span = |of: fn(&Cell) -> i32, cells: usize| {
        let (low, high) = (corners.iter().map(of).min(), corners.iter().map(of).max());
        low.unwrap_or(0).max(0)..=high.unwrap_or(-1).min(cells as i32 - 1)
    };
    let edges = || polygon.iter().zip(polygon.iter().cycle().skip(1));
    for y in span(|cell| cell.y, layout.height()) {
        for x in span(|cell| cell.x, layout.width()) {
            let centre = layout.centre(Cell::new(x, y));
            let on =
                |(&a, &b)| centre.distance(centre.onto_segment(a, b)) < 0.6 * layout.resolution();
            solid[Cell::new(x, y)] |= centre.is_inside(polygon) || edges().any(on);
        }
    }
}
