//! 2D mapping, map merging, localisation and route planning.
//!
//! Nothing here reads a clock or starts a thread of its own, so the same input always gives the
//! same map.
#![forbid(unsafe_code)]

pub use fleet_geometry as geometry;

pub mod files;
pub mod grid;
pub mod localise;
pub mod merge;
pub mod planning;
pub mod sensing;
pub mod slam;

mod simd;
