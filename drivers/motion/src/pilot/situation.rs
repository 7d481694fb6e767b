//! What every manoeuvre is told, and what it answers.

use fleet_geometry::{Odom, Point, Pose, Timestamp};

use crate::reflex::{Contact, Reflex};
use crate::sensing::Obstacles;
use crate::{Footprint, Limits, Twist};

/// The share of the free distance that a robot counts on near something that moves.
const SHARE_WITH_MOVERS: f64 = 0.35;
/// Metres a second. Braking for an obstacle goes no slower, or it would never end.
const CRAWL: f64 = 0.05;

/// What a manoeuvre wants for the next period.
#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    Drive(Twist),
    /// Stand still, because of this obstacle.
    Blocked(Point<Odom>),
    Done,
    Refused(&'static str),
}

/// The robot and its surroundings at one moment.
#[derive(Clone, Copy)]
pub(super) struct Situation<'a> {
    pub now: Timestamp,
    pub pose: Pose<Odom>,
    /// As measured.
    pub velocity: Twist,
    /// The last command.
    pub commanded: Twist,
    /// Whether the robot has been told to stand still, and does.
    pub is_still: bool,
    pub limits: &'a Limits,
    pub footprint: &'a Footprint,
    pub obstacles: &'a Obstacles,
}

impl Situation<'_> {
    pub fn reflex(&self) -> Reflex<'_> {
        Reflex { footprint: self.footprint, obstacles: self.obstacles, pose: self.pose }
    }

    /// Where the robot will be when a command given now has taken effect.
    pub fn predicted(&self) -> Pose<Odom> {
        self.pose * self.velocity.after(self.limits.lag)
    }

    /// Whether stopping now ends nearest to a mark `left` metres on.
    pub fn has_reached(&self, left: f64) -> bool {
        left <= self.limits.overrun(self.velocity.forward).max(self.limits.min_distance() / 2.0)
    }

    /// `wanted`, or as near to it as the robot can speed up in a period and drive reliably.
    pub fn feasible_speed(&self, wanted: f64) -> f64 {
        let limits = self.limits;
        let ramp = self.commanded.forward.abs() + limits.acceleration * limits.period;
        wanted.min(ramp).min(limits.max_speed).max(limits.min_speed)
    }

    /// The speed from which the robot stops in `room` metres; none if it has to stop now.
    pub fn speed_within(&self, room: f64) -> Option<f64> {
        let crawl = CRAWL.max(self.limits.min_speed);
        let needed = self.limits.overrun(crawl.max(self.velocity.forward.abs()));
        (room > needed).then(|| self.limits.speed_to_stop_in(room).max(crawl))
    }

    /// The highest safe speed, up to `wanted`, on an arc that ends after `distance` metres
    /// (backwards if negative). Going forwards, the robot keeps enough room to turn away.
    pub fn safe_speed(&self, wanted: f64, distance: f64, curvature: f64) -> Result<f64, Contact> {
        let reflex = self.reflex();
        let swing = self.footprint.radius() - self.footprint.front();
        let standoff = if distance > 0.0 { (swing - 0.01).max(0.0) } else { 0.0 };
        let fastest = wanted.max(self.velocity.forward.abs()).max(CRAWL);
        let horizon = self.limits.stopping_distance(fastest).min(distance.abs()) + standoff;
        let mut speed = wanted;
        if let Some(contact) = reflex.on_arc(horizon.copysign(distance), curvature) {
            speed = speed.min(self.speed_within(contact.after - standoff).ok_or(contact)?);
        }
        if let Some(clearance) = reflex.nearest_mover().filter(|_| distance > 0.0) {
            speed =
                speed.min(self.limits.speed_to_stop_in(SHARE_WITH_MOVERS * clearance).max(CRAWL));
        }
        Ok(speed.max(self.limits.min_speed))
    }

    /// The curvature nearest to `turn` radians a second at `speed` that the base can drive.
    pub fn feasible_curvature(&self, turn: f64, speed: f64) -> f64 {
        let tightest = self.limits.max_curvature.min(self.limits.max_turn_rate / speed.abs());
        (turn / speed).clamp(-tightest, tightest)
    }
}
