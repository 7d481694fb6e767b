//! Where a disc of a given size can go on a floor plan.

use fleet_emulators::Floor;
use fleet_maps::geometry::Point;
use fleet_maps::grid::{Cell, Grid, OccupancyGrid, distance_to};

/// The disc that stands for an ordinary robot with room to spare.
const USUAL_RADIUS: f64 = 0.4;
/// The disc for a plan that is too cramped for the usual one, if the robots are small enough.
const SMALL_RADIUS: f64 = 0.18;
/// Square metres over which the usual disc's centre must be able to roam.
const LEAST_AREA: f64 = 4.0;
/// Lets a distance that is exactly the radius count as enough, whatever the rounding.
const ROUNDING: f64 = 1e-4;

/// The largest connected part of a floor in which a disc's centre can be.
pub(crate) struct Region {
    radius: f64,
    /// Metres from each cell's centre to that of the nearest solid cell.
    clearance: Grid<f32>,
    inside: Grid<bool>,
    cells: Vec<Cell>,
}

impl Region {
    /// The region for robots that turn in a circle of radius `turning`.
    pub(super) fn find(plan: &OccupancyGrid, turning: f64) -> Self {
        let clearance = clearance(plan);
        let mut radius = USUAL_RADIUS.max(turning);
        let mut cells = largest_part(&clearance, radius);
        if cells.len() as f64 * plan.layout().resolution().powi(2) < LEAST_AREA {
            radius = SMALL_RADIUS.max(turning);
            cells = largest_part(&clearance, radius);
        }
        let mut inside = clearance.map(|_| false);
        cells.iter().for_each(|cell| inside[*cell] = true);
        Self { radius, clearance, inside, cells }
    }

    pub(crate) fn radius(&self) -> f64 {
        self.radius
    }

    pub(super) fn cells(&self) -> &[Cell] {
        &self.cells
    }

    pub(super) fn contains(&self, point: Point<Floor>) -> bool {
        self.inside.at(point.cast()) == Some(&true)
    }

    pub(super) fn centre(&self, cell: Cell) -> Point<Floor> {
        self.inside.layout().centre(cell).cast()
    }

    /// The points of the region that `from` leads to, within `reach` of it, over `is_open` ones.
    pub(super) fn around(
        &self,
        from: Point<Floor>,
        reach: f64,
        is_open: impl Fn(Point<Floor>) -> bool,
    ) -> Vec<Point<Floor>> {
        let layout = self.inside.layout();
        let (start, span) = (layout.cell(from.cast()), (reach / layout.resolution()) as i32 + 1);
        let mut seen = vec![false; (2 * span as usize + 1).pow(2)];
        let cells = flood(start, |cell| {
            let point = self.centre(cell);
            let place = (cell.y - start.y + span) * (2 * span + 1) + cell.x - start.x + span;
            point.distance(from) <= reach
                && self.inside.get(cell) == Some(&true)
                && !std::mem::replace(&mut seen[place as usize], true)
                && is_open(point)
        });
        cells.into_iter().map(|cell| self.centre(cell)).collect()
    }

    /// The floor that the disc can sweep, setting out as near as it can to any of the `starts`.
    pub(crate) fn swept_from(&self, starts: &[Point<Floor>]) -> Vec<Point<Floor>> {
        let mut unvisited = fits(&self.clearance, self.radius);
        let entries: Vec<_> =
            starts.iter().filter_map(|start| nearest(&unvisited, *start)).collect();
        let mut entered = unvisited.map(|_| false);
        for entry in entries {
            take_part(&mut unvisited, entry).into_iter().for_each(|cell| entered[cell] = true);
        }
        let distances = distance_to(&entered, |entered| *entered);
        let is_swept = |(cell, distance): &(Cell, &f32)| {
            f64::from(**distance) <= self.radius + ROUNDING && self.clearance[*cell] > 0.0
        };
        distances.iter().filter(is_swept).map(|(cell, _)| self.centre(cell)).collect()
    }
}

/// Unknown cells and the plan's edge count as solid.
fn clearance(plan: &OccupancyGrid) -> Grid<f32> {
    let (to_walls, layout) = (distance_to(plan, |cell| !cell.is_free()), *plan.layout());
    let (width, height) = (layout.width() as i32, layout.height() as i32);
    Grid::from_fn(layout, |cell| {
        let to_edge = (cell.x + 1).min(width - cell.x).min(cell.y + 1).min(height - cell.y);
        to_walls[cell].min(to_edge as f32 * layout.resolution() as f32)
    })
}

fn fits(clearance: &Grid<f32>, radius: f64) -> Grid<bool> {
    clearance.map(|clearance| f64::from(*clearance) >= radius - ROUNDING)
}

fn largest_part(clearance: &Grid<f32>, radius: f64) -> Vec<Cell> {
    let mut unvisited = fits(clearance, radius);
    let parts = clearance.layout().cells().map(|cell| take_part(&mut unvisited, cell));
    parts.max_by_key(Vec::len).unwrap_or_default()
}

/// Clears the connected set of true cells that `start` is in, and returns it.
fn take_part(unvisited: &mut Grid<bool>, start: Cell) -> Vec<Cell> {
    flood(start, |cell| unvisited.get_mut(cell).is_some_and(std::mem::take))
}

/// The cells that side-by-side steps lead to. `enter` must admit each cell at most once.
fn flood(start: Cell, mut enter: impl FnMut(Cell) -> bool) -> Vec<Cell> {
    let mut cells = if enter(start) { vec![start] } else { Vec::new() };
    let mut next = 0;
    while let Some(&cell) = cells.get(next) {
        let neighbours = [(1, 0), (-1, 0), (0, 1), (0, -1)].map(|(dx, dy)| cell.offset(dx, dy));
        cells.extend(neighbours.into_iter().filter(|cell| enter(*cell)));
        next += 1;
    }
    cells
}

/// The true cell nearest to `point`, found in ever larger squares.
fn nearest(grid: &Grid<bool>, point: Point<Floor>) -> Option<Cell> {
    let (layout, middle) = (grid.layout(), grid.layout().cell(point.cast()));
    let furthest = 2 * layout.width().max(layout.height()) as i32;
    let mut spans = std::iter::successors(Some(1), |span| (*span < furthest).then_some(2 * span));
    spans.find_map(|span| {
        let offsets = (-span..=span).flat_map(|dy| (-span..=span).map(move |dx| (dx, dy)));
        let found = offsets.filter(|(dx, dy)| grid.get(middle.offset(*dx, *dy)) == Some(&true));
        let (dx, dy) =
            found.min_by_key(|(dx, dy)| i64::from(*dx).pow(2) + i64::from(*dy).pow(2))?;
        (f64::from(dx).hypot(f64::from(dy)) <= f64::from(span)).then(|| middle.offset(dx, dy))
    })
}
