//! A fixed run of moves made on the spot, such as a look round.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use fleet_maps::geometry::Timestamp;
use fleet_proto::v1::{self, r#move::Kind};

use super::{Ending, Vehicle};

/// Seconds for what a robot has just seen to reach the map.
const DRAWING_TIME: f64 = 1.0;

pub(crate) struct Script {
    steps: VecDeque<Step>,
    /// When the first of the steps was begun.
    begun: Option<Timestamp>,
}

#[derive(Clone, Copy)]
enum Step {
    /// A heading in the odometry frame.
    Face(f64),
    Sweep,
    /// Metres.
    Reverse(f64),
    Dwell,
}

impl Script {
    /// Turns to a heading in the odometry frame.
    pub fn face(heading: f64) -> Self {
        Self::of([Step::Face(heading)])
    }

    pub fn sweep() -> Self {
        Self::of([Step::Sweep])
    }

    /// A sweep that lasts long enough to read the battery at rest as well.
    pub fn steady_sweep() -> Self {
        Self::of([Step::Dwell, Step::Sweep])
    }

    pub fn reverse(metres: f64) -> Self {
        Self::of([Step::Reverse(metres)])
    }

    /// Looks along a heading in the odometry frame.
    pub fn look(vehicle: &Vehicle, heading: f64) -> Self {
        let turn = (!vehicle.model.sees_all_round()).then_some(Step::Face(heading));
        Self::of(turn.into_iter().chain([Step::Sweep, Step::Dwell]))
    }

    pub fn look_around(vehicle: &Vehicle) -> Self {
        let thirds = if vehicle.model.sees_all_round() { 0 } else { 2 };
        let turns =
            (1..=thirds).map(|n| Step::Face(vehicle.odometry.heading() + f64::from(n) * TAU / 3.0));
        Self::of(turns.chain([Step::Sweep, Step::Dwell]))
    }

    fn of(steps: impl IntoIterator<Item = Step>) -> Self {
        Self { steps: steps.into_iter().collect(), begun: None }
    }

    /// Carries on, and says whether the script is over. A step that is blocked is skipped.
    pub fn advance(&mut self, vehicle: &mut Vehicle, now: Timestamp) -> bool {
        if let (Some(begun), Some(&step)) = (self.begun, self.steps.front()) {
            if !vehicle.helm.is_idle()
                || matches!(step, Step::Dwell) && now.secs_since(begun) < DRAWING_TIME
            {
                return false;
            }
            let halted = vehicle.helm.take_ending() == Some(Ending::Halted);
            if !(halted && matches!(step, Step::Face(_) | Step::Sweep)) {
                self.steps.pop_front();
            }
        }
        let Some(&step) = self.steps.front() else { return true };
        match step {
            Step::Face(heading) => vehicle.helm.turn(heading),
            Step::Sweep => {
                vehicle.driven_at_sweep = vehicle.driven;
                vehicle.helm.sweep();
            }
            Step::Reverse(metres) => {
                let straight = v1::Straight { distance: -metres, speed: 0.15, docking: false };
                vehicle.helm.start(Kind::Straight(straight));
            }
            Step::Dwell => {}
        }
        self.begun = Some(now);
        false
    }
}
