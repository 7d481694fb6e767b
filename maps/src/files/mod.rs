//! ROS map files, and pictures of maps.
//!
//! A ROS map is a YAML file that names an image. [`read_map`] reads one as Nav2's map server
//! does, [`write_map`] writes one that Nav2 reads back unchanged, and a [`Picture`] is for people.

mod error;
mod metadata;
mod picture;
mod pixels;
mod read;
mod write;

pub use error::{MapFileError, Warning};
pub use picture::Picture;
pub use read::{MapFile, read_map};
pub use write::write_map;

/// The most cells that a map may have: a square of 819 m at 5 cm.
pub const MAX_CELLS: usize = 1 << 28;

/// The most cells along one side of a map.
pub const MAX_SIDE: usize = 1 << 16;

/// How far a map's origin may lie from zero along either axis, in metres. UTM coordinates fit.
pub const MAX_COORDINATE: f64 = 1e8;

/// Whether a map of so many cells is past [`MAX_SIDE`] or [`MAX_CELLS`].
pub(crate) fn is_too_large(width: usize, height: usize) -> bool {
    width.max(height) > MAX_SIDE || width.saturating_mul(height) > MAX_CELLS
}

#[cfg(test)]
mod tests;
