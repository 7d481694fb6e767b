//! 2D mapping, map merging, localisation and route planning.
//!
//! | To | Start from |
//! |---|---|
//! | Build one map from several robots' scans | [`slam::Mapper`], which is fed [`sensing::Scan`]s |
//! | Optimise a pose graph of your own | [`slam::PoseGraph`] |
//! | Merge finished maps | [`merge::Merger`] |
//! | Read, write or draw a ROS map | [`files`] |
//! | Plan routes and find frontiers | [`planning`] |
//! | Lay one sonar or infrared sweep on another | [`localise::fit_sweep`] |
//!
//! Units are metres, radians and seconds, and [`geometry`] names the frames.
//!
//! Nothing here reads a clock, and the same input always gives the same map. Merging finished maps
//! and drawing pictures use rayon's thread pool; all else runs on the caller's thread.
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
