//! What a finished map says about each cell.

use std::ops::Range;

use super::{Cell, Grid};

/// Most of a map is alike, and a test of this many cells at once is vectorised.
const RUN: usize = 32;

/// A finished map.
pub type OccupancyGrid = Grid<Occupancy>;

impl OccupancyGrid {
    /// Square metres of open floor.
    pub fn free_area(&self) -> f64 {
        // Counts that fit a byte are taken many cells at a time.
        let count = |cells: &[Occupancy]| {
            cells.iter().fold(0_u8, |sum, cell| sum.wrapping_add(cell.is_free().into()))
        };
        let free: usize = self.values().chunks(128).map(|cells| usize::from(count(cells))).sum();
        free as f64 * self.layout().resolution().powi(2)
    }

    /// The occupied cells, row by row.
    pub fn walls(&self) -> impl Iterator<Item = Cell> {
        let runs = self.values().chunks(RUN).zip((0..).step_by(RUN));
        let cells = runs
            .filter(|(run, _)| has_any(run, Occupancy::is_occupied))
            .flat_map(|(run, first)| run.iter().zip(first..));
        cells.filter(|(cell, _)| cell.is_occupied()).map(|(_, index)| self.layout().cell_at(index))
    }

    /// Each row that has known cells, with the columns from the first of those to the last.
    pub(crate) fn known_rows(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let is_known = |cell: Occupancy| !cell.is_unknown();
        let rows = self.values().chunks_exact(self.layout().width().max(1)).enumerate();
        rows.filter_map(move |(y, row)| {
            let start = RUN * row.chunks(RUN).position(|run| has_any(run, is_known))?;
            let end =
                row.len().min(RUN * (row.chunks(RUN).rposition(|run| has_any(run, is_known))? + 1));
            let first = start + row[start..].iter().position(|&cell| is_known(cell))?;
            Some((y, first..row[..end].iter().rposition(|&cell| is_known(cell))? + 1))
        })
    }
}

#[inline]
fn has_any(run: &[Occupancy], wanted: impl Fn(Occupancy) -> bool) -> bool {
    run.iter().fold(false, |any, &cell| any | wanted(cell))
}

/// The chance that a cell is occupied, as ROS counts it: 0 to 100, or unknown.
///
/// Maps that Fleet builds hold only [`FREE`](Self::FREE), [`OCCUPIED`](Self::OCCUPIED) and
/// [`UNKNOWN`](Self::UNKNOWN); the values between come from map files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Occupancy(u8);

impl Occupancy {
    /// Open floor.
    pub const FREE: Self = Self(0);
    /// A wall or another obstacle.
    pub const OCCUPIED: Self = Self(100);
    /// Not seen yet.
    pub const UNKNOWN: Self = Self(255);

    /// The percentages that count as floor and as wall where there is nothing between. They follow
    /// ROS's usual thresholds of 0.196 and 0.65.
    pub(crate) const FREE_UP_TO: u8 = 19;
    pub(crate) const OCCUPIED_FROM: u8 = 65;

    /// The value for a percentage; anything over 100 is unknown.
    #[inline]
    pub const fn from_byte(byte: u8) -> Self {
        if byte <= 100 { Self(byte) } else { Self::UNKNOWN }
    }

    /// The percentage, or 255 for unknown.
    #[inline]
    pub const fn to_byte(self) -> u8 {
        self.0
    }

    /// Whether this is open floor.
    #[inline]
    pub fn is_free(self) -> bool {
        self == Self::FREE
    }

    /// Whether this is certainly an obstacle.
    #[inline]
    pub fn is_occupied(self) -> bool {
        self == Self::OCCUPIED
    }

    /// Whether nothing is known of the cell.
    #[inline]
    pub fn is_unknown(self) -> bool {
        self == Self::UNKNOWN
    }
}
