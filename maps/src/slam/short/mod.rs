//! The robots that have no lidar, as members of the fleet.
//!
//! They add no submaps to the graph. Each closed patch is a stop, anchored to the graph and drawn
//! as a sketch. A robot begins in a map of its own, and joins another when it is found there.

mod robot;
mod search;
mod stops;
mod straighten;
mod track;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use robot::Robot;
use stops::Stops;

use super::atlas::Atlas;
use super::drawing::Gallery;
use super::store::Records;
use super::types::{
    Anchor, Change, Landmark, Location, MapId, MergeId, RestoreError, RobotId, RobotModel,
};
use crate::geometry::{Odom, Outline, Pose, Timestamp};
use crate::grid::OccupancyGrid;
use crate::localise::{SensorModel, fuse};
use crate::sensing::Scan;

/// What a job may look at.
pub(super) struct Context<'a> {
    pub atlas: &'a Atlas,
    pub gallery: &'a Gallery,
    /// The lidar robots that are located, made on demand.
    pub lidar_robots: &'a dyn Fn() -> Vec<(Location, Arc<Outline>)>,
}

impl Context<'_> {
    /// What lidars and saved maps show of `map`, if they show anything.
    fn survey(&self, map: MapId) -> Option<Arc<OccupancyGrid>> {
        let has_any = self.atlas.nodes(map).any(|(_, vertex)| vertex.submap.is_some());
        has_any.then(|| self.gallery.picture(map).lidar.clone())
    }
}

/// All short-sighted robots.
#[derive(Default)]
pub(super) struct ShortSighted {
    robots: BTreeMap<RobotId, Robot>,
    stops: Stops,
    /// The robots that have enough input for a job.
    ready: BTreeSet<RobotId>,
    /// Those that may be due to be looked for in another map.
    seeking: BTreeSet<RobotId>,
    /// Those whose stops are due to be straightened.
    crooked: BTreeSet<RobotId>,
    /// Searching and straightening move whole maps, so only one such job is out at a time.
    is_revising: bool,
    is_finishing: bool,
    pub model: SensorModel,
    pub keep_trajectories: bool,
}

#[allow(clippy::large_enum_variant, reason = "it is boxed as a whole")]
pub(super) enum Job {
    Track(track::Job),
    Search(search::Job),
    Straighten(straighten::Job),
}

#[allow(clippy::large_enum_variant, reason = "it is boxed as a whole")]
pub(super) enum Done {
    Track(track::Done),
    Search(search::Done),
    Straighten(straighten::Done),
}

impl Job {
    pub fn is_urgent(&self) -> bool {
        matches!(self, Self::Track(_))
    }

    pub fn run(self) -> Done {
        match self {
            Self::Track(job) => Done::Track(job.run()),
            Self::Search(job) => Done::Search(job.run()),
            Self::Straighten(job) => Done::Straighten(job.run()),
        }
    }
}

impl ShortSighted {
    /// Adds a robot, or updates its model. `last_seen` is where it was before a restart.
    pub fn add_robot(&mut self, id: RobotId, model: &RobotModel, last_seen: Option<Anchor>) {
        self.robots.entry(id).or_insert_with(|| Robot::new(id, model, last_seen)).remodel(model);
    }

    /// Forgets a robot that has turned out to have a lidar.
    pub fn remove_robot(&mut self, id: RobotId) {
        self.robots.remove(&id);
    }

    pub fn is_empty(&self) -> bool {
        self.robots.is_empty()
    }

    /// Whether no job is out or waiting.
    pub fn is_idle(&self) -> bool {
        !self.is_revising && self.robots.values().all(|robot| robot.tracker.is_some())
    }

    /// The robot started at about `place`. It comes once both robots have reported odometry.
    pub fn hint_start(&mut self, id: RobotId, place: Anchor, atlas: &mut Atlas) {
        if let Some((robot, start)) = self.robots.get_mut(&id).zip(atlas.start_of(id)) {
            robot.quest.follow(start, place);
        }
    }

    /// The robot is at about `place` now.
    pub fn hint_here(&mut self, id: RobotId, place: Anchor, atlas: &mut Atlas) {
        if let Some(robot) = self.robots.get_mut(&id) {
            robot.hint_here(place, atlas);
        }
    }

    /// The robot has been measured to be at `place` now.
    pub fn add_fix(&mut self, id: RobotId, place: Anchor, sigma_m: f64, sigma_rad: f64) {
        if let Some(robot) = self.robots.get_mut(&id) {
            robot.fix = Some((robot.odometry, stops::Fix { place, sigma_m, sigma_rad }));
            self.ready.insert(id);
        }
    }

