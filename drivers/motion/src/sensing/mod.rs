//! Making sense of a robot's odometry, clocks and scans.

mod clock;
mod continuity;
mod fan;
mod movers;
mod obstacles;
mod track;

pub use clock::DeviceClock;
pub(crate) use continuity::{Continuity, Verdict};
pub use fan::{Fan, mark_open_space};
pub(crate) use obstacles::Obstacles;
pub(crate) use track::Track;
