//! What a ceiling camera's poses do: they fix a robot in the map, and answer its questions.

use fleet_maps::geometry::{Body, Pose, Timestamp};
use fleet_proto::v1::{self, command::Kind, event::Topic};

use super::trail::Moment;
use crate::action::Note;
use crate::robot::Robot;
use crate::site::Site;

/// Two frames bear each other out if odometry explains all but this, in metres and radians.
const AGREEMENT: (f64, f64) = (0.05, 0.15);
/// Seconds after which a frame says nothing about the next, or about the present.
const STALE: f64 = 2.0;
/// With less blur than this, in metres and radians, a robot stands still.
const STILL: (f64, f64) = (0.002, 0.005);
/// A robot that turns faster than this blur allows gets no fix.
const MOST_TURN: f64 = 0.05;
/// The metres from one fix to the next, for a robot that drives on and for one that has stopped.
const STRIDE: (f64, f64) = (0.4, 0.15);
/// One that stands gets another if it is believed to be this far off, in metres and radians: at once,
/// and after a while.
const ASTRAY: [(f64, f64); 2] = [(0.07, 0.15), (0.012, 0.035)];
/// Seconds that a fix is given to take effect.
const SETTLING: f64 = 0.5;
/// Seconds that a question waits for a frame. The NXT's driver waits for 0.4.
const PATIENCE: f64 = 0.3;

/// A robot as a ceiling camera saw it.
#[derive(Clone, Copy)]
pub(super) struct Sight {
    /// In the floor frame.
    pub pose: Pose<Body>,
    /// Metres and radians.
    pub sigma: (f64, f64),
}

/// What ceiling cameras have said of one robot.
#[derive(Default)]
pub(super) struct Fixes {
    /// The newest frame's time and pose, whose odometry may not have come yet.
    newest: Option<(Timestamp, Pose<Body>)>,
    previous: Option<(Moment, Pose<Body>)>,
    last_fix: Option<Moment>,
    /// When the robot asked for its pose, if it waits for the answer.
    question: Option<Timestamp>,
}

impl Fixes {
    pub fn glimpse(&mut self, time: Timestamp, sight: Sight) {
        self.newest = Some((time, sight.pose));
    }

    /// Takes the robot's question, unless no camera has seen it lately.
    pub fn ask(&mut self, now: Timestamp) -> bool {
        let is_in_view = self.newest.is_some_and(|(time, _)| now.secs_since(time) < STALE);
        self.question = is_in_view.then_some(now);
        is_in_view
    }

    /// Answers with a frame from after the robot's last move, or from the map if none comes.
    pub fn answer(&mut self, robot: &Robot, site: &mut Site) {
        let Some(asked) = self.question else { return };
        let location = robot.vehicle.mapped.and_then(|id| site.mapper.locate(id));
        let fresh = self.newest.filter(|&(time, _)| time >= robot.vehicle.moved);
        let seen = fresh.and_then(|(_, pose)| site.place(site.floor?.then(pose), location?.map));
        if seen.is_some() || site.since(asked) >= PATIENCE {
            let pose = seen.or(location.map(|location| location.pose)).map(Into::into);
            site.command(robot.name(), Kind::PoseAnswer(v1::PoseAnswer { pose }));
            self.question = None;
        }
    }

    /// Enters a sight in the pose graph, if the one before bears it out and it is news.
    pub fn take(&mut self, sight: Sight, moment: Moment, robot: &Robot, site: &mut Site) {
        let previous = self.previous.replace((moment, sight.pose));
        let is_borne_out = previous.is_some_and(|(then, pose)| {
            let slack = (then.blur.0 + moment.blur.0, then.blur.1 + moment.blur.1);
            let error = (pose * then.pose.to(moment.pose)).to(sight.pose);
            moment.time.secs_since(then.time) < STALE
                && is_within(error, (AGREEMENT.0 + slack.0, AGREEMENT.1 + slack.1))
        });
        let since = moment.pose.to(robot.vehicle.odometry);
        let now = sight.pose * since;
        let is_due = moment.blur.1 < MOST_TURN && self.is_news(moment, now, robot, site);
        let Some(id) = robot.vehicle.mapped.filter(|_| is_borne_out && is_due) else { return };
        let (metres, radians) = (since.position().coords().norm(), since.heading().abs());
        let sigma_m = sight.sigma.0.hypot(moment.blur.0 + 0.03 * metres);
        let sigma_rad = sight.sigma.1.hypot(moment.blur.1 + 0.05 * radians);
        let floor = *site.floor.get_or_insert_with(|| site.mapper.add_frame());
        site.mapper.add_absolute_fix(id, floor, now, sigma_m, sigma_rad);
        if self.last_fix.replace(moment).is_none() {
            site.tell(Note::info(Topic::Map, "is fixed by a ceiling camera").robot(robot.name()));
        }
    }

    /// A fix ends the patch of readings that a short-sighted robot is gathering. So a robot gets one
    /// where it stops and a few on the way, but none while it turns to look round.
    fn is_news(&self, moment: Moment, now: Pose<Body>, robot: &Robot, site: &Site) -> bool {
        let Some(last) = self.last_fix else { return true };
        let is_still = moment.blur.0 < STILL.0 && moment.blur.1 < STILL.1;
        let is_astray = |bounds| {
            let Some(location) = robot.vehicle.location else { return true };
            let seen = site.floor.and_then(|floor| site.place(floor.then(now), location.map));
            seen.is_none_or(|seen| !is_within(location.pose.to(seen), bounds))
        };
        let driven = last.pose.position().distance(moment.pose.position());
        if !is_still {
            // One that stops after each leg knows its odometry well only then.
            return robot.vehicle.model.drive.follows_curves && driven > STRIDE.0;
        }
        let has_stood = moment.time.secs_since(last.time.max(robot.vehicle.moved)) > STALE;
        driven > STRIDE.1
            || moment.time.secs_since(last.time) > SETTLING
                && is_astray(ASTRAY[usize::from(has_stood)])
    }
}

fn is_within(step: Pose<Body>, (metres, radians): (f64, f64)) -> bool {
    step.position().coords().norm() < metres && step.heading().abs() < radians
}
