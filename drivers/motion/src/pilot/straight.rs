//! Driving a set distance on a straight line.

use fleet_geometry::{Odom, Pose};

use super::situation::{Situation, Step};
use crate::Twist;
use crate::steering::Deviation;

/// Corrections are gentle, so that the robot enters a dock square. One over metres.
const MAX_CURVATURE: f64 = 2.0;

/// A straight move, forwards or backwards.
#[derive(Clone, Copy, Debug)]
pub(super) struct Straight {
    distance: f64,
    speed: f64,
    heeds_obstacles: bool,
    phase: Phase,
}

#[derive(Clone, Copy, Debug)]
enum Phase {
    ComingToRest,
    Driving { start: Pose<Odom> },
    Arrived,
}

impl Straight {
    pub fn new(distance: f64, speed: f64, heeds_obstacles: bool) -> Self {
        Self { distance, speed, heeds_obstacles, phase: Phase::ComingToRest }
    }

    pub fn step(&mut self, situation: &Situation) -> Step {
        let start = match self.phase {
            Phase::ComingToRest if !situation.is_still => return Step::Drive(Twist::ZERO),
            Phase::ComingToRest => situation.pose,
            Phase::Driving { start } => start,
            Phase::Arrived => return Step::Done,
        };
        let way = self.distance.signum();
        let left = self.distance.abs() - way * start.to(situation.pose).x();
        if situation.has_reached(left) {
            self.phase = Phase::Arrived;
            return Step::Done;
        }
        self.phase = Phase::Driving { start };

        let mut speed =
            situation.feasible_speed(self.speed.min(situation.limits.speed_to_stop_in(left)));
        if self.heeds_obstacles {
            match situation.safe_speed(speed, way * left, 0.0) {
                Ok(safe) => speed = safe,
                Err(contact) => return Step::Blocked(contact.obstacle),
            }
        }
        let forward = way * speed;
        let turn = Deviation::between(start, situation.predicted()).correction(forward);
        let curvature = situation.feasible_curvature(turn, forward);
        Step::Drive(Twist {
            forward,
            turn: forward * curvature.clamp(-MAX_CURVATURE, MAX_CURVATURE),
        })
    }
}
