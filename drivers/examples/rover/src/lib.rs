//! A Fleet driver for the toy robot in `rover.py`, which also describes its protocol.

use std::f64::consts::{PI, TAU};

use fleet_driver_sdk::geometry::{Odom, Point, Pose, wrap_angle};
use fleet_driver_sdk::v1::{self, command, r#move, progress::Outcome, range_sensor};
use fleet_driver_sdk::{Context, Driver, Error, Port, RobotId, Setup};

const BASE: Port = Port::tcp("base", 7700).about("the rover");
const ROVER: RobotId = RobotId::FIRST;
const BEAMS: usize = 180;
const STOP: &str = "go 0 0\n";

#[derive(serde::Deserialize)]
struct Settings {
    max_speed: f64,
}

#[derive(Default)]
struct Rover {
    line: Vec<u8>,
    running: Option<v1::Move>,
}

impl Driver for Rover {
    const PORTS: &[Port] = &[BASE];
    type Settings = Settings;

    fn new(setup: Setup<Settings>, cx: &mut Context) -> Result<Self, Error> {
        let max_speed = setup.settings().max_speed;
        if !(0.05..=0.5).contains(&max_speed) {
            return Err(Error::new("max_speed is out of range").help("use 0.05 to 0.5 m/s"));
        }
        cx.set_stop(BASE, STOP);
        cx.report(ROVER, description(max_speed));
        Ok(Self::default())
    }

    fn received(&mut self, _: Port, bytes: &[u8], cx: &mut Context) {
        for &byte in bytes {
            if byte == b'\n' {
                let line = std::mem::take(&mut self.line);
                self.update(&String::from_utf8_lossy(&line), cx);
            } else if self.line.len() < 4096 {
                self.line.push(byte);
            }
        }
    }

    fn command(&mut self, _: RobotId, command: command::Kind, cx: &mut Context) {
        match command {
            command::Kind::Move(order) => self.running = Some(order),
            command::Kind::Halt(_) => self.end(Outcome::Halted, cx),
            _ => {}
        }
    }
}

impl Rover {
    fn update(&mut self, line: &str, cx: &mut Context) -> Option<()> {
        let number = |word: &str| word.parse().ok().filter(|number: &f64| number.abs() < 1e4);
        let numbers: Vec<f64> = line.split(' ').map(number).collect::<Option<_>>()?;
        let (&[boot, x, y, theta], ranges) =
            numbers.split_first_chunk().filter(|(_, rest)| rest.len() == BEAMS)?;
        let echo = |&range: &f64| if range > 0.0 { range as f32 } else { f32::INFINITY };
        let ranges: Vec<f32> = ranges.iter().map(echo).collect();
        let is_clear = ranges[BEAMS / 2 - 20..=BEAMS / 2 + 20].iter().all(|&range| range > 0.16);
        let pose = Pose::new(x, y, theta);
        let odometry = Some(v1::Odometry { pose: Some(pose.into()), epoch: boot as u64 });
        let (first_angle, angle_step) = (-PI, TAU / BEAMS as f64);
        let scan = v1::Scan { odometry, first_angle, angle_step, ranges, ..Default::default() };
        cx.ready(ROVER);
        cx.odometry(ROVER, pose, boot as u64);
        cx.report(ROVER, scan);

        match steer(self.running.as_ref()?, pose) {
            Ok((speed, _)) if speed > 0.0 && !is_clear => self.end(Outcome::Blocked, cx),
            Ok((speed, turn)) => cx.write(BASE, format!("go {speed:.3} {turn:.3}\n")),
            Err(outcome) => self.end(outcome, cx),
        }
        Some(())
    }

    fn end(&mut self, outcome: Outcome, cx: &mut Context) {
        cx.write(BASE, STOP);
        if let Some(order) = self.running.take() {
            cx.end_move(ROVER, order.id, outcome, "");
        }
    }
}

/// The speed and the turn rate that carry a move on, or how it has ended.
fn steer(order: &v1::Move, pose: Pose<Odom>) -> Result<(f64, f64), Outcome> {
    let turn_to = |heading: f64| (3.0 * wrap_angle(heading - pose.heading())).clamp(-1.5, 1.5);
    match &order.kind {
        // A robot that does not follow curves is sent one straight leg at a time.
        Some(r#move::Kind::Follow(v1::Follow { points, speed, .. })) => {
            let goal = points.last().map(|end| Point::new(end.x, end.y)).ok_or(Outcome::Refused)?;
            let (distance, turn) =
                (pose.position().distance(goal), turn_to(pose.position().bearing(goal)));
            let speed = if turn.abs() > 0.3 { 0.0 } else { speed.min(3.0 * distance) };
            if distance < 0.02 { Err(Outcome::Done) } else { Ok((speed, turn)) }
        }
        Some(r#move::Kind::Turn(to)) if turn_to(to.heading).abs() > 0.05 => {
            Ok((0.0, turn_to(to.heading)))
        }
        Some(r#move::Kind::Turn(_) | r#move::Kind::Sweep(_)) => Err(Outcome::Done),
        _ => Err(Outcome::Refused),
    }
}

fn description(max_speed: f64) -> v1::Description {
    let lidar = v1::RangeSensor {
        kind: range_sensor::Kind::Lidar.into(),
        max_range: 6.0,
        field_of_view: TAU,
        noise: 0.01,
        ..Default::default()
    };
    let drive = v1::Drive { max_speed, max_turn_rate: 1.5, ..Default::default() };
    let corners = [(0.1, 0.1), (-0.1, 0.1), (-0.1, -0.1), (0.1, -0.1)];
    v1::Description {
        model: "Toy rover".into(),
        outline: corners.map(|(x, y)| v1::Point { x, y }).into(),
        drive: Some(drive),
        odometry_noise: Some(v1::OdometryNoise { distance: 0.01, turn: 0.01, veer: 0.005 }),
        sensors: vec![lidar],
        ..Default::default()
    }
}

fleet_driver_sdk::export_driver!(rover, Rover);
