//! The four sensor ports, and the ultrasonic sensors on their I2C buses.

use std::f64::consts::PI;
use std::time::Duration;

use fleet_geometry::{Body, Pose, Sensor, Timestamp};

use super::Build;
use super::motor::Motor;
use crate::Hardware;

const SETTLING: Duration = Duration::from_millis(20);
const TRANSFER: Duration = Duration::from_millis(12);
/// Seconds between a sonar's own measurements, and so the greatest age of a reading. Assumed.
const PING_INTERVAL: f64 = 0.03;
/// The share of transfers that fail. Assumed.
const BUS_FAILURES: f64 = 0.003;

const PENDING: u8 = 0x20;
const BUS_ERROR: u8 = 0xDD;
const NOT_READY: u8 = 0xE0;

impl Build {
    /// Turns of motor C for one counter-clockwise turn of the sonars.
    pub(super) fn gearing(self) -> f64 {
        if self == Self::Turret { 5.0 } else { -47.0 }
    }

    /// Where the sonar on a port was `age` seconds ago, if there is one.
    fn mount(self, port: usize, motor: &Motor, age: f64) -> Option<Pose<Body, Sensor>> {
        let angle = ((motor.angle() - motor.rate() * age) / self.gearing()).to_radians();
        match (self, port) {
            (Self::Turret, 3) => Some(Pose::new(0.0, 0.0, angle)),
            (Self::Aalborg, 0) => Some(Pose::new(0.11, 0.0, angle)),
            (Self::Aalborg, 1) => Some(Pose::new(0.11, 0.0, angle + PI)),
            _ => None,
        }
    }

    /// Centimetres, a little long, or 255. Echoes fade out somewhere between 1.75 and 2.4 m.
    pub(super) fn ping(
        self,
        port: usize,
        motor: &Motor,
        hardware: &mut Hardware<'_>,
    ) -> Option<u8> {
        let mount = self.mount(port, motor, hardware.noise().uniform(0.0, PING_INTERVAL))?;
        let (reach, excess) =
            (hardware.noise().uniform(1.75, 2.4), hardware.noise().uniform(0.3, 1.3));
        Some(
            hardware
                .sonar(mount, reach)
                .map_or(255, |range| (range * 100.0 + excess).round() as u8),
        )
    }
}

#[derive(Clone, Debug, Default)]
pub struct SensorPort {
    pub kind: u8,
    pub mode: u8,
    valid_at: Timestamp,
    busy_until: Timestamp,
    has_failed: bool,
    bytes: Vec<u8>,
}

impl SensorPort {
    pub fn configure(&mut self, kind: u8, mode: u8, now: Timestamp) {
        if kind != self.kind {
            *self = Self { kind, valid_at: now + SETTLING, ..Self::default() };
        }
        self.mode = mode;
    }

    pub fn is_valid(&self, now: Timestamp) -> bool {
        now >= self.valid_at
    }

    pub fn is_i2c(&self, now: Timestamp) -> bool {
        matches!(self.kind, 0x0A | 0x0B) && self.is_valid(now)
    }

    /// Begins a transfer. `ping` measures, and is `None` where no sonar is plugged in.
    pub fn write(
        &mut self,
        sent: &[u8],
        wanted: usize,
        now: Timestamp,
        ping: Option<u8>,
        hardware: &mut Hardware<'_>,
    ) -> Result<(), u8> {
        if !self.is_i2c(now) || now < self.busy_until {
            return Err(NOT_READY);
        }
        // The sonar needs the 9 V that only type 0B gives it.
        let content = match (sent, ping.filter(|_| self.kind == 0x0B)) {
            ([0x02, 0x00], Some(_)) => Some(b"V1.0".to_vec()),
            ([0x02, 0x08], Some(_)) => Some(b"LEGO".to_vec()),
            ([0x02, 0x10], Some(_)) => Some(b"Sonar".to_vec()),
            ([0x02, 0x40], Some(_)) => Some(vec![1]),
            ([0x02, 0x41], Some(_)) => Some(vec![2]),
            ([0x02, 0x42], Some(distance)) => Some([&[distance][..], &[255; 7]].concat()),
            ([0x02, 0x43..=0x49], Some(_)) => Some(vec![255; 7]),
            ([0x02, _, ..], Some(_)) => Some(Vec::new()),
            _ => None,
        };
        self.has_failed = content.is_none() || hardware.noise().chance(BUS_FAILURES);
        self.bytes = content.unwrap_or_default();
        self.bytes.resize(wanted, 0);
        self.busy_until = now + TRANSFER;
        Ok(())
    }

    /// How many bytes are ready.
    pub fn status(&self, now: Timestamp) -> Result<u8, u8> {
        if !self.is_i2c(now) {
            Err(NOT_READY)
        } else if now < self.busy_until {
            Err(PENDING)
        } else if self.has_failed {
            Err(BUS_ERROR)
        } else {
            Ok(self.bytes.len() as u8)
        }
    }

    pub fn read(&mut self, now: Timestamp) -> Result<Vec<u8>, u8> {
        self.status(now).map(|_| std::mem::take(&mut self.bytes))
    }
}
