//! The brick's answer to each telegram of the LEGO Communication Protocol, as in firmware 1.29.

use std::time::Duration;

use fleet_geometry::Timestamp;

use super::aalborg::{self, Program};
use super::mailboxes::{self, Mailboxes};
use super::motor::{Counter, Motor, Output};
use super::sensors::SensorPort;
use super::{Build, TOP_SPEED, TURRET_STOP, WHEEL_RADIUS};
use crate::{Hardware, TICK};

const SLEEP_AFTER: Duration = Duration::from_mins(10);
const LONGEST_TELEGRAM: usize = 64;

const MAILBOX_EMPTY: u8 = 0x40;
const UNKNOWN_OPCODE: u8 = 0xBE;
const OUT_OF_RANGE: u8 = 0xC0;
const NO_PROGRAM: u8 = 0xEC;
const BAD_MAILBOX: u8 = 0xEE;

/// What a program shares with the direct commands.
#[derive(Debug)]
pub struct Devices {
    pub build: Build,
    pub motors: [Motor; 3],
    pub ports: [SensorPort; 4],
    pub mailboxes: Mailboxes,
}

#[derive(Debug)]
pub struct Brick {
    devices: Devices,
    program: Option<Program>,
    /// The wheels' angles as last passed to the world. `None` until the first tick.
    rolled: Option<[f64; 2]>,
    /// The timer starts with the first telegram, so that a brick waits for a late host.
    sleeps_at: Option<Timestamp>,
}

impl Brick {
    pub fn new(build: Build) -> Self {
        let wheel = Motor::new((TOP_SPEED / WHEEL_RADIUS).to_degrees(), f64::INFINITY);
        let turret = Motor::new(f64::INFINITY, TURRET_STOP * build.gearing().abs());
        let motors = [wheel.clone(), wheel, turret];
        let devices =
            Devices { build, motors, ports: Default::default(), mailboxes: Default::default() };
        Self { devices, program: None, rolled: None, sleeps_at: None }
    }

    /// The turret stays where it is, and its counter reads zero.
    pub fn reboot(&mut self) {
        self.switch_program(None);
        self.devices.motors.iter_mut().for_each(Motor::power_off);
        self.sleeps_at = None;
    }

    fn is_asleep(&self, now: Timestamp) -> bool {
        self.sleeps_at.is_some_and(|at| at <= now)
    }

    pub fn millisecond(&mut self) {
        self.devices.motors.iter_mut().for_each(Motor::millisecond);
    }

    /// Runs the program, and moves the body as far as the wheels have turned.
    pub fn tick(&mut self, now: Timestamp, hardware: &mut Hardware<'_>) {
        if self.is_asleep(now) {
            self.switch_program(None);
        }
        if let Some(program) = &mut self.program {
            program.step(&mut self.devices, now, hardware);
        }
        let motors = &mut self.devices.motors;
        let angles = [motors[0].angle(), motors[1].angle()];
        let before = self.rolled.replace(angles).unwrap_or_else(|| {
            motors.iter_mut().for_each(|it| it.freeness = hardware.noise().uniform(0.85, 1.15));
            [0.0; 2]
        });
        let speed =
            |i: usize| (angles[i] - before[i]).to_radians() * WHEEL_RADIUS / TICK.as_secs_f64();
        hardware.drive(speed(0), speed(1));
    }

    fn switch_program(&mut self, program: Option<Program>) {
        self.program = program;
        self.devices.motors.iter_mut().for_each(Motor::release);
        self.devices.ports = Default::default();
    }

    /// The reply, if one is due.
    pub fn handle(
        &mut self,
        telegram: &[u8],
        now: Timestamp,
        hardware: &mut Hardware<'_>,
    ) -> Option<Vec<u8>> {
        let (&[kind, opcode], sent) = telegram.split_first_chunk()?;
        if kind & 0x7F > 1 || telegram.len() > LONGEST_TELEGRAM || self.is_asleep(now) {
            return None;
        }
        self.sleeps_at.get_or_insert(now + SLEEP_AFTER);
        // The firmware never checks a request's length, and reads on into its buffer.
        let mut arguments = [0; LONGEST_TELEGRAM];
        arguments[..sent.len()].copy_from_slice(sent);

        let mut reply = vec![0x02, opcode, 0];
        let (length, outcome) = match kind & 1 {
            0 => self.direct(opcode, &arguments, now, hardware, &mut reply),
            _ => system(opcode, &mut reply),
        };
        reply[2] = outcome.err().unwrap_or(0);
        reply.resize(length, 0);
        (kind & 0x80 == 0).then_some(reply)
    }

