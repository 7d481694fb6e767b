//! What an order does to the wheels.

use fleet_geometry::{Odom, Point, Pose, wrap_angle};

use super::{Build, TRACK};

/// The AVR robot ignores less than this, in degrees and centimetres.
const DEAD_BAND: i16 = 5;
const LONGEST_ORDER: i16 = 320;
/// The controller cuts the motors this near its goal, in radians and metres.
const NEAR_HEADING: f64 = 1.0_f64.to_radians();
const NEAR_DISTANCE: f64 = 0.001;
const NEAR_POINT: f64 = 0.015;
/// A steering firmware stops to turn for a point further off than this, in radians.
const TURN_BEYOND: f64 = 30.0_f64.to_radians();

/// What the tower is told of the body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Movement {
    Resting,
    Turning,
    Driving,
}

#[derive(Clone, Copy, Debug, Default)]
pub enum Controller {
    #[default]
    Stopped,
    /// Then it drives `distance` metres.
    Turning {
        heading: f64,
        distance: f64,
    },
    Driving {
        from: Pose<Odom>,
        distance: f64,
    },
    Steering {
        target: Point<Odom>,
        is_turning: bool,
    },
}

impl Controller {
    pub fn order(build: Build, first: i16, second: i16, pose: Pose<Odom>) -> Self {
        let metres = |centimetres: i16| f64::from(centimetres) / 100.0;
        let radians = |degrees: i16| f64::from(degrees).to_radians();
        let distance = second.clamp(-LONGEST_ORDER, LONGEST_ORDER);
        let target = match build {
            Build::Cartesian => Point::new(metres(first), metres(second)),
            Build::TargetPoint => pose * Point::polar(metres(distance), radians(first)),
            Build::TurnThenDrive | Build::Text => {
                let heeded =
                    |value: i16| if value.saturating_abs() < DEAD_BAND { 0 } else { value };
                let heading = pose.heading() + radians(heeded(first));
                return Self::Turning { heading, distance: metres(heeded(distance)) };
            }
        };
        Self::Steering { target, is_turning: false }
    }

    /// The order with which the firmware stops itself.
    pub fn stop(build: Build, pose: Pose<Odom>) -> Self {
        let polar = if build.steers() { Build::TargetPoint } else { build };
        Self::order(polar, 0, 0, pose)
    }

    /// The movement and the wheels' speeds, or `None` once there is nothing to do.
    pub fn step(&mut self, pose: Pose<Odom>) -> Option<(Movement, [f64; 2])> {
        match *self {
            Self::Stopped => return None,
            Self::Turning { heading, distance } => {
                let error = wrap_angle(heading - pose.heading());
                if error.abs() >= NEAR_HEADING {
                    return Some(spin(error));
                }
                *self = Self::Driving { from: pose, distance };
            }
            Self::Driving { from, distance } => {
                let left = distance.abs() - from.position().distance(pose.position());
                if left > NEAR_DISTANCE {
                    return Some((Movement::Driving, [pace(left).copysign(distance); 2]));
                }
                *self = Self::Stopped;
            }
            Self::Steering { target, is_turning } => {
                let left = pose.position().distance(target);
                if left > NEAR_POINT {
                    let error = wrap_angle(pose.position().bearing(target) - pose.heading());
                    let is_turning =
                        error.abs() > if is_turning { NEAR_HEADING } else { TURN_BEYOND };
                    *self = Self::Steering { target, is_turning };
                    return Some(if is_turning { spin(error) } else { steer(error, pace(left)) });
                }
                *self = Self::Stopped;
            }
        }
        self.step(pose)
    }
}

/// Metres a second with `left` metres to go. The gains here are assumed.
fn pace(left: f64) -> f64 {
    (0.04 + 2.5 * left).min(0.2)
}

fn spin(error: f64) -> (Movement, [f64; 2]) {
    let wheel = (0.3 + 4.0 * error.abs()).min(1.2).copysign(error) * TRACK / 2.0;
    (Movement::Turning, [-wheel, wheel])
}

/// It only ever slows the inner wheel.
fn steer(error: f64, speed: f64) -> (Movement, [f64; 2]) {
    let inner = speed * (1.0 - 6.0 * error.abs()).max(0.0);
    (Movement::Driving, if error > 0.0 { [inner, speed] } else { [speed, inner] })
}
