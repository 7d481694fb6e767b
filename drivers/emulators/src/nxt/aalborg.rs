//! The Aalborg mapping program. It keeps no pose, ignores obstacles, and moves when it measures.

use std::collections::VecDeque;
use std::time::Duration;

use fleet_geometry::{Timestamp, wrap_angle};

use super::brick::Devices;
use super::mailboxes::Mailboxes;
use super::motor::{Counter, ON, Output, REGULATED, RUNNING};
use super::{TRACK, WHEEL_RADIUS};
use crate::Hardware;

pub const NAME: &[u8] = b"MainTask.rxe";
const INBOX: u8 = 1;
const OUTBOX: u8 = 0;
/// From its start until it has emptied its mailboxes. Assumed.
const LOADING: Duration = Duration::from_millis(300);
/// Motor degrees for a quarter turn of the tower.
const SWING: f64 = 4230.0;

#[derive(Clone, Copy, Debug)]
enum Action {
    Load {
        until: Timestamp,
    },
    Send(&'static [u8]),
    /// Waits for the pose, for ever, and then makes for this point or else lines up to measure.
    AwaitPose {
        target: Option<[f64; 2]>,
    },
    /// Motor degrees for A, B and C.
    Rotate([f64; 3]),
    Rotating([f64; 3]),
    /// Reads the sonars on ports 0 and 1 into these places of the report.
    Read([usize; 2]),
    Report,
}

#[derive(Debug)]
pub struct Program {
    actions: VecDeque<Action>,
    is_swung: bool,
    /// Front, back, left, right.
    readings: [u8; 4],
}

impl Program {
    pub fn start(now: Timestamp) -> Self {
        let actions = [Action::Load { until: now + LOADING }].into();
        Self { actions, is_swung: false, readings: [0; 4] }
    }

    pub fn step(&mut self, devices: &mut Devices, now: Timestamp, hardware: &mut Hardware<'_>) {
        let Some(action) = self.actions.pop_front() else {
            return self.obey(&devices.mailboxes.take(INBOX).unwrap_or_default());
        };
        match action {
            Action::Load { until } if now < until => self.first(&[action]),
            Action::Load { .. } => devices.mailboxes = Mailboxes::default(),
            Action::Send(message) => devices.mailboxes.put(OUTBOX, message),
            Action::AwaitPose { target } => {
                let message = devices.mailboxes.take(INBOX).unwrap_or_default();
                match (message.starts_with(b"52").then(|| numbers(&message)), target) {
                    (Some(pose), Some(target)) => self.approach(pose, target),
                    (Some([_, _, heading]), None) => {
                        self.first(&[
                            turn((heading / 90.0).round() * 90.0 - heading),
                            drive(-110.0),
                        ]);
                    }
                    (None, _) => self.first(&[action]),
                }
            }
            Action::Rotate(degrees) => {
                devices.motors.iter_mut().for_each(|motor| motor.reset(Counter::Tacho));
                self.first(&[Action::Rotating(degrees)]);
            }
            Action::Rotating(degrees) if !rotate(degrees, devices) => self.first(&[action]),
            Action::Rotating(_) => {}
            // The program never sets its sonars' ports up.
            Action::Read(places) => {
                for (port, place) in places.into_iter().enumerate() {
                    let ping = devices.build.ping(port, &devices.motors[2], hardware);
                    self.readings[place] =
                        ping.filter(|_| devices.ports[port].is_i2c(now)).unwrap_or(0);
                }
            }
            Action::Report => {
                devices.mailboxes.put(OUTBOX, &[b"2", &self.readings[..], &[0]].concat());
            }
        }
    }

    fn first(&mut self, actions: &[Action]) {
        actions.iter().rev().for_each(|&action| self.actions.push_front(action));
    }

    fn obey(&mut self, message: &[u8]) {
        let (along, across) = (Action::Read([0, 1]), Action::Read([3, 2]));
        if message.starts_with(b"50") {
            let [x, y, _] = numbers(message);
            self.first(&[Action::Send(b"0\0"), Action::AwaitPose { target: Some([x, y]) }]);
        } else if message.starts_with(b"51") {
            self.is_swung = !self.is_swung;
            if self.is_swung {
                self.first(&[along, Action::Rotate([0.0, 0.0, SWING]), across, Action::Report]);
                self.first(&[Action::Send(b"0\0"), Action::AwaitPose { target: None }]);
            } else {
                self.first(&[across, Action::Rotate([0.0, 0.0, -SWING]), along, Action::Report]);
            }
        }
    }

    fn approach(&mut self, [x, y, heading]: [f64; 3], target: [f64; 2]) {
        let (dx, dy) = (target[0] - x, target[1] - y);
        let face = turn(wrap_angle(dy.atan2(dx) - heading.to_radians()).to_degrees());
        let distance = dx.hypot(dy);
        if distance > 250.0 {
            let again = Action::AwaitPose { target: Some(target) };
            self.first(&[face, drive(distance / 2.0), Action::Send(b"0\0"), again]);
        } else {
            self.first(&[face, drive(distance), Action::Send(b"1\0")]);
        }
    }
}

/// The seven-character fields at offsets 2, 9 and 16. What is no number reads as 0.
fn numbers(message: &[u8]) -> [f64; 3] {
    let field = |at: usize| str::from_utf8(message.get(at..at + 7)?).ok()?.parse().ok();
    [2, 9, 16].map(|at| field(at).filter(|number: &f64| number.is_finite()).unwrap_or(0.0))
}

fn turn(degrees: f64) -> Action {
    let wheel = degrees * TRACK / 2.0 / WHEEL_RADIUS;
    Action::Rotate([-wheel, wheel, 0.0])
}

fn drive(millimetres: f64) -> Action {
    let wheel = (millimetres / 1000.0 / WHEEL_RADIUS).to_degrees();
    Action::Rotate([wheel, wheel, 0.0])
}

/// Runs each motor at full power, easing off and braking at its goal. True once all stand still.
fn rotate(goals: [f64; 3], devices: &mut Devices) -> bool {
    let moving = devices.motors.iter_mut().zip(goals).filter(|(_, goal)| goal.abs() >= 1.0);
    moving.fold(true, |are_still, (motor, goal)| {
        let left = (goal.trunc() - f64::from(motor.count(Counter::Tacho))) * goal.signum();
        let power =
            if left > 0.0 { (left * 0.6).clamp(5.0, 100.0).copysign(goal) as i8 } else { 0 };
        let (mode, run_state) = (ON | REGULATED, RUNNING);
        motor.set(Output { power, mode, regulation: 1, run_state, ..Output::default() });
        are_still && power == 0 && motor.rate() == 0.0
    })
}
