//! The fleet's decisions: jobs, exploration, energy, docking and traffic.
#![forbid(unsafe_code)]
#![allow(unused_variables)]

mod refusal;
mod setup;

use std::sync::Arc;

use fleet_maps::geometry::Timestamp;
use fleet_maps::grid::OccupancyGrid;
use fleet_proto::v1;

pub use refusal::Refusal;
pub use setup::{MAX_OPEN_JOBS, MAX_ROBOTS, RobotSetup, Settings};

/// Something that the caller must do.
#[non_exhaustive]
pub enum Action {
    /// Send this to the robot's driver.
    Command(v1::Command),
    /// Record this and tell whoever is watching.
    Event(v1::Event),
    /// Run this on any thread, and hand the outcome to [`Coordinator::finish_task`].
    Task(Task),
}

/// Heavy work. Several may be out at once, and come back in any order.
pub struct Task(());

/// What a [`Task`] found.
pub struct Outcome(());

impl Task {
    /// Whether a moving robot waits on it, so that it should go ahead of the others.
    pub fn is_urgent(&self) -> bool {
        false
    }
    /// Does the work.
    pub fn run(self) -> Outcome {
        Outcome(())
    }
}

/// A record to store under `key`, or to delete if `value` is `None`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    /// Names the record.
    pub key: String,
    /// Its new content.
    pub value: Option<Vec<u8>>,
}

/// A stored record cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct RestoreError(String);

/// Decides what every robot does. It does no I/O and reads no clock.
pub struct Coordinator(());

impl Coordinator {
    /// A coordinator with no robots and no map.
    pub fn new(settings: Settings) -> Self {
        Self(())
    }
    /// A coordinator that carries on from the records that an earlier one asked to have stored.
    pub fn restore(
        settings: Settings,
        records: Vec<(String, Vec<u8>)>,
    ) -> Result<Self, RestoreError> {
        Ok(Self(()))
    }
    /// Starts from a saved map, which robots then have to find themselves in.
    pub fn start_from(&mut self, grid: OccupancyGrid) {}
    /// Makes a robot known. Adding one again, as after a restore, changes nothing but its driver's name.
    pub fn add_robot(&mut self, setup: RobotSetup) -> Result<(), Refusal> {
        Ok(())
    }
    /// Takes what a driver says.
    pub fn report(&mut self, now: Timestamp, report: v1::Report) -> Result<(), Refusal> {
        Ok(())
    }
    /// The robot's driver host has gone.
    pub fn link_lost(&mut self, now: Timestamp, robot: &str, reason: &str) {}
    /// When [`tick`](Self::tick) is next due.
    pub fn deadline(&self) -> Timestamp {
        Timestamp::from_nanos(i64::MAX)
    }
    /// Lets time pass.
    pub fn tick(&mut self, now: Timestamp) {}
    /// The next thing to do. Call it until it gives `None` after any other call that takes `&mut self`.
    pub fn poll(&mut self) -> Option<Action> {
        None
    }
    /// Takes the outcome of a task.
    pub fn finish_task(&mut self, now: Timestamp, outcome: Outcome) {}
    /// What has to be stored, as one transaction, since the last call. Cheap when nothing has changed.
    pub fn take_changes(&mut self) -> Vec<Change> {
        Vec::new()
    }
    /// Queues the last searches and optimisation, for when no more scans will come.
    pub fn finish_mapping(&mut self) {}

    /// Accepts a job.
    pub fn submit(&mut self, now: Timestamp, request: v1::JobRequest) -> Result<v1::Job, Refusal> {
        Ok(v1::Job::default())
    }
    /// Calls a job off.
    pub fn cancel(&mut self, now: Timestamp, job: u64) -> Result<v1::Job, Refusal> {
        Ok(v1::Job::default())
    }
    /// Holds one robot, or all, until [`resume`](Self::resume).
    pub fn pause(&mut self, now: Timestamp, robot: Option<&str>) -> Result<(), Refusal> {
        Ok(())
    }
    /// Lets paused robots carry on.
    pub fn resume(&mut self, now: Timestamp, robot: Option<&str>) -> Result<(), Refusal> {
        Ok(())
    }
    /// The emergency stop, for one robot or all. It holds until [`release`](Self::release).
    pub fn stop(
        &mut self,
        now: Timestamp,
        robot: Option<&str>,
        reason: &str,
    ) -> Result<(), Refusal> {
        Ok(())
    }
    /// Lifts an emergency stop.
    pub fn release(&mut self, now: Timestamp, robot: Option<&str>) -> Result<(), Refusal> {
        Ok(())
    }
    /// Takes an operator's word for roughly where a robot is.
    pub fn hint(&mut self, now: Timestamp, hint: v1::Hint) -> Result<(), Refusal> {
        Ok(())
    }
    /// Parts two merged maps again.
    pub fn undo_merge(&mut self, now: Timestamp, merge: u64) -> Result<(), Refusal> {
        Ok(())
    }
    /// Vouches for a merge.
    pub fn pin_merge(&mut self, now: Timestamp, merge: u64) -> Result<(), Refusal> {
        Ok(())
    }
    /// Adds a keep-out zone, and returns it with its id.
    pub fn add_zone(&mut self, now: Timestamp, zone: v1::Zone) -> Result<v1::Zone, Refusal> {
        Ok(zone)
    }
    /// Removes a keep-out zone.
    pub fn remove_zone(&mut self, now: Timestamp, zone: u64) -> Result<(), Refusal> {
        Ok(())
    }
    /// Records a dock that no robot started in, and returns it with its id.
    pub fn add_dock(&mut self, now: Timestamp, dock: v1::Dock) -> Result<v1::Dock, Refusal> {
        Ok(dock)
    }
    /// Forgets a dock.
    pub fn remove_dock(&mut self, now: Timestamp, dock: u64) -> Result<(), Refusal> {
        Ok(())
    }

    /// Every robot, in the order added.
    pub fn robots(&self) -> Vec<v1::Robot> {
        Vec::new()
    }
    /// The open jobs and the last 10,000 that ended, oldest first.
    pub fn jobs(&self) -> Vec<v1::Job> {
        Vec::new()
    }
    /// One job.
    pub fn job(&self, id: u64) -> Option<v1::Job> {
        None
    }
    /// The maps and what is drawn on them.
    pub fn site(&self) -> v1::Site {
        v1::Site::default()
    }
    /// The cells of the map with this [`v1::MapInfo::id`].
    pub fn grid(&self, map: u64) -> Option<Arc<OccupancyGrid>> {
        None
    }
    /// A robot's pose at each of its scans, in the map that it is in; see [`Settings::keep_trajectories`].
    pub fn trajectory(
        &self,
        robot: &str,
    ) -> Vec<(Timestamp, fleet_maps::geometry::Pose<fleet_maps::geometry::Map>)> {
        Vec::new()
    }
}
