//! A look all round.
//!
//! The program measures four ways, which leaves two thirds of the circle unheard and shows no way
//! wide enough to drive. So the robot then turns on the spot in steps, and both sonars are read
//! directly at each.

use std::f64::consts::PI;

use fleet_driver_sdk::geometry::wrap_angle;
use fleet_motion::legs::Step;

use super::GAIT;
use crate::sonar;

/// Metres that the program reverses before it measures.
const MEASURING_RETREAT: f64 = 0.11;
/// The headings in half a turn at which the sonars are read: half a cone apart.
const STANDS: u8 = 12;
/// Tries at turning back to the first heading.
const RETURNS: u8 = 3;

#[derive(Clone, Copy, Debug)]
pub struct Sweep {
    /// The move's id.
    pub id: u64,
    /// The heading that it began on.
    heading: f64,
    stage: Stage,
}

#[derive(Clone, Copy, Debug)]
enum Stage {
    /// The robot is cramped if a sonar heard something too near to tell how near.
    Measuring {
        is_cramped: bool,
    },
    /// The sonar on this port is to be read next, at the stand with this number.
    Listening {
        stand: u8,
        port: u8,
    },
    Returning {
        tries: u8,
    },
}

/// What the robot, which stands still, does next.
pub enum Next {
    Step(Step),
    Listen,
    Done,
}

impl Sweep {
    /// A sweep whose measurements are about to begin.
    pub fn new(id: u64, heading: f64) -> Self {
        Self { id, heading, stage: Stage::Measuring { is_cramped: false } }
    }

    /// Takes the program's four ranges.
    pub fn measured(&mut self, ranges: [f64; 4]) {
        if let Stage::Measuring { is_cramped } = &mut self.stage {
            *is_cramped |= ranges.iter().any(|&range| range < sonar::NEAREST + 0.005);
        }
    }

    /// The sonar that is to be read, once the robot stands still.
    pub fn listens_on(&self) -> Option<u8> {
        if let Stage::Listening { port: port @ (0 | 1), .. } = self.stage {
            Some(port)
        } else {
            None
        }
    }

    /// That sonar has been asked.
    pub fn listened(&mut self) {
        if let Stage::Listening { port, .. } = &mut self.stage {
            *port += 1;
        }
    }

    pub fn next(&mut self, heading: f64) -> Next {
        let turn_to = |offset: f64| wrap_angle(self.heading + offset - heading);
        let (stage, next) = match self.stage {
            Stage::Measuring { is_cramped } => {
                let back = Next::Step(Step::Drive { distance: MEASURING_RETREAT, bearing: 0.0 });
                match is_cramped {
                    true => (Stage::Returning { tries: RETURNS }, back),
                    false => (Stage::Listening { stand: 0, port: 0 }, back),
                }
            }
            Stage::Listening { port: 0 | 1, .. } => return Next::Listen,
            Stage::Listening { stand, .. } if stand + 1 < STANDS => {
                let turn = turn_to(PI * f64::from(stand + 1) / f64::from(STANDS));
                (Stage::Listening { stand: stand + 1, port: 0 }, Next::Step(Step::Turn(turn)))
            }
            Stage::Listening { .. } => {
                (Stage::Returning { tries: 1 }, Next::Step(Step::Turn(turn_to(0.0))))
            }
            Stage::Returning { tries }
                if tries < RETURNS && turn_to(0.0).abs() > GAIT.turn_tolerance =>
            {
                (Stage::Returning { tries: tries + 1 }, Next::Step(Step::Turn(turn_to(0.0))))
            }
            Stage::Returning { .. } => return Next::Done,
        };
        self.stage = stage;
        next
    }
}
