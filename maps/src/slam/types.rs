//! What goes into a [`Mapper`](super::Mapper) and what comes out of it.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::estimate::Rigid;
use crate::geometry::{Body, Map, Odom, Outline, Point, Pose, Timestamp};
use crate::sensing::{OdometryNoise, RangeSensor};

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(pub u32);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

id! {
    /// Names a robot. They count from 0 in the order added.
    RobotId
}
id! {
    /// Names a map. They count from 1, and a map keeps its id and frame when another joins it.
    MapId
}
id! {
    /// Names a merge. They count from 1.
    MergeId
}

/// What mapping needs to know of a robot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RobotModel {
    /// Tells the robot apart from the others, also after a restart.
    pub name: String,
    /// Its shape.
    pub outline: Outline,
    /// How far to trust its odometry until that has been measured.
    pub odometry_noise: OdometryNoise,
    /// Its range sensors.
    pub sensors: Vec<RangeSensor>,
}

impl RobotModel {
    /// A robot with these properties.
    pub fn new(
        name: impl Into<String>,
        outline: Outline,
        odometry_noise: OdometryNoise,
        sensors: Vec<RangeSensor>,
    ) -> Self {
        Self { name: name.into(), outline, odometry_noise, sensors }
    }
}

/// An operator's word on where a robot is, wrong by up to 0.3 m and 15°.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Hint {
    /// Where the robot started.
    Start {
        /// Another robot, which need not have reported yet.
        near: RobotId,
        /// The robot's start as seen from that one's start.
        pose: Pose<Body>,
    },
    /// Where the robot is now.
    Here {
        /// The map that it is in.
        map: MapId,
        /// Its pose there.
        pose: Pose<Map>,
    },
}

/// Where a robot is.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Location {
    /// The map that it is in.
    pub map: MapId,
    /// Its pose at its newest odometry.
    pub pose: Pose<Map>,
    /// Carries its odometry into the map.
    pub correction: Pose<Map, Odom>,
    /// The standard deviation of its position against the walls around it, in metres.
    pub sigma_m: f64,
    /// The same for its heading, in radians.
    pub sigma_rad: f64,
}

/// A pose that stays with the walls around it when loops close and maps merge.
///
/// It means something only to the mapper that made it, and to one restored from that one's records.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Anchor {
    pub(super) node: NodeId,
    pub(super) offset: Rigid,
}

impl Anchor {
    /// The place that lies at `step` as seen from this one.
    pub fn then(self, step: Pose<Body>) -> Self {
        Self { node: self.node, offset: self.offset * step.cast() }
    }
}

impl From<NodeId> for Anchor {
    fn from(node: NodeId) -> Self {
        Self { node, offset: Rigid::identity() }
    }
}

/// Names a node of the pose graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct NodeId(pub u32);

/// Two maps that became one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Merge {
    /// Names it, to pin or undo it.
    pub id: MergeId,
    /// When it was made.
    pub time: Timestamp,
    /// The map that kept its id and frame.
    pub kept: MapId,
    /// The map that moved into it.
    pub joined: MapId,
    /// The robots that came with the joined map.
    pub robots: Vec<RobotId>,
    /// The pose of the joined map's frame in the kept one's, when the merge was made.
    pub pose: Pose<Map, Map>,
    /// The share of the overlapping walls that agreed, from 0 to 1; 0 for a hint alone.
    pub score: f64,
    /// The metres of wall that agreed.
    pub overlap: f64,
    /// Whether a hint led to it.
    pub hinted: bool,
    /// Whether it stays even if the maps come to contradict each other.
    pub pinned: bool,
}

/// There is no such merge, or it has been undone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no merge {0}")]
#[non_exhaustive]
pub struct UnknownMerge(pub MergeId);

/// A small thing that sonar has fixed from several sides, such as a table leg or a corner.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Landmark {
    /// Where it is.
    pub position: Point<Map>,
    /// The number of readings that support it.
    pub support: u32,
}

/// Something that an operator would want to know.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// Two maps became one.
    Merged(Merge),
    /// A merge was undone, on request or because the maps came to contradict each other.
    Unmerged(Merge),
    /// A robot no longer knows where it is.
    Lost(RobotId),
    /// A robot that was lost has a place again.
    Found(RobotId),
    /// A robot's scans come faster than tasks are run.
    #[non_exhaustive]
    Shedding {
        /// The robot.
        robot: RobotId,
        /// The scans dropped since the last such event.
        scans: u64,
    },
    /// Submaps are finished faster than loops can be looked for, so the map may be less straight.
    #[non_exhaustive]
    SheddingSearches {
        /// The searches given up since the last such event.
        searches: u64,
    },
}

/// The work that waits for a task of its own. It stays short while tasks are run fast enough.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Backlog {
    /// Scans to be matched.
    pub scans: usize,
    /// Searches for loops and merges.
    pub searches: usize,
}

/// One record of a mapper's state, to be written or deleted.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// Names the record.
    pub key: String,
    /// Its new content, or `None` to delete it.
    pub value: Option<Vec<u8>>,
}

/// Metres from its frame's origin within which a saved map, a hint or a fix must lie.
pub const MAX_DISTANCE: f64 = 2000.0;

/// A saved map cannot be started from.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SavedMapError {
    /// It reaches this many metres from its frame's origin, as a map in UTM coordinates does.
    #[error(
        "the map reaches {0:.0} m from its frame's origin, and the limit is {MAX_DISTANCE} m\n\
         help: give it an `origin` nearer to zero"
    )]
    Remote(f64),
    /// What it shows spans this many metres.
    #[error("the map is {0:.0} m across, and the limit is {WIDEST_SAVED_MAP} m")]
    Wide(f64),
}

/// Metres. With its margins, it fits the largest grid.
pub(super) const WIDEST_SAVED_MAP: f64 = 800.0;

/// Stored records could not be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RestoreError {
    /// A later release wrote them.
    #[error("the stored map has format {found}, and this release reads up to {supported}")]
    #[non_exhaustive]
    Newer {
        /// The format of the records.
        found: u8,
        /// The newest format known here.
        supported: u8,
    },
    /// A record is cut short, garbled or missing.
    #[error("the stored map's record \"{key}\" is damaged or missing")]
    #[non_exhaustive]
    Damaged {
        /// Names the record.
        key: String,
    },
}
