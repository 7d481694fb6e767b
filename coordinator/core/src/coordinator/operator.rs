//! What an operator can ask for.

use fleet_maps::geometry::{Map, Point, Pose, Timestamp};
use fleet_maps::slam::{Hint, MAX_DISTANCE, MapId, Mapper, MergeId, UnknownMerge};
use fleet_proto::v1::{self, event::Topic, job::State};

use super::Coordinator;
use crate::action::Note;
use crate::charts::Zone;
use crate::jobs::{self, check_label, named_map};
use crate::robot::Robot;
use crate::site::shown;
use crate::{MAX_DOCKS, MAX_ZONES, Refusal};

const MOST_CORNERS: usize = 256;

impl Coordinator {
    /// Accepts a job.
    pub fn submit(&mut self, now: Timestamp, request: v1::JobRequest) -> Result<v1::Job, Refusal> {
        self.attend(now);
        let id = jobs::admit(request, &mut self.jobs, &self.robots, &self.cameras, &mut self.site)?;
        self.known_job(id)
    }

    /// Calls a job off. Cancelling it again does no harm.
    pub fn cancel(&mut self, now: Timestamp, job: u64) -> Result<v1::Job, Refusal> {
        self.attend(now);
        if matches!(self.known_job(job)?.state(), State::Done | State::Failed) {
            return Err(Refusal::Impossible(format!("job {job} has already ended")));
        }
        self.jobs.change(job, State::Cancelled, "", "an operator called it off", &mut self.site);
        self.known_job(job)
    }

    /// Holds one robot, or all, until [`resume`](Self::resume).
    pub fn pause(&mut self, now: Timestamp, robot: Option<&str>) -> Result<(), Refusal> {
        self.hold(now, robot, Note::info(Topic::Robot, "paused"), |robot| robot.is_paused = true)
    }

    /// Lets paused robots carry on. It does not lift an emergency stop.
    pub fn resume(&mut self, now: Timestamp, robot: Option<&str>) -> Result<(), Refusal> {
        self.hold(now, robot, Note::info(Topic::Robot, "resumed"), |robot| robot.is_paused = false)
    }

    /// The emergency stop, for one robot or all. It holds until [`release`](Self::release).
    pub fn stop(
        &mut self,
        now: Timestamp,
        robot: Option<&str>,
        reason: &str,
    ) -> Result<(), Refusal> {
        // A stop is never refused for its wording.
        let reason: String = reason.chars().filter(|c| !c.is_control()).take(200).collect();
        let reason = if reason.is_empty() { "no reason was given".to_owned() } else { reason };
        // Every robot is told, whatever it is believed to be doing, and ahead of all else.
        self.site.actions.retain(|action| !action.moves(robot));
        for robot in self.robots.select(robot)?.iter().rev() {
            self.site.halt_first(robot.name());
        }
        self.all_stopped =
            if robot.is_none() { Some(reason.clone()) } else { self.all_stopped.take() };
        let note = Note::alarm(Topic::Robot, format!("emergency stop: {reason}"));
        self.hold(now, robot, note, |robot| robot.stopped = Some(reason.clone()))
    }

    /// Lifts an emergency stop.
    pub fn release(&mut self, now: Timestamp, robot: Option<&str>) -> Result<(), Refusal> {
        self.all_stopped.take_if(|_| robot.is_none());
        self.hold(now, robot, Note::info(Topic::Robot, "emergency stop released"), |robot| {
            robot.stopped = None
        })
    }

    /// Takes a robot that is offline out of the fleet, which frees its dock and fails its jobs.
    /// What it has mapped stays.
    pub fn remove_robot(&mut self, now: Timestamp, name: &str) -> Result<(), Refusal> {
        self.attend(now);
        let index = self.robots.index_of(name)?;
        let robot = &self.robots[index];
        if robot.is_online {
            return Err(Refusal::Impossible(format!("robot {name:?} is online")));
        }
        if let Some(job) = robot.errand.job() {
            let why = "the robot is no longer in the fleet";
            self.jobs.change(job, State::Failed, name, why, &mut self.site);
        }
        self.ledger.dismiss(robot);
        self.site.docks.release(index);
        self.cameras.remove(index);
        self.robots.remove(index);
        self.site.tell(Note::info(Topic::Robot, "was taken out of the fleet").robot(name));
        Ok(())
    }

    /// Takes an operator's word for roughly where a robot is.
    pub fn hint(&mut self, now: Timestamp, hint: v1::Hint) -> Result<(), Refusal> {
        self.attend(now);
        let robot = self.robots.named(&hint.robot)?;
        let (map, pose) = self.placed(hint.map_id, hint.pose)?;
        let Some(id) = robot.vehicle.mapped else {
            return Err(Refusal::Impossible(format!(
                "robot {:?} has not come online yet",
                hint.robot
            )));
        };
        self.site.mapper.hint(id, Hint::Here { map, pose });
        let text = format!("is said to be near {} in map {map}", shown(pose.position()));
        self.site.tell(Note::info(Topic::Map, text).robot(&hint.robot));
        Ok(())
    }

    /// Parts two merged maps again.
    pub fn undo_merge(&mut self, now: Timestamp, merge: u64) -> Result<(), Refusal> {
        self.on_merge(now, merge, Mapper::undo_merge)
    }

    /// Vouches for a merge.
    pub fn pin_merge(&mut self, now: Timestamp, merge: u64) -> Result<(), Refusal> {
        self.on_merge(now, merge, Mapper::pin_merge)?;
        self.site.tell(Note::info(Topic::Map, format!("merge {merge} was pinned")));
        Ok(())
    }

