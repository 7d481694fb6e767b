//! The driver: it checks a recording, then reports its scans at the pace asked for.

use std::f64::consts::TAU;
use std::mem;
use std::path::{Path, PathBuf};
use std::time::Duration;

use fleet_driver_sdk::geometry::{Odom, Pose};
use fleet_driver_sdk::v1::health::State as Health;
use fleet_driver_sdk::{Context, Driver, Error, Port, RobotId, Setup, Timestamp, v1};

use crate::format;
use crate::recording::{Recording, Scan, Step, Survey, Warnings};
use crate::settings::{FURTHEST_MOUNT, Settings, Speed};

/// The recording: a log, a bag or a bag's folder.
pub const LOG: Port = Port::path("log").about("a CARMEN log, a ROS bag or an SMR laser log");

/// The poses that go with an SMR laser log, if they do not lie beside it.
pub const POSES: Port = Port::path("poses").optional().about("the pose log of an SMR laser log");

const ROBOT: RobotId = RobotId::FIRST;

/// Seconds. A robot that is silent for longer would be taken for lost, so pauses are cut to this.
const LONGEST_PAUSE: f64 = 1.0;

/// Metres between two scans that no robot drove: its odometry was reset.
const ODOMETRY_JUMP: f64 = 25.0;

/// Metres. Loggers write zero or a few millimetres for a beam that failed.
const NEAREST_READING: f32 = 0.02;

/// Metres, for a robot whose recording does not give its size.
const ASSUMED_SIDE: f64 = 0.3;

/// No recording states its robot's noise, so this is as bad as the worst of the public logs.
const ODOMETRY_NOISE: v1::OdometryNoise =
    v1::OdometryNoise { distance: 0.05, turn: 0.1, veer: 0.05 };

/// Plays one recording as one robot, which cannot be commanded.
pub struct Replay {
    path: PathBuf,
    settings: Settings,
    state: State,
}

enum State {
    Surveying(Box<dyn Survey>),
    Playing(Box<Player>),
    Ended,
}

impl Driver for Replay {
    const PORTS: &[Port] = &[LOG, POSES];
    type Settings = Settings;

    fn new(setup: Setup<Settings>, cx: &mut Context) -> Result<Self, Error> {
        let settings = setup.settings().clone();
        if settings.mount.is_some_and(|mount| mount.position().coords().norm() > FURTHEST_MOUNT) {
            return Err(Error::new(format_args!(
                "settings.mount: it is over {FURTHEST_MOUNT} m from the robot"
            )));
        }
        let path = setup.address(LOG).ok_or_else(|| Error::new("the port \"log\" is not set"))?;
        let survey = format::open(Path::new(path), setup.address(POSES).map(Path::new), &settings)?;
        cx.health(ROBOT, Health::Connecting, "checking the recording", "");
        cx.offer_more();
        Ok(Self { path: path.into(), settings, state: State::Surveying(survey) })
    }

    fn tick(&mut self, cx: &mut Context) {
        let mut warnings = Warnings::new();
        let next = match mem::replace(&mut self.state, State::Ended) {
            State::Surveying(survey) => self.survey(survey, &mut warnings, cx),
            State::Playing(player) => player.play(&mut warnings, cx),
            State::Ended => Ok(State::Ended),
        };
        for warning in warnings {
            cx.warn(format_args!("{}: {warning}", self.path.display()));
        }
        match next {
            Ok(state) => self.state = state,
            Err(error) => cx.fail(error),
        }
    }

    fn deadline(&self) -> Option<Timestamp> {
        match &self.state {
            State::Playing(player) => player.next.as_ref().map(|_| player.pace.due),
            _ => None,
        }
    }
}

impl Replay {
    fn survey(
        &self,
        mut survey: Box<dyn Survey>,
        warnings: &mut Warnings,
        cx: &mut Context,
    ) -> Result<State, Error> {
        cx.offer_more();
        if survey.advance(warnings)? {
            return Ok(State::Surveying(survey));
        }
        let mut recording = survey.finish(warnings)?;
        recording.mount = self.settings.mount.unwrap_or(recording.mount);
        let pace = Pace { speed: self.settings.speed, due: cx.now(), latest: None };
        let player = Player { recording, pace, next: None, played: 0, odometry: None, epoch: 0 };
        Ok(State::Playing(Box::new(player)))
    }
}

