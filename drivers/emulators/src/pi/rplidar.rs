//! An RPLIDAR A1, in its standard scan. A pty has no DTR line, so its motor always runs.

use std::time::Duration;

use fleet_geometry::Timestamp;

use super::{LIDAR, LidarUnit, TRACK, USB_DELAY, lidar_mount};
use crate::{Board, Echo, Lidar, Port, TICK};

/// 2,000 a second.
const SAMPLES_PER_TICK: usize = 20;
/// At 5.5 turns a second, which makes no whole number of samples.
const DEGREES_PER_SAMPLE: f64 = 0.99;
/// Metres.
const RANGE: std::ops::Range<f64> = 0.15..8.0;
/// The camera sits beside the laser, so it sees near things at another angle: this many degrees
/// at one metre. That is why the samples are not in the order of their angles.
const PARALLAX: f64 = 0.8;
/// From a request to scan until the motor counts as steady.
const SPIN_UP: Duration = Duration::from_millis(300);
const BANNER: &[u8] = b"RP LIDAR System.\r\nFirmware Ver 1.29, HW Ver 7\r\nModel: 18\r\n";

#[derive(Default)]
pub struct Rplidar {
    input: Vec<u8>,
    /// When samples begin, while a scan is asked for.
    scanning: Option<Timestamp>,
    /// Clockwise.
    degrees: f64,
    /// The samples of near things, which come after those of their far neighbours.
    delayed: Option<[u8; 5]>,
    /// After a power cut it stays in its protection stop until it is reset.
    has_tripped: bool,
}

impl Rplidar {
    /// Takes the next whole request off the input, and returns its command.
    fn next_request(&mut self) -> Option<u8> {
        loop {
            let start = self.input.iter().position(|&byte| byte == 0xA5);
            self.input.drain(..start.unwrap_or(self.input.len()));
            let command = *self.input.get(1)?;
            let length = if command < 0x80 { 2 } else { 4 + usize::from(*self.input.get(2)?) };
            let check = self.input.get(..length)?.iter().fold(0, |sum, byte| sum ^ byte);
            let is_sound = command < 0x80 || check == 0;
            self.input.drain(..if is_sound { length } else { 1 });
            if is_sound {
                return Some(command);
            }
        }
    }

    fn answer(&mut self, command: u8, now: Timestamp) -> Vec<u8> {
        let reply = |size: u32, kind: u8, data: &[u8]| {
            [&[0xA5, 0x5A][..], &size.to_le_bytes(), &[kind], data].concat()
        };
        self.scanning = None;
        match command {
            0x20 | 0x21 if !self.has_tripped => {
                self.scanning = Some(now + SPIN_UP);
                reply(5 | 1 << 30, 0x81, &[])
            }
            0x40 => {
                self.has_tripped = false;
                BANNER.into()
            }
            0x50 => reply(20, 0x04, &[&[0x18, 0x1D, 0x01, 0x07][..], &[0x5E; 16]].concat()),
            0x52 => reply(3, 0x06, if self.has_tripped { &[2, 1, 0x80] } else { &[0; 3] }),
            _ => Vec::new(),
        }
    }
}

impl LidarUnit for Rplidar {
    fn port(&self) -> Port {
        Port::serial("lidar").baud(115_200).latency(USB_DELAY)
    }

    fn received(&mut self, bytes: &[u8], board: &mut Board) {
        self.input.extend_from_slice(bytes);
        while let Some(command) = self.next_request() {
            let reply = self.answer(command, board.now());
            board.send(LIDAR, reply);
        }
    }

    fn step(&mut self, board: &mut Board) {
        if self.scanning.is_none_or(|from| board.now() < from) {
            return;
        }
        // The world stands still within a tick, so the body's turn in it is added to the head's.
        // These samples go out one by one over the next tick, as they are taken.
        let mut robot = board.robot(0);
        let [left, right] = robot.wheel_speeds();
        let drift = (right - left) / TRACK * TICK.as_secs_f64() / SAMPLES_PER_TICK as f64;
        let echoes = robot.scan(&Lidar {
            mount: lidar_mount(),
            first_angle: -self.degrees.to_radians(),
            angle_step: drift - DEGREES_PER_SAMPLE.to_radians(),
            beams: SAMPLES_PER_TICK,
            max_range: RANGE.end,
        });
        let mut bytes = Vec::with_capacity(5 * SAMPLES_PER_TICK + 5);
        for echo in echoes {
            let metres = if let Echo::Range(metres) = echo { metres } else { 0.0 };
            let metres = if RANGE.contains(&metres) { metres } else { 0.0 };
            let starts_turn = self.degrees < DEGREES_PER_SAMPLE;
            let sample = record(starts_turn, self.degrees + robot.noise().gaussian(0.05), metres);
            let is_late = metres > 0.0 && PARALLAX / metres > DEGREES_PER_SAMPLE && !starts_turn;
            let (first, second) = match self.delayed.take() {
                earlier if is_late => (earlier, self.delayed.replace(sample)),
                earlier if starts_turn => (earlier, Some(sample)),
                earlier => (Some(sample), earlier),
            };
            bytes.extend(first.into_iter().chain(second).flatten());
            self.degrees = (self.degrees + DEGREES_PER_SAMPLE) % 360.0;
        }
        board.send(LIDAR, bytes);
    }

    fn power_up(&mut self, _: &mut Board) {
        *self = Self { has_tripped: true, ..Self::default() };
    }
}

fn record(starts_turn: bool, degrees: f64, metres: f64) -> [u8; 5] {
    let quality = if metres > 0.0 { 15 } else { 0 };
    let [angle_low, angle_high] =
        (((degrees.rem_euclid(360.0) * 64.0) as u16) << 1 | 1).to_le_bytes();
    let [range_low, range_high] = ((metres * 4000.0).round() as u16).to_le_bytes();
    [quality << 2 | if starts_turn { 1 } else { 2 }, angle_low, angle_high, range_low, range_high]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_records_are_encoded_to_the_byte() {
        assert_eq!(record(true, 0.5, 1.0), [0x3D, 0x41, 0x00, 0xA0, 0x0F]);
        assert_eq!(record(false, 90.0, 0.4045), [0x3E, 0x01, 0x2D, 0x52, 0x06]);
        assert_eq!(record(false, 199.11, 0.0), [0x02, 0x8F, 0x63, 0x00, 0x00]);
    }
}
