//! Keeping to a course: driving its legs and turning at its corners.

use fleet_geometry::{Odom, Point, Pose, wrap_angle};

use super::situation::{Situation, Step};
use super::spin::{Spin, clear_turn};
use super::straight::Straight;
use crate::Twist;
use crate::reflex::Reflex;
use crate::steering::{Course, Deviation};

/// Radians off course at which a robot at rest turns on the spot before it sets off.
const ASKEW_AT_REST: f64 = 0.2;
/// Radians off course at which a moving robot stops to turn. It slows down as it nears this.
const ASKEW: f64 = 0.65;
/// Radians within which a turn onto the course is done. Steering takes out the rest.
const ALIGNED: f64 = 0.1;
/// Metres that the robot may drive off its course to find room for a turn.
const SHIFT: f64 = 0.16;

/// Steers a robot along whichever course it is given.
#[derive(Debug, Default)]
pub(super) struct Tracker {
    phase: Phase,
    /// Where the robot last shifted to make room. It does so once in each place.
    shifted_at: Option<Point<Odom>>,
}

#[derive(Debug, Default)]
enum Phase {
    #[default]
    Driving,
    Aligning(Spin),
    MakingRoom(Straight),
}

impl Phase {
    fn aligning(at: &Situation) -> Self {
        Self::Aligning(Spin::new(ALIGNED.max(at.limits.min_turn)))
    }
}

impl Tracker {
    /// One period on `course`, at `speed` or less. The robot came forwards over the last `trail`
    /// metres, and so can back over them without seeing.
    pub fn step(&mut self, course: &mut Course, speed: f64, trail: f64, at: &Situation) -> Step {
        if matches!(self.phase, Phase::Driving) && at.has_reached(course.left_of_leg()) {
            course.finish_leg();
            self.phase = Phase::aligning(at);
        }
        let Some(reference) = course.abreast(at.pose.position()) else {
            self.phase = Phase::Driving;
            return Step::Done;
        };
        let askew = Deviation::between(reference, at.pose).misalignment(speed);
        let limit = if at.is_still { ASKEW_AT_REST.max(at.limits.min_turn) } else { ASKEW };
        if matches!(self.phase, Phase::Driving) && askew.abs() > limit {
            self.phase = Phase::aligning(at);
        }

        let heading = at.pose.heading() - askew;
        match &mut self.phase {
            Phase::Driving => {}
            Phase::Aligning(spin) => match spin.step(heading, at) {
                Step::Done => self.phase = Phase::Driving,
                Step::Blocked(obstacle) => {
                    self.make_room(heading, trail, at);
                    return Step::Blocked(obstacle);
                }
                step => return step,
            },
            Phase::MakingRoom(straight) => match straight.step(at) {
                Step::Done => {
                    self.phase = Phase::aligning(at);
                    return Step::Drive(Twist::ZERO);
                }
                step => return step,
            },
        }
        drive(course, speed, askew, at)
    }

    /// Looks for the shortest straight move after which the robot can turn to `heading`.
    fn make_room(&mut self, heading: f64, trail: f64, at: &Situation) {
        let here = at.pose.position();
        if !at.is_still || self.shifted_at.is_some_and(|place| place.distance(here) < 2.0 * SHIFT) {
            return;
        }
        let reflex = at.reflex();
        let error = wrap_angle(heading - at.pose.heading());
        let can_turn_after = |shift: f64| {
            let shifted = Reflex { pose: at.pose * Pose::<_>::new(shift, 0.0, 0.0), ..reflex };
            clear_turn(&shifted, error).is_ok()
        };
        // The move may fall short, so a little less of it has to do as well.
        let helps = |&shift: &f64| {
            shift >= -trail
                && reflex.on_arc(shift, 0.0).is_none()
                && can_turn_after(shift)
                && can_turn_after(shift - 0.02_f64.copysign(shift))
        };
        let shifts = [0.25, 0.5, 0.75, 1.0].into_iter().flat_map(|s| [s * SHIFT, -s * SHIFT]);
        if let Some(shift) = shifts.into_iter().find(helps) {
            self.shifted_at = Some(here);
            self.phase = Phase::MakingRoom(Straight::new(shift, 0.1, true));
        }
    }
}

fn drive(course: &Course, speed: f64, askew: f64, at: &Situation) -> Step {
    let limits = at.limits;
    let ahead = at.velocity.forward.max(0.0) * limits.lag;
    let wanted = speed
        .min(course.speed_ahead(ahead))
        .min(limits.speed_to_stop_in(course.left_of_leg()))
        .min(limits.max_speed * 1.25 * (1.0 - askew.abs() / ASKEW));
    let speed = at.feasible_speed(wanted);

    let predicted = at.predicted();
    let reference = course.abreast(predicted.position()).unwrap_or(predicted);
    let turn = speed * course.curvature_ahead(ahead)
        + Deviation::between(reference, predicted).correction(speed);
    let curvature = at.feasible_curvature(turn, speed);
    match at.safe_speed(speed, course.left_of_leg().max(f64::EPSILON), curvature) {
        Ok(forward) => Step::Drive(Twist { forward, turn: forward * curvature }),
        Err(contact) => Step::Blocked(contact.obstacle),
    }
}