    pub fn add_odometry(
        &mut self,
        id: RobotId,
        time: Timestamp,
        odometry: Pose<Odom>,
        atlas: &mut Atlas,
    ) {
        if self.robots.get_mut(&id).is_some_and(|robot| robot.add_odometry(time, odometry, atlas)) {
            self.ready.insert(id);
        }
        self.is_finishing = false;
    }

    pub fn add_scan(&mut self, id: RobotId, scan: Scan, atlas: &mut Atlas) {
        let keep = self.keep_trajectories;
        if self.robots.get_mut(&id).is_some_and(|robot| robot.add_scan(scan, keep, atlas)) {
            self.ready.insert(id);
        }
        self.is_finishing = false;
    }

    pub fn restart(&mut self, id: RobotId) {
        if let Some(robot) = self.robots.get_mut(&id) {
            robot.restart();
        }
    }

    /// Called very often, so it is cheap when there is nothing to do.
    pub fn next_job(&mut self, context: &Context) -> Option<Job> {
        while let Some(id) = self.ready.pop_first() {
            if let Some(job) = self.track_job(id, context) {
                return Some(Job::Track(job));
            }
        }
        while !self.is_revising {
            let job = match self.seeking.pop_first() {
                Some(id) => self.search_job(id, context).map(Job::Search),
                None => {
                    let id = self.crooked.pop_first()?;
                    self.straighten_job(id, context).map(Job::Straighten)
                }
            };
            if job.is_some() {
                self.is_revising = true;
                return job;
            }
        }
        None
    }

    pub fn apply(&mut self, done: Done, atlas: &mut Atlas) {
        self.is_revising &= matches!(done, Done::Track(_));
        match done {
            Done::Track(done) => self.apply_track(done, atlas),
            Done::Search(done) => self.apply_search(done, atlas),
            Done::Straighten(done) => self.apply_straighten(done, atlas),
        }
    }

    /// No more input will come.
    pub fn finish(&mut self) {
        self.is_finishing = true;
        self.ready.extend(self.robots.keys());
    }

    /// Ties what the robots of `merge` drew to their own chains, so that it leaves with them.
    pub fn prepare_to_undo(&mut self, merge: MergeId, atlas: &mut Atlas) {
        let merges = atlas.merges().into_iter().filter(|found| found.id == merge);
        for id in merges.flat_map(|merge| merge.robots) {
            let Some(robot) = self.robots.get_mut(&id) else { continue };
            robot.quest.abandon();
            let Some(root) = robot.root else { continue };
            robot.anchors().for_each(|anchor| *anchor = retied(*anchor, root, atlas));
            self.stops.retie(id, root, atlas);
        }
    }

    pub fn anchor(&self, id: RobotId, pose: Pose<Odom>) -> Option<Anchor> {
        self.robots.get(&id)?.anchor(pose)
    }

    pub fn locate(&self, id: RobotId, atlas: &Atlas) -> Option<Location> {
        self.robots.get(&id)?.locate(atlas)
    }

    /// Where to look for the robot after a restart. The mapper stores this.
    pub fn last_known(&self, id: RobotId) -> Option<Anchor> {
        self.robots.get(&id)?.here()
    }

    pub fn trajectory(&self, id: RobotId) -> &[(Timestamp, Anchor)] {
        self.robots.get(&id).map_or(&[], |robot| &robot.trajectory)
    }

    pub fn landmarks(&self, map: MapId, atlas: &Atlas) -> Vec<Landmark> {
        let sightings = self.stops.in_map(map, atlas).flat_map(|(_, pose, stop)| {
            stop.patch.landmarks.iter().map(move |&(point, support)| (pose * point, support))
        });
        fuse(sightings)
            .into_iter()
            .map(|(position, support)| Landmark { position, support })
            .collect()
    }

    pub fn take_changes(&mut self) -> Vec<Change> {
        self.stops.take_changes()
    }

    /// The robots are added again afterwards.
    pub fn restore(records: &Records, atlas: &Atlas) -> Result<Self, RestoreError> {
        Ok(Self { stops: Stops::restore(records, atlas)?, ..Self::default() })
    }
}

/// The place of `anchor`, tied to `holder` instead if they are in one map.
fn retied(anchor: Anchor, holder: Anchor, atlas: &Atlas) -> Anchor {
    match (atlas.resolve(anchor), atlas.resolve(holder)) {
        (Some((map, pose)), Some((other, from))) if map == other => holder.then(from.to(pose)),
        _ => anchor,
    }
}

/// The place of `anchor`, tied to the nearest part of the graph.
fn tied_nearby(anchor: Anchor, atlas: &Atlas) -> Anchor {
    atlas.resolve(anchor).and_then(|(map, pose)| atlas.anchor_in(map, pose)).unwrap_or(anchor)
}
