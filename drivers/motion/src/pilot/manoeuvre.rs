//! The coordinator's moves, checked and turned into state machines.

use fleet_driver_sdk::v1::{self, r#move::Kind};
use fleet_geometry::{Point, Timestamp};

use super::follow::{Follow, Path};
use super::situation::{Situation, Step};
use super::spin::Spin;
use super::straight::Straight;
use crate::{Limits, Twist};

/// The longest path that is taken at once, in metres.
const LONGEST_PATH: f64 = 200.0;

#[derive(Debug)]
pub(super) enum Manoeuvre {
    Follow(Follow),
    Turn { heading: f64, spin: Spin },
    Straight(Straight),
    Sweep { still_since: Option<Timestamp> },
}

impl Manoeuvre {
    /// The manoeuvre for a move, or why there is none.
    pub fn new(kind: Option<Kind>, limits: &Limits) -> Result<Self, String> {
        const UNKNOWN: &str = "this driver does not know that kind of move";
        Ok(match kind.ok_or(UNKNOWN)? {
            Kind::Follow(follow) => Self::Follow(Follow::new(check_path(follow)?)),
            Kind::Turn(v1::Turn { heading }) => {
                Self::Turn { heading, spin: Spin::new(limits.turn_tolerance()) }
            }
            Kind::Straight(v1::Straight { distance, speed, docking }) => {
                Self::Straight(Straight::new(distance, check_speed(speed)?, !docking))
            }
            Kind::Sweep(_) => Self::Sweep { still_since: None },
            _ => return Err(UNKNOWN.into()),
        })
    }

    pub fn renew(&mut self, kind: Option<Kind>) -> Result<(), String> {
        if let (Self::Follow(follow), Some(Kind::Follow(path))) = (self, kind) {
            follow.replace(check_path(path)?);
        }
        Ok(())
    }

    pub fn leeway(&self) -> f64 {
        if let Self::Follow(follow) = self { follow.leeway() } else { 0.0 }
    }

    /// One period. The latest sweep began at `swept`, and the robot has just driven `trail` metres.
    pub fn step(&mut self, swept: Timestamp, trail: f64, at: &Situation) -> Step {
        match self {
            Self::Follow(follow) => follow.step(trail, at),
            Self::Turn { heading, spin } => spin.step(*heading, at),
            Self::Straight(straight) => straight.step(at),
            Self::Sweep { still_since } => {
                *still_since = at.is_still.then(|| still_since.unwrap_or(at.now));
                let is_complete = still_since.is_some_and(|since| swept >= since);
                if is_complete { Step::Done } else { Step::Drive(Twist::ZERO) }
            }
        }
    }
}

fn check_path(follow: v1::Follow) -> Result<Path, String> {
    let points: Result<Vec<_>, _> = follow.points.into_iter().map(Point::try_from).collect();
    let points = points.map_err(|invalid| invalid.to_string())?;
    let length: f64 = points.windows(2).map(|pair| pair[0].distance(pair[1])).sum();
    if points.is_empty() {
        return Err("the path has no points".into());
    }
    if length > LONGEST_PATH {
        return Err(format!("the path is {length:.0} m long, and {LONGEST_PATH} m is the most"));
    }
    Ok(Path { points, speed: check_speed(follow.speed)?, leeway: follow.leeway })
}

fn check_speed(speed: f64) -> Result<f64, String> {
    if speed > 0.0 { Ok(speed) } else { Err(format!("the speed is {speed}, and must be above 0")) }
}
