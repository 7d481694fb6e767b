//! Routes and frontiers.
//!
//! A [`Terrain`] is built once for each state of a map and serves robots of every size. A
//! [`Planner`] searches it for one [`Traveller`], and [`Frontier::all`] finds where it ends.

mod frontier;
mod planner;
mod queue;
mod roadmap;
mod route;
mod search;
mod smoothing;
mod terrain;
mod traveller;

#[cfg(test)]
mod tests;

pub use frontier::{Frontier, Outlook};
pub use planner::{Obstacle, Planner};
pub use roadmap::Spot;
pub use route::{Route, Waypoint};
pub use search::Reach;
pub use terrain::Terrain;
pub use traveller::Traveller;
