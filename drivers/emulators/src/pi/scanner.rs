//! The spinning mirror of a URG-04LX, which the SMR carries too.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use fleet_geometry::{Body, Pose, Sensor};

use crate::{Echo, Hardware, Lidar, TICK};

pub const STEPS_PER_TURN: usize = 1024;
pub const FRONT_STEP: usize = 384;
pub const MEASURING_STEPS: RangeInclusive<usize> = 44..=725;
/// One turn takes 100 ms.
const TICKS_PER_TURN: usize = 10;
/// Metres. Real units see a little past their rated 4.095.
const REACH: f64 = 4.2;
const LEAST_RANGE: f64 = 0.02;
/// The codes of failed beams, as often as real scans show them.
const FAILURES: [u16; 8] = [0, 0, 0, 0, 0, 7, 8, 16];

/// Measures each step when the mirror points there, so a scan taken on the move is skewed.
pub struct Scanner {
    mount: Pose<Body, Sensor>,
    /// Metres between the wheels of the robot that carries it.
    track: f64,
    /// 1 if the mirror turns counter-clockwise seen from above, else -1.
    way: f64,
    /// The steps that look past the robot's own body.
    clear_steps: RangeInclusive<usize>,
    tick: usize,
    /// By step: millimetres, or an error code under 20.
    values: Vec<u16>,
}

impl Scanner {
    pub fn new(mount: Pose<Body, Sensor>, track: f64) -> Self {
        let mut values = vec![19; STEPS_PER_TURN];
        values[MEASURING_STEPS].fill(0);
        Self {
            mount,
            track,
            way: 1.0,
            clear_steps: MEASURING_STEPS,
            tick: TICKS_PER_TURN - 1,
            values,
        }
    }

    /// The same scanner hung upside down between two wheels, which it sees past ±90°.
    pub fn between_wheels(mut self) -> Self {
        const WHEEL_MILLIMETRES: u16 = 115;
        self.values[MEASURING_STEPS].fill(WHEEL_MILLIMETRES);
        let quarter = STEPS_PER_TURN / 4;
        Self { way: -1.0, clear_steps: FRONT_STEP - quarter..=FRONT_STEP + quarter, ..self }
    }

    /// Turns the mirror on by one tick, and returns the ticks since it passed step 0. At 8 the scan
    /// is complete.
    pub fn step(&mut self, robot: &mut Hardware) -> usize {
        self.tick = (self.tick + 1) % TICKS_PER_TURN;
        let steps_per_tick = STEPS_PER_TURN as f64 / TICKS_PER_TURN as f64;
        let now = self.tick as f64 * steps_per_tick;
        // A tick measures the steps that are nearer to it in time than to any other.
        let first_of =
            |tick: usize| (2 * tick).saturating_sub(1) * STEPS_PER_TURN / (2 * TICKS_PER_TURN);
        let first = first_of(self.tick).max(*self.clear_steps.start());
        let end = first_of(self.tick + 1).min(self.clear_steps.end() + 1);
        if first >= end {
            return self.tick;
        }
        // The world stands still within a tick, so the body's turn in it is added to the mirror's.
        let [left, right] = robot.wheel_speeds();
        let drift = (right - left) / self.track * TICK.as_secs_f64() / steps_per_tick;
        let angle_step = self.way * TAU / STEPS_PER_TURN as f64;
        let echoes = robot.scan(&Lidar {
            mount: self.mount,
            first_angle: (first as f64 - FRONT_STEP as f64) * angle_step
                + (first as f64 - now) * drift,
            angle_step: angle_step + drift,
            beams: end - first,
            max_range: REACH,
        });
        for (value, echo) in self.values[first..end].iter_mut().zip(echoes) {
            *value = match echo {
                Echo::Range(metres) => (metres.max(LEAST_RANGE) * 1e3 + 0.5) as u16,
                Echo::Nothing => 0,
                Echo::Lost => FAILURES[robot.noise().index(FAILURES.len())],
            };
        }
        self.tick
    }

    pub fn values(&self) -> &[u16] {
        &self.values
    }
}