/// When each scan is due on the host's clock.
struct Pace {
    speed: Speed,
    due: Timestamp,
    /// The latest time in the recording so far, since some loggers' clocks jitter backwards.
    latest: Option<Timestamp>,
}

impl Pace {
    fn schedule(&mut self, scan_time: Timestamp) {
        let gap = scan_time.secs_since(*self.latest.get_or_insert(scan_time));
        if !(-LONGEST_PAUSE..0.0).contains(&gap) {
            self.latest = Some(scan_time);
        }
        if let Speed::Times(speed) = self.speed {
            self.due += Duration::from_secs_f64(gap.clamp(0.0, LONGEST_PAUSE) / speed);
        }
    }
}

struct Player {
    recording: Recording,
    pace: Pace,
    /// A scan that has been read and is not due yet.
    next: Option<Scan>,
    played: usize,
    odometry: Option<Pose<Odom>>,
    epoch: u64,
}

impl Player {
    /// Reports at most one scan, so that the host decides how far ahead of the map this runs.
    fn play(
        mut self: Box<Self>,
        warnings: &mut Warnings,
        cx: &mut Context,
    ) -> Result<State, Error> {
        if self.next.is_none() {
            match self.recording.scans.next()? {
                Step::Found(scan) => {
                    self.pace.schedule(scan.time);
                    self.next = Some(scan);
                }
                Step::NotYet => {}
                Step::End => {
                    cx.health(ROBOT, Health::Finished, "", "");
                    return Ok(State::Ended);
                }
            }
        }
        if let Some(scan) = self.next.take_if(|_| self.pace.due <= cx.now()) {
            self.report(scan, warnings, cx);
        }
        if self.next.is_none() {
            cx.offer_more();
        }
        Ok(State::Playing(self))
    }

    fn report(&mut self, scan: Scan, warnings: &mut Warnings, cx: &mut Context) {
        if self.played == 0 {
            cx.report_at(ROBOT, scan.time, describe(&self.recording, &scan));
            cx.ready(ROBOT);
        }
        self.played += 1;
        let before = self.odometry.replace(scan.odometry).unwrap_or(scan.odometry);
        let step = before.position().distance(scan.odometry.position());
        if step > ODOMETRY_JUMP {
            self.epoch += 1;
            let number = self.played;
            warnings.push(format!(
                "the odometry jumps {step:.0} m at scan {number}, which is taken for a reset"
            ));
        }

        let Scan { time, odometry, mut fan } = scan;
        for range in &mut fan.ranges {
            if *range >= self.recording.reach {
                *range = f32::INFINITY;
            } else if *range < NEAREST_READING {
                *range = f32::NAN;
            }
        }
        let odometry = v1::Odometry { pose: Some(odometry.into()), epoch: self.epoch };
        let scan = v1::Scan {
            odometry: Some(odometry),
            first_angle: fan.first_angle,
            angle_step: fan.angle_step,
            ranges: fan.ranges,
            ..Default::default()
        };
        cx.report_at(ROBOT, time, odometry);
        cx.report_at(ROBOT, time, scan);
        cx.set_played((self.played as f64 / self.recording.scan_count as f64).min(1.0));
    }
}

fn describe(recording: &Recording, first: &Scan) -> v1::Description {
    let (length, width) = recording.size.unwrap_or((ASSUMED_SIDE, ASSUMED_SIDE));
    let corner = |(x, y): (f64, f64)| v1::Point { x: x * length, y: y * width };
    let lidar = v1::RangeSensor {
        kind: v1::range_sensor::Kind::Lidar.into(),
        mount: Some(recording.mount.into()),
        min_range: NEAREST_READING.into(),
        max_range: recording.reach.into(),
        field_of_view: first.fan.span().min(TAU),
        noise: 0.01,
        ..Default::default()
    };
    v1::Description {
        model: recording.format.into(),
        outline: [(0.5, 0.5), (-0.5, 0.5), (-0.5, -0.5), (0.5, -0.5)].map(corner).into(),
        odometry_noise: Some(ODOMETRY_NOISE),
        sensors: vec![lidar],
        ..Default::default()
    }
}
