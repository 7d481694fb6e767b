//! Turning points into cells and back.

use crate::geometry::{Map, Point, Pose};

/// A cell's column and row, counted from the grid's lower left corner. It may lie off the grid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell {
    /// The column.
    pub x: i32,
    /// The row.
    pub y: i32,
}

impl Cell {
    /// The cell in column `x` and row `y`.
    #[inline]
    pub const fn new(x: i32, y: i32) -> Self {
        Self { x, y }
    }

    /// The cell that holds the point `x`, `y`, where cell (0, 0) has its corner at the origin.
    #[inline]
    pub fn containing(x: f64, y: f64, resolution: f64) -> Self {
        // `floor` is a library call on baseline x86-64, and this runs for every beam.
        let floor = |value: f64| {
            let truncated = value as i32;
            truncated.saturating_sub(i32::from(value < f64::from(truncated)))
        };
        Self::new(floor(x / resolution), floor(y / resolution))
    }

    /// The cell `dx` columns and `dy` rows on.
    #[inline]
    pub const fn offset(self, dx: i32, dy: i32) -> Self {
        Self::new(self.x.saturating_add(dx), self.y.saturating_add(dy))
    }
}

/// Where a grid's cells lie in the map.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    origin: Pose<Map, Layout>,
    resolution: f64,
    width: usize,
    height: usize,
}

impl Layout {
    /// `width` × `height` cells of `resolution` metres, whose lower left corner is at `origin`. The
    /// resolution must be positive and finite.
    pub fn new(origin: Pose<Map, Layout>, resolution: f64, width: usize, height: usize) -> Self {
        Self { origin, resolution, width, height }
    }

    /// The pose of the grid's lower left corner; rows run along its x axis.
    #[inline]
    pub fn origin(&self) -> Pose<Map, Layout> {
        self.origin
    }

    /// A cell's side, in metres.
    #[inline]
    pub fn resolution(&self) -> f64 {
        self.resolution
    }

    /// The number of columns.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of rows.
    #[inline]
    pub fn height(&self) -> usize {
        self.height
    }

    /// The number of cells.
    #[inline]
    pub fn cell_count(&self) -> usize {
        self.width * self.height
    }

    /// The cell that holds `point`.
    #[inline]
    pub fn cell(&self, point: Point<Map>) -> Cell {
        let on_grid = self.origin.inverse() * point;
        Cell::containing(on_grid.x, on_grid.y, self.resolution)
    }

    /// The middle of `cell`.
    #[inline]
    pub fn centre(&self, cell: Cell) -> Point<Map> {
        let middle = |index: i32| (f64::from(index) + 0.5) * self.resolution;
        self.origin * Point::new(middle(cell.x), middle(cell.y))
    }

    /// The place of `cell` in a row-by-row list, if it is on the grid.
    #[inline]
    pub fn index(&self, cell: Cell) -> Option<usize> {
        let (x, y) = (cell.x as usize, cell.y as usize);
        (x < self.width && y < self.height).then(|| y * self.width + x)
    }

    /// The cell at this place in a row-by-row list. Panics if the grid has no columns.
    #[inline]
    pub fn cell_at(&self, index: usize) -> Cell {
        Cell::new((index % self.width) as i32, (index / self.width) as i32)
    }

    /// Every cell, row by row.
    pub fn cells(&self) -> impl Iterator<Item = Cell> + use<> {
        let width = self.width as i32;
        (0..self.height as i32).flat_map(move |y| (0..width).map(move |x| Cell::new(x, y)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_just_left_of_the_origin_is_off_the_grid() {
        let layout = Layout::new(Pose::new(1.0, 1.0, 0.0), 0.5, 4, 2);
        assert_eq!(layout.cell(Point::new(0.99, 1.6)), Cell::new(-1, 1));
        assert_eq!(layout.index(Cell::new(-1, 1)), None);
        assert_eq!(layout.index(Cell::new(3, 1)), Some(7));
    }

    #[test]
    fn rows_follow_the_yaw_of_the_origin() {
        let layout = Layout::new(Pose::new(0.0, 0.0, std::f64::consts::FRAC_PI_2), 1.0, 4, 2);
        assert!(layout.centre(Cell::new(2, 0)).distance(Point::new(-0.5, 2.5)) < 1e-12);
        assert_eq!(layout.cell(Point::new(-0.5, 2.5)), Cell::new(2, 0));
    }
}