    /// Appends the reply's data, and returns its whole length and status.
    fn direct(
        &mut self,
        opcode: u8,
        arguments: &[u8; LONGEST_TELEGRAM],
        now: Timestamp,
        hardware: &mut Hardware<'_>,
        reply: &mut Vec<u8>,
    ) -> (usize, Result<(), u8>) {
        let port = usize::from(arguments[0]);
        let Devices { build, motors, ports, .. } = &mut self.devices;
        let sensor = ports.get_mut(port).ok_or(OUT_OF_RANGE);
        match opcode {
            0x00 => (3, self.start_program(arguments, now)),
            0x01 => (3, self.running().map(|()| self.switch_program(None))),
            0x04 => (3, set_output(motors, arguments)),
            0x05 => (3, sensor.map(|sensor| sensor.configure(arguments[1], arguments[2], now))),
            0x06 => (25, motor(motors, port).map(|motor| output_state(arguments[0], motor, reply))),
            0x07 => (16, sensor.map(|sensor| input_values(arguments[0], sensor, now, reply))),
            0x09 => (3, self.message_write(arguments)),
            0x0A => {
                let counter =
                    if arguments[1] == 0 { Counter::Rotation } else { Counter::BlockTacho };
                (3, motor(motors, port).map(|motor| motor.reset(counter)))
            }
            0x0B => {
                reply.extend(((hardware.voltage() * 1000.0) as u16).to_le_bytes());
                (5, Ok(()))
            }
            0x0D => {
                self.sleeps_at = Some(now + SLEEP_AFTER);
                reply.extend((SLEEP_AFTER.as_millis() as u32).to_le_bytes());
                (7, Ok(()))
            }
            0x0E | 0x10 if sensor.is_err() => (3, Err(OUT_OF_RANGE)),
            0x0E => {
                (4, sensor.and_then(|sensor| sensor.status(now)).map(|count| reply.push(count)))
            }
            0x0F if arguments[1].max(arguments[2]) > 16 => (3, Err(OUT_OF_RANGE)),
            0x0F => {
                let (sent, wanted) = (&arguments[3..][..arguments[1].into()], arguments[2].into());
                let ping = build.ping(port, &motors[2], hardware);
                (3, sensor.and_then(|sensor| sensor.write(sent, wanted, now, ping, hardware)))
            }
            0x10 => {
                let bytes = sensor.and_then(|sensor| sensor.read(now));
                (20, bytes.map(|bytes| reply.extend([bytes.len() as u8].into_iter().chain(bytes))))
            }
            0x11 => (23, self.running().map(|()| reply.extend(aalborg::NAME))),
            0x13 => (64, self.message_read(arguments, reply)),
            0x21 => (3, motor(motors, port).map(|motor| motor.reset(Counter::Tacho))),
            _ => (3, Err(UNKNOWN_OPCODE)),
        }
    }

    fn running(&self) -> Result<(), u8> {
        self.program.as_ref().map(drop).ok_or(NO_PROGRAM)
    }

    fn start_program(&mut self, name: &[u8], now: Timestamp) -> Result<(), u8> {
        let is_there = self.devices.build == Build::Aalborg
            && name.split(|&byte| byte == 0).next() == Some(aalborg::NAME);
        is_there.then(|| self.switch_program(Some(Program::start(now)))).ok_or(OUT_OF_RANGE)
    }

    fn message_write(&mut self, arguments: &[u8]) -> Result<(), u8> {
        let (mailbox, size) = (arguments[0], usize::from(arguments[1]));
        if !(1..=59).contains(&size) || arguments[1 + size] != 0 {
            return Err(OUT_OF_RANGE);
        }
        if mailbox >= mailboxes::COUNT {
            return Err(BAD_MAILBOX);
        }
        self.running().map(|()| self.devices.mailboxes.put(mailbox, &arguments[2..][..size]))
    }

    fn message_read(&mut self, arguments: &[u8], reply: &mut Vec<u8>) -> Result<(), u8> {
        let (mailbox, local, removes) = (arguments[0], arguments[1], arguments[2] != 0);
        reply.push(local);
        self.running()?;
        if mailbox >= mailboxes::COUNT {
            return Err(BAD_MAILBOX);
        }
        let mailboxes = &mut self.devices.mailboxes;
        let message = if removes { mailboxes.take(mailbox) } else { mailboxes.peek(mailbox) };
        let message = message.ok_or(MAILBOX_EMPTY)?;
        reply.extend([message.len() as u8].into_iter().chain(message));
        Ok(())
    }
}

fn system(opcode: u8, reply: &mut Vec<u8>) -> (usize, Result<(), u8>) {
    match opcode {
        0x88 => reply.extend([124, 1, 29, 1]),
        0x9B => {
            reply.extend(b"NXT\0\0\0\0\0\0\0\0\0\0\0\0");
            reply.extend([0x00, 0x16, 0x53, 0x00, 0x00, 0x01, 0, 0, 0, 0, 0]);
            reply.extend(50_000_u32.to_le_bytes());
        }
        _ => return (3, Err(UNKNOWN_OPCODE)),
    }
    (reply.len(), Ok(()))
}

fn motor(motors: &mut [Motor], port: usize) -> Result<&mut Motor, u8> {
    motors.get_mut(port).ok_or(OUT_OF_RANGE)
}

fn set_output(motors: &mut [Motor], arguments: &[u8; LONGEST_TELEGRAM]) -> Result<(), u8> {
    let &[port, power, mode, regulation, turn, run_state, a, b, c, d, ..] = arguments;
    let (power, turn) = (power.cast_signed().clamp(-100, 100), turn.cast_signed());
    let limit = u32::from_le_bytes([a, b, c, d]);
    let output = Output { power, mode, regulation, turn, run_state, limit };
    match port {
        0xFF => motors.iter_mut().for_each(|motor| motor.set(output)),
        _ => motor(motors, port.into())?.set(output),
    }
    Ok(())
}

fn output_state(port: u8, motor: &Motor, reply: &mut Vec<u8>) {
    let Output { power, mode, regulation, turn, run_state, limit } = motor.output();
    reply.extend([port, power.cast_unsigned(), mode, regulation, turn.cast_unsigned(), run_state]);
    reply.extend(limit.to_le_bytes());
    for counter in [Counter::Tacho, Counter::BlockTacho, Counter::Rotation] {
        reply.extend(motor.count(counter).to_le_bytes());
    }
}

/// No analogue sensor is fitted, so every port reads as an open circuit.
fn input_values(port: u8, sensor: &SensorPort, now: Timestamp, reply: &mut Vec<u8>) {
    reply.extend([port, sensor.is_valid(now).into(), 0, sensor.kind, sensor.mode]);
    reply.extend([1023_u16; 4].into_iter().flat_map(u16::to_le_bytes));
}
