//! What a finished map says about each cell.

use super::Grid;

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
