//! Handing out heavy work, and taking in its results.

use std::sync::Arc;

use super::{Mapper, Phase};
use crate::geometry::Outline;
use crate::slam::task::{Done, Job, Outcome, Task};
use crate::slam::tracking::Teammate;
use crate::slam::types::{Backlog, Location, RobotId};
use crate::slam::vicinity::{CROWD, Vicinity};
use crate::slam::{lidar, short};

/// Metres. Teammates further off are drawn like any passer-by.
const TEAMMATE_RANGE: f64 = 12.0;

impl Mapper {
    /// The most pressing work that can be begun now. Ask until there is none, after each input and
    /// each [`apply`](Self::apply).
    pub fn next_task(&mut self) -> Option<Task> {
        loop {
            if let Some(job) = self.next_job() {
                return Some(Task(Box::new(job)));
            }
            if !self.advance_finish() {
                return None;
            }
        }
    }

    /// Takes in what a task found.
    pub fn apply(&mut self, outcome: Outcome) {
        match *outcome.0 {
            Done::Lidar(done) => {
                let id = done.robot;
                if let Some(robot) = self.lidars.get_mut(&id) {
                    robot.apply(done, &mut self.atlas, &mut self.backend);
                }
                if !self.care.offline {
                    self.backend.shed(&mut self.atlas);
                }
                self.note_work(id);
            }
            Done::Short(done) => self.short.apply(done, &mut self.atlas),
            Done::Backend(done) => {
                self.backend.apply(done, &mut self.atlas);
                self.lidars.values_mut().for_each(|robot| robot.check_found(&mut self.atlas));
            }
            Done::Drawing(done) => {
                let surplus = self.gallery.apply(done, &mut self.atlas);
                if !self.care.offline {
                    self.backend.retire(&mut self.atlas, surplus);
                }
            }
        }
    }

    /// How much work is waiting.
    pub fn backlog(&self) -> Backlog {
        let scans: usize = self.lidars.values().map(lidar::Robot::waiting_scans).sum();
        Backlog {
            scans: scans + self.short.waiting_scans(),
            searches: self.backend.waiting_searches(),
        }
    }

    /// Queues the last searches, optimisation and drawing. Run tasks until there are none.
    pub fn finish(&mut self) {
        self.phase = Phase::Flushing;
        self.short.finish();
        self.lidars.values_mut().for_each(lidar::Robot::flush);
        self.ready.extend(self.lidars.keys());
    }

    fn next_job(&mut self) -> Option<Job> {
        if self.members.len() > CROWD && self.crowd.is_stale(self.atlas.now) {
            let robots = (0..self.members.len() as u32).map(RobotId);
            let located =
                robots.filter_map(|id| self.locate(id).map(|at| (at.map, at.pose.position(), id)));
            self.crowd = Vicinity::new(self.atlas.now, located);
        }
        if let Some(job) = self.next_lidar_job() {
            return Some(Job::Lidar(job));
        }
        let (atlas, lidars, members) = (&self.atlas, &self.lidars, &self.members);
        let lidar_robots = || -> Vec<(Location, Arc<Outline>)> {
            let located = lidars.iter().filter_map(|(id, robot)| Some((id, robot.locate(atlas)?)));
            located
                .map(|(id, location)| (location, members[id.0 as usize].outline.clone()))
                .collect()
        };
        let crowd = (members.len() > CROWD).then_some(&self.crowd);
        let context =
            short::Context { atlas, gallery: &self.gallery, crowd, lidar_robots: &lidar_robots };
        if let Some(job) = self.short.next_job(&context) {
            return Some(Job::Short(job));
        }
        if let Some(job) = self.backend.next_job(&self.atlas) {
            return Some(Job::Backend(job));
        }
        // Short-sighted robots need the grids even in a recording.
        let is_wanted = match self.phase {
            Phase::Running => !self.care.offline || !self.short.is_empty(),
            phase => phase == Phase::Finished,
        };
        is_wanted
            .then(|| self.gallery.next_job(&mut self.atlas, self.phase == Phase::Finished))?
            .map(Job::Drawing)
    }

    /// Serves the robots in turn.
    fn next_lidar_job(&mut self) -> Option<lidar::Job> {
        loop {
            let after =
                self.last_served.and_then(|last| self.ready.range(RobotId(last.0 + 1)..).next());
            let id = *after.or(self.ready.first())?;
            self.ready.remove(&id);
            self.last_served = Some(id);
            let teammates = self.teammates_of(id);
            let robot = self.lidars.get_mut(&id);
            if let Some(job) =
                robot.and_then(|robot| robot.next_job(teammates, self.care, self.atlas.now))
            {
                return Some(job);
            }
        }
    }

    fn teammates_of(&self, robot: RobotId) -> Vec<Teammate> {
        // Recordings need not be of the same time.
        let Some(own) = self.locate(robot).filter(|_| !self.care.offline) else {
            return Vec::new();
        };
        let others = match self.members.len() {
            count @ ..=CROWD => (0..count as u32).map(RobotId).collect(),
            _ => self.crowd.near(own.map, own.pose.position(), TEAMMATE_RANGE),
        };
        let teammate = |id: RobotId| {
            let Location { map, pose, sigma_m, .. } = self.locate(id)?;
            let is_near =
                map == own.map && pose.position().distance(own.pose.position()) < TEAMMATE_RANGE;
            is_near.then(|| Teammate {
                pose: own.correction.to(pose),
                outline: self.members[id.0 as usize].outline.clone(),
                sigma_m,
            })
        };
        others.into_iter().filter(|&id| id != robot).filter_map(teammate).collect()
    }

    /// Goes on to the next step of finishing, if the last is done.
    fn advance_finish(&mut self) -> bool {
        if matches!(self.phase, Phase::Running | Phase::Finished)
            || !self.backend.is_idle()
            || !self.short.is_idle()
            || !self.lidars.values().all(lidar::Robot::is_idle)
        {
            return false;
        }
        self.phase = match self.phase {
            Phase::Flushing => {
                self.backend.finish(&self.atlas);
                Phase::Merging
            }
            Phase::Merging => {
                self.atlas.maps().into_iter().for_each(|map| self.backend.unsettle(map));
                Phase::Settling
            }
            _ => Phase::Finished,
        };
        true
    }
}
