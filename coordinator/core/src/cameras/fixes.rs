//! What a ceiling camera's poses do: they fix a robot in the map, and answer its questions.

use fleet_maps::geometry::{Body, Map, Odom, Pose, Timestamp};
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
/// A robot that drives gets a fix each time that it has gone this many metres.
const STRIDE: f64 = 0.4;
/// One at rest gets another if it is believed to be this far off, in metres and radians.
const ASTRAY: (f64, f64) = (0.02, 0.05);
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

    /// Every fix is a node of the graph, so a robot gets one where it stops and a few on the way.
    fn is_news(&self, moment: Moment, now: Pose<Body>, robot: &Robot, site: &Site) -> bool {
        let Some(last) = self.last_fix else { return true };
        let step: Pose<Body> = Pose::<Odom>::to(last.pose, moment.pose);
        let is_still = |moment: Moment| moment.blur.0 < STILL.0 && moment.blur.1 < STILL.1;
        let is_astray = || {
            let Some(location) = robot.vehicle.location else { return true };
            let seen = site.floor.and_then(|floor| site.place(floor.then(now), location.map));
            seen.is_none_or(|seen: Pose<Map>| !is_within(location.pose.to(seen), ASTRAY))
        };
        step.position().coords().norm() > STRIDE
            || is_still(moment) && !(is_still(last) && is_within(step, ASTRAY))
            || is_still(moment) && moment.time.secs_since(last.time) > STALE && is_astray()
    }
}

fn is_within(step: Pose<Body>, (metres, radians): (f64, f64)) -> bool {
    step.position().coords().norm() < metres && step.heading().abs() < radians
}
