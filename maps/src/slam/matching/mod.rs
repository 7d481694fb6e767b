//! Finding the pose at which one set of walls lies on another.
//!
//! Walls are [`Surfel`]s: points that know which way they face. [`align`] refines a good guess,
//! and [`search`] finds a pose from a poor guess or none.

mod align;
mod cloud;
mod floors;
mod region;
mod search;
mod surfel;
mod vote;

pub(super) use align::{Fit, align};
pub(super) use cloud::Cloud;
pub(super) use region::{Agreement, Piece, Region};
pub(super) use search::{Match, search};
pub(super) use surfel::{Surfel, thinned};
pub(super) use vote::{Window, propose};
