//! The robots that have no lidar.

use std::collections::BTreeMap;

use super::atlas::Atlas;
use super::drawing::Gallery;
use super::store::Records;
use super::types::{Anchor, Change, Landmark, Location, MapId, RestoreError, RobotId, RobotModel};
use crate::geometry::{Odom, Pose, Timestamp};
use crate::sensing::Scan;

/// What a job may look at.
#[allow(dead_code)]
pub(super) struct Context<'a> {
    pub atlas: &'a Atlas,
    /// `gallery.picture(map)` has the map's grids and their revision.
    pub gallery: &'a Gallery,
    /// The lidar robots that are located, made on demand.
    pub lidar_robots: &'a dyn Fn() -> Vec<(Location, std::sync::Arc<crate::geometry::Outline>)>,
}

/// All short-sighted robots.
#[derive(Default)]
pub(super) struct ShortSighted {
    robots: BTreeMap<RobotId, Robot>,
    pub keep_trajectories: bool,
}

#[derive(Default)]
struct Robot {
    /// Where it was when the odometry read `matched_at`.
    place: Option<Anchor>,
    matched_at: Option<Pose<Odom>>,
    odometry: Pose<Odom>,
    trajectory: Vec<(Timestamp, Anchor)>,
}

pub(super) enum Job {}

pub(super) enum Done {}

impl Job {
    pub fn run(self) -> Done {
        match self {}
    }
}

impl ShortSighted {
    /// Adds a robot, or updates its model. `last_seen` is where it was before a restart.
    pub fn add_robot(&mut self, id: RobotId, _model: &RobotModel, last_seen: Option<Anchor>) {
        self.robots.entry(id).or_insert(Robot { place: last_seen, ..Robot::default() });
    }

    /// Forgets a robot that has turned out to have a lidar.
    pub fn remove_robot(&mut self, id: RobotId) {
        self.robots.remove(&id);
    }

    pub fn is_empty(&self) -> bool {
        self.robots.is_empty()
    }

    /// The robot started at about `place`. It comes once both robots have reported odometry.
    pub fn hint_start(&mut self, id: RobotId, place: Anchor, atlas: &mut Atlas) {
        if let Some(start) = atlas.start_of(id) {
            atlas.attach(start, place, 0.0, true);
        }
    }

    /// The robot is at about `place` now.
    pub fn hint_here(&mut self, id: RobotId, place: Anchor, atlas: &mut Atlas) {
        self.add_fix(id, place, 0.2, 0.15, atlas);
    }

    /// The robot has been measured to be at `place` now.
    pub fn add_fix(
        &mut self,
        id: RobotId,
        place: Anchor,
        _sigma_m: f64,
        _sigma_rad: f64,
        _atlas: &mut Atlas,
    ) {
        if let Some(robot) = self.robots.get_mut(&id) {
            (robot.place, robot.matched_at) =
                (Some(place), robot.matched_at.and(Some(robot.odometry)));
        }
    }

    pub fn add_odometry(
        &mut self,
        id: RobotId,
        _time: Timestamp,
        odometry: Pose<Odom>,
        atlas: &mut Atlas,
    ) {
        let Some(robot) = self.robots.get_mut(&id) else { return };
        robot.place.get_or_insert_with(|| atlas.begin(Some(id), false));
        robot.matched_at.get_or_insert(odometry);
        robot.odometry = odometry;
    }

    pub fn add_scan(&mut self, id: RobotId, scan: Scan, _atlas: &mut Atlas) {
        let anchor = self.anchor(id, scan.odometry).filter(|_| self.keep_trajectories);
        if let Some((robot, anchor)) = self.robots.get_mut(&id).zip(anchor) {
            robot.trajectory.push((scan.time, anchor));
        }
    }

    pub fn restart(&mut self, id: RobotId, _atlas: &mut Atlas) {
        let place = self.last_known(id);
        if let Some(robot) = self.robots.get_mut(&id) {
            (robot.place, robot.matched_at) = (place, None);
        }
    }

    /// Called very often, so it must be cheap when there is nothing to do.
    pub fn next_job(&mut self, _context: &Context) -> Option<Job> {
        None
    }

    pub fn apply(&mut self, done: Done, _atlas: &mut Atlas) {
        match done {}
    }

    /// No more input will come.
    pub fn finish(&mut self, _atlas: &mut Atlas) {}

    pub fn anchor(&self, id: RobotId, pose: Pose<Odom>) -> Option<Anchor> {
        let robot = self.robots.get(&id)?;
        Some(robot.place?.then(robot.matched_at?.to(pose)))
    }

    pub fn locate(&self, id: RobotId, atlas: &Atlas) -> Option<Location> {
        let odometry = self.robots.get(&id)?.odometry;
        let (map, pose) = atlas.resolve(self.anchor(id, odometry)?)?;
        Some(Location {
            map,
            pose,
            correction: pose * odometry.inverse(),
            sigma_m: 0.1,
            sigma_rad: 0.1,
        })
    }

    /// Where to look for the robot after a restart. The mapper stores this.
    pub fn last_known(&self, id: RobotId) -> Option<Anchor> {
        let robot = self.robots.get(&id)?;
        self.anchor(id, robot.odometry).or(robot.place)
    }

    pub fn trajectory(&self, id: RobotId) -> &[(Timestamp, Anchor)] {
        self.robots.get(&id).map_or(&[], |robot| &robot.trajectory)
    }

    pub fn landmarks(&self, _map: MapId, _atlas: &Atlas) -> Vec<Landmark> {
        Vec::new()
    }

    /// Records of its own, made with `Change::write` under keys that begin with "short".
    pub fn take_changes(&mut self) -> Vec<Change> {
        Vec::new()
    }

    /// The robots are added again afterwards.
    pub fn restore(_records: &Records, _atlas: &Atlas) -> Result<Self, RestoreError> {
        Ok(Self::default())
    }
}
