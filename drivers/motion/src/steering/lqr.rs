//! The linear-quadratic regulator that holds a robot on a line.
//!
//! With the error taken in the path's frame, a robot at speed `v` obeys `offset' = v · heading` and
//! `heading' = turn rate`. The Riccati equation of that system has a closed solution, so the gains
//! follow the speed at no cost.

use fleet_geometry::{Odom, Pose};

// The cost weighs each term by the inverse square of what is tolerable (Bryson's rule).
const TOLERABLE_OFFSET: f64 = 0.06;
const TOLERABLE_HEADING: f64 = 0.25;
const TOLERABLE_TURN_RATE: f64 = 0.5;

/// The steepest angle at which the robot closes on the line. The model holds for small ones only.
const STEEPEST_APPROACH: f64 = 0.6;

/// How far a robot is from where it should be.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Deviation {
    /// Metres to the left of the line.
    offset: f64,
    /// Radians to the left of the line's direction.
    heading: f64,
}

impl Deviation {
    pub fn between(reference: Pose<Odom>, robot: Pose<Odom>) -> Self {
        let error = reference.to(robot);
        Self { offset: error.y(), heading: error.heading() }
    }

    /// Radians from the heading that would lead back to the line at `speed`.
    pub fn misalignment(self, speed: f64) -> f64 {
        let (on_offset, on_heading) = gains(speed);
        let approach = speed.signum() * self.offset * on_offset / on_heading;
        self.heading + approach.clamp(-STEEPEST_APPROACH, STEEPEST_APPROACH)
    }

    /// The turn rate that steers the deviation out at `speed`, which is negative in reverse.
    pub fn correction(self, speed: f64) -> f64 {
        -gains(speed).1 * self.misalignment(speed)
    }
}

fn gains(speed: f64) -> (f64, f64) {
    let on_offset = TOLERABLE_TURN_RATE / TOLERABLE_OFFSET;
    let at_rest = TOLERABLE_TURN_RATE / TOLERABLE_HEADING;
    (on_offset, (at_rest * at_rest + 2.0 * speed.abs() * on_offset).sqrt())
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix2, Vector2};

    use super::*;

    #[test]
    fn the_gains_are_those_that_integrating_the_riccati_equation_gives() {
        let speed = 0.4;
        let (a, b) = (Matrix2::new(0.0, speed, 0.0, 0.0), Vector2::new(0.0, 1.0));
        let q = Matrix2::new(TOLERABLE_OFFSET.powi(-2), 0.0, 0.0, TOLERABLE_HEADING.powi(-2));
        let r = TOLERABLE_TURN_RATE.powi(-2);
        let mut p = Matrix2::zeros();
        for _ in 0..20_000 {
            p += (a.transpose() * p + p * a - p * b * b.transpose() * p / r + q) * 1e-3;
        }
        let k = b.transpose() * p / r;
        let (on_offset, on_heading) = gains(speed);
        assert!((k[0] - on_offset).abs() < 1e-6 && (k[1] - on_heading).abs() < 1e-6);
    }

    #[test]
    fn left_of_the_line_a_robot_steers_right_going_forwards_and_left_in_reverse() {
        let deviation = Deviation::between(Pose::identity(), Pose::new(0.0, 0.05, 0.0));
        assert!(deviation.correction(0.2) < 0.0);
        assert!(deviation.correction(-0.2) > 0.0);
    }
}