    /// Adds a keep-out zone, and returns it with its id.
    pub fn add_zone(&mut self, now: Timestamp, zone: v1::Zone) -> Result<v1::Zone, Refusal> {
        self.attend(now);
        check_label("zone name", &zone.name)?;
        if !(3..=MOST_CORNERS).contains(&zone.corners.len()) {
            return Err(Refusal::Invalid(format!(
                "a zone needs 3 to {MOST_CORNERS} corners, not {}",
                zone.corners.len()
            )));
        }
        if self.site.charts.zones().len() >= MAX_ZONES {
            return Err(Refusal::Exhausted(format!("a site may have {MAX_ZONES} zones")));
        }
        let corners = zone
            .corners
            .iter()
            .map(|&corner| corner.try_into())
            .collect::<Result<Vec<Point<Map>>, _>>()?;
        let (map, frame) = (named_map(zone.map_id, &self.site)?, Pose::at(corners[0], 0.0));
        let anchor =
            self.site.mapper.anchor_in(map, frame).ok_or_else(|| no_such("map", zone.map_id))?;
        let corners = corners.into_iter().map(|corner| frame.inverse() * corner).collect();
        let id = self.site.charts.add_zone(Zone { name: zone.name.clone(), anchor, corners });
        self.site.tell(Note::info(Topic::Map, format!("keep-out zone {id} was added")));
        Ok(v1::Zone { id, map_id: map.0.into(), ..zone })
    }

    /// Removes a keep-out zone.
    pub fn remove_zone(&mut self, now: Timestamp, zone: u64) -> Result<(), Refusal> {
        self.attend(now);
        self.site.charts.zones_mut().remove(&zone).ok_or_else(|| no_such("zone", zone))?;
        self.site.tell(Note::info(Topic::Map, format!("keep-out zone {zone} was removed")));
        Ok(())
    }

    /// Records a dock that no robot started in, and returns it with its id.
    pub fn add_dock(&mut self, now: Timestamp, dock: v1::Dock) -> Result<v1::Dock, Refusal> {
        self.attend(now);
        if self.site.docks.all().count() >= MAX_DOCKS {
            return Err(Refusal::Exhausted(format!("a site may have {MAX_DOCKS} docks")));
        }
        let (map, pose) = self.placed(dock.map_id, dock.pose)?;
        let anchor =
            self.site.mapper.anchor_in(map, pose).ok_or_else(|| no_such("map", dock.map_id))?;
        let id = self.site.docks.add(anchor, None);
        self.site.tell(Note::info(
            Topic::Energy,
            format!("dock {id} was added at {}", shown(pose.position())),
        ));
        Ok(v1::Dock { id, map_id: map.0.into(), pose: dock.pose, holder: String::new() })
    }

    /// Forgets a dock.
    pub fn remove_dock(&mut self, now: Timestamp, dock: u64) -> Result<(), Refusal> {
        self.attend(now);
        self.site.docks.get(dock).ok_or_else(|| no_such("dock", dock))?;
        if let Some(robot) = self.robots.iter().find(|robot| robot.activity.dock() == Some(dock)) {
            return Err(Refusal::Impossible(format!(
                "robot {:?} is in dock {dock}; send it elsewhere first",
                robot.name()
            )));
        }
        self.site.docks.remove(dock);
        self.robots.iter_mut().for_each(|robot| robot.ways_home.retain(|&(id, _)| id != dock));
        self.site.tell(Note::info(Topic::Energy, format!("dock {dock} was removed")));
        Ok(())
    }

    pub(super) fn attend(&mut self, now: Timestamp) {
        self.site.now = now;
        self.ledger.touch();
    }

    /// Changes what holds the named robot, or all, and at once stops those that are now held.
    fn hold(
        &mut self,
        now: Timestamp,
        name: Option<&str>,
        note: Note,
        change: impl Fn(&mut Robot),
    ) -> Result<(), Refusal> {
        self.attend(now);
        for robot in self.robots.select(name)? {
            change(robot);
            if !robot.takes_orders() {
                robot.vehicle.leave_course();
                robot.vehicle.helm.halt();
            }
        }
        self.send_commands();
        self.site.tell(note.robot(name.unwrap_or_default()));
        Ok(())
    }

    fn on_merge(
        &mut self,
        now: Timestamp,
        id: u64,
        act: fn(&mut Mapper, MergeId) -> Result<(), UnknownMerge>,
    ) -> Result<(), Refusal> {
        self.attend(now);
        let merge = u32::try_from(id).map_err(|_| no_such("merge", id))?;
        act(&mut self.site.mapper, MergeId(merge)).map_err(|_| no_such("merge", id))
    }

    fn placed(&self, map: u64, pose: Option<v1::Pose>) -> Result<(MapId, Pose<Map>), Refusal> {
        let pose =
            pose.ok_or_else(|| Refusal::Invalid("the request has no pose".into()))?.try_into()?;
        check_distance(pose)?;
        Ok((named_map(map, &self.site)?, pose))
    }

    fn known_job(&self, id: u64) -> Result<v1::Job, Refusal> {
        self.job(id).ok_or_else(|| no_such("job", id))
    }
}

/// The mapper takes a pose from further off for a mistake, and would ignore it.
pub(super) fn check_distance<A, B>(pose: Pose<A, B>) -> Result<(), Refusal> {
    let metres = pose.position().coords().norm();
    if metres < MAX_DISTANCE {
        return Ok(());
    }
    Err(Refusal::Invalid(format!(
        "the pose is {metres:.0} m from its origin, and the limit is {MAX_DISTANCE} m"
    )))
}

fn no_such(what: &str, id: u64) -> Refusal {
    Refusal::NotFound(format!("there is no {what} {id}"))
}
