//! The commands that watch a running fleet and give it orders.

pub mod events;
pub mod holds;
pub mod jobs;
pub mod orders;
pub mod status;
mod waiting;
