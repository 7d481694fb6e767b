//! Building maps from many robots' odometry and scans.

mod mapper;
mod types;

pub use mapper::{Mapper, Outcome, Task};
pub use types::{
    Anchor, Change, Event, Hint, Landmark, Location, MapId, Merge, MergeId, RestoreError, RobotId,
    RobotModel, UnknownMerge,
};
