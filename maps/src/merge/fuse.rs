//! Drawing an aligned map into the merged one.

use super::plan::{Ground, Known};
use super::{Alignment, Refusal};
use crate::files::is_too_large;
use crate::geometry::{Map, Point, Pose};
use crate::grid::{Cell, Grid, Layout, Occupancy, OccupancyGrid, resample};

/// Units. A wall this near to one that is already drawn is the same wall, a little off.
const SAME_WALL: f64 = 6.0;

/// Cells. It bounds the time that a very coarse map takes to draw on very fine cells.
const FURTHEST_LOOK: f64 = 64.0;

/// Square units of news that a map must bring. Less is the ragged edge of what is already there.
const LEAST_NEWS: f64 = 16.0;

/// The same map on cells that run along its frame's axes.
pub(super) fn upright(grid: &OccupancyGrid) -> Result<OccupancyGrid, Refusal> {
    let layout = grid.layout();
    if layout.origin().heading() == 0.0 {
        return Ok(grid.clone());
    }
    let lattice = Layout::new(Pose::at(layout.origin().position(), 0.0), layout.resolution(), 0, 0);
    let area = Area::around(&lattice, Known::of(grid).corners());
    Ok(resample(grid, Pose::identity(), area.layout(&lattice)?))
}

/// `merged` with what `other` adds to it, on the same cells; `None` if it adds nothing.
///
/// What is known stays, but for floor on which `other` has an obstacle of its own.
pub(super) fn fuse(
    merged: &OccupancyGrid,
    other: &OccupancyGrid,
    alignment: &Alignment,
) -> Result<Option<OccupancyGrid>, Refusal> {
    let lattice = merged.layout();
    let area =
        Area::around(lattice, Known::of(other).corners().map(|corner| alignment.pose * corner));
    let placed = resample(other, alignment.pose, area.layout(lattice)?);
    let cells = |metres: f64| (metres / lattice.resolution()).round().min(FURTHEST_LOOK) as i32;
    let same_wall = cells(SAME_WALL * alignment.unit);
    let adds = |&(cell, value): &(Cell, Occupancy), reach: i32| match merged.get(cell) {
        Some(known) if !known.is_unknown() => {
            is_wall(value)
                && !is_wall(*known)
                && !any_near(merged, cell, reach.max(same_wall), is_wall)
        }
        _ => !value.is_unknown() && !any_near(merged, cell, reach, |near| !near.is_unknown()),
    };

    // A part that is merged a second time never lands on quite the same cells.
    let misplacement = 2 * same_wall + cells(2.0 * alignment.bend);
    let least_news = (LEAST_NEWS * (alignment.unit / lattice.resolution()).powi(2)) as usize;
    if known_cells(&placed, area.low)
        .filter(|cell| adds(cell, misplacement))
        .nth(least_news)
        .is_none()
    {
        return Ok(None);
    }

    let whole = area.joined(lattice);
    let mut fused = Grid::filled(whole.layout(lattice)?, Occupancy::UNKNOWN);
    for (row, y) in merged.values().chunks_exact(lattice.width()).zip(0..) {
        let start =
            fused.layout().index(Cell::new(-whole.low.x, y - whole.low.y)).unwrap_or_default();
        fused.values_mut()[start..start + row.len()].copy_from_slice(row);
    }
    for (cell, value) in known_cells(&placed, area.low).filter(|cell| adds(cell, 0)) {
        fused[cell.offset(-whole.low.x, -whole.low.y)] = value;
    }
    Ok(Some(fused))
}

fn is_wall(value: Occupancy) -> bool {
    Ground::from(value) == Ground::Wall
}

/// The known cells of a grid whose first cell is at `low`.
fn known_cells(grid: &OccupancyGrid, low: Cell) -> impl Iterator<Item = (Cell, Occupancy)> {
    let rows = grid.values().chunks_exact(grid.layout().width().max(1)).zip(low.y..);
    rows.flat_map(move |(row, y)| {
        let known = row.iter().zip(low.x..).filter(|(value, _)| !value.is_unknown());
        known.map(move |(&value, x)| (Cell::new(x, y), value))
    })
}

/// Whether any cell within `reach` cells along each axis is `wanted`.
fn any_near(
    grid: &OccupancyGrid,
    cell: Cell,
    reach: i32,
    wanted: impl Fn(Occupancy) -> bool,
) -> bool {
    let (width, height) = (grid.layout().width(), grid.layout().height());
    let span = |middle: i32, count: usize| {
        let within = |edge: i32| edge.clamp(0, count as i32) as usize;
        within(middle.saturating_sub(reach))..within(middle.saturating_add(reach + 1))
    };
    let mut rows = span(cell.y, height).map(|y| &grid.values()[y * width..][span(cell.x, width)]);
    // Folding a whole row is vectorised, and so quicker than stopping at the first.
    rows.any(|row| row.iter().fold(false, |any, &value| any | wanted(value)))
}

/// A rectangle of a layout's cells, which may reach past its edges.
struct Area {
    low: Cell,
    high: Cell,
}

impl Area {
    fn around(lattice: &Layout, points: [Point<Map>; 4]) -> Self {
        let [first, rest @ ..] = points.map(|point| lattice.cell(point));
        rest.into_iter().fold(Self { low: first, high: first }, |area, cell| area.including(cell))
    }

    fn including(&self, cell: Cell) -> Self {
        let low = Cell::new(self.low.x.min(cell.x), self.low.y.min(cell.y));
        Self { low, high: Cell::new(self.high.x.max(cell.x), self.high.y.max(cell.y)) }
    }

    /// This and the whole of the layout.
    fn joined(&self, lattice: &Layout) -> Self {
        self.including(Cell::new(0, 0)).including(lattice.cell_at(lattice.cell_count() - 1))
    }

    fn layout(&self, lattice: &Layout) -> Result<Layout, Refusal> {
        let count = |low: i32, high: i32| (high.abs_diff(low) as usize).saturating_add(1);
        let (width, height) = (count(self.low.x, self.high.x), count(self.low.y, self.high.y));
        if is_too_large(width, height) {
            return Err(Refusal::TooLarge);
        }
        let metres = |cells: i32| f64::from(cells) * lattice.resolution();
        let origin = lattice.origin() * Pose::new(metres(self.low.x), metres(self.low.y), 0.0);
        Ok(Layout::new(origin, lattice.resolution(), width, height))
    }
}
