//! Velocities, and the bounds that a base puts on them.

use fleet_geometry::{Body, Pose};

/// The velocity of a robot that cannot move sideways.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Twist {
    /// Metres a second; negative is backwards.
    pub forward: f64,
    /// Radians a second, counter-clockwise.
    pub turn: f64,
}

impl Twist {
    /// Standing still.
    pub const ZERO: Self = Self { forward: 0.0, turn: 0.0 };

    /// The speeds of the left and right wheels, which are `wheel_base` metres apart.
    pub fn wheels(self, wheel_base: f64) -> [f64; 2] {
        let difference = self.turn * wheel_base / 2.0;
        [self.forward - difference, self.forward + difference]
    }

    /// Where the body is after keeping this up for `seconds`, seen from where it began.
    pub fn after(self, seconds: f64) -> Pose<Body> {
        let (distance, angle) = (self.forward * seconds, self.turn * seconds);
        let (sin, cos) = (angle / 2.0).sin_cos();
        let chord = if angle.abs() < 1e-6 { distance } else { 2.0 * distance * sin / angle };
        Pose::new(chord * cos, chord * sin, angle)
    }
}

/// What a base can do, and how promptly.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Limits {
    /// Metres a second.
    pub max_speed: f64,
    /// The slowest that it drives reliably, in metres a second.
    pub min_speed: f64,
    /// Radians a second.
    pub max_turn_rate: f64,
    /// The slowest that it turns on the spot reliably, in radians a second.
    pub min_turn_rate: f64,
    /// The smallest turn that it makes directly, in radians.
    pub min_turn: f64,
    /// The tightest arc that it is asked to drive, as one over its radius in metres.
    pub max_curvature: f64,
    /// How hard it speeds up and brakes, in metres a second squared.
    pub acceleration: f64,
    /// Seconds by which the wheels lag behind a change of speed.
    pub lag: f64,
    /// Seconds' worth of travel that follows an order to stop from a low speed.
    pub coasting: f64,
    /// Seconds from one velocity command to the next.
    pub period: f64,
}

impl Limits {
    /// An ordinary indoor base with these top speeds.
    pub fn new(max_speed: f64, max_turn_rate: f64) -> Self {
        Self {
            max_speed,
            min_speed: 0.03_f64.min(max_speed),
            max_turn_rate,
            min_turn_rate: 0.12_f64.min(max_turn_rate),
            min_turn: 0.0,
            max_curvature: 7.0,
            acceleration: 0.6,
            lag: 0.15,
            coasting: 0.1,
            period: 0.05,
        }
    }

    /// The shortest straight move, in metres.
    pub(crate) fn min_distance(&self) -> f64 {
        (self.min_speed * self.coasting).max(0.005)
    }

    /// How near a turn comes to its heading, in radians.
    pub(crate) fn turn_tolerance(&self) -> f64 {
        (self.min_turn_rate * self.period).max(0.01)
    }

    /// The highest speed from which the robot stops within `distance`.
    pub(crate) fn speed_to_stop_in(&self, distance: f64) -> f64 {
        braking_speed(distance, self.acceleration, self.lag + self.period)
    }

    /// The highest turn rate from which the robot stops within `angle`.
    pub(crate) fn rate_to_stop_in(&self, angle: f64) -> f64 {
        /// Metres from the middle to a wheel, on a robot of the usual size.
        const LEVER: f64 = 0.2;
        braking_speed(angle, self.acceleration / LEVER, self.lag + self.period)
    }

    pub(crate) fn stopping_distance(&self, speed: f64) -> f64 {
        speed * (self.lag + self.period) + speed * speed / (2.0 * self.acceleration)
    }

    /// How much further the robot gets, in metres or radians, if it is stopped now at this rate.
    /// Half a period is included, which makes this the nearest of the chances to stop.
    pub(crate) fn overrun(&self, rate: f64) -> f64 {
        rate.abs() * (self.coasting + self.period / 2.0)
    }
}

fn braking_speed(distance: f64, deceleration: f64, delay: f64) -> f64 {
    let lost = deceleration * delay;
    (lost * lost + 2.0 * deceleration * distance.max(0.0)).sqrt() - lost
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use fleet_geometry::Point;

    use super::*;

    #[test]
    fn a_quarter_circle_ends_one_radius_ahead_and_one_to_the_side() {
        let end = Twist { forward: 2.0, turn: 1.0 }.after(FRAC_PI_2);
        assert!(end.position().distance(Point::new(2.0, 2.0)) < 1e-9);
    }

    #[test]
    fn the_speed_for_a_stopping_distance_stops_in_that_distance() {
        let limits = Limits::new(1.0, 1.0);
        assert!((limits.stopping_distance(limits.speed_to_stop_in(0.3)) - 0.3).abs() < 1e-9);
    }
}
