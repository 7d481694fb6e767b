//! All that a lidar robot's driver does besides speaking its protocol.

use std::collections::VecDeque;
use std::time::Duration;

use fleet_driver_sdk::v1::progress::Outcome;
use fleet_driver_sdk::v1::{self, command};
use fleet_driver_sdk::{Context, RobotId};
use fleet_geometry::{Body, Odom, Point, Pose, Sensor, Timestamp};

use crate::pilot::{Pilot, Senses};
use crate::sensing::{Continuity, Obstacles, Track, Verdict};
use crate::{Fan, Footprint, Limits, Trouble, Twist};

const ROBOT: RobotId = RobotId::FIRST;
/// The robot stands still while its odometry is older than this many seconds.
const STALE_ODOMETRY: f64 = 0.35;
/// The same for its latest sweep.
const STALE_SWEEP: f64 = 0.6;
/// Seconds of standing still for want of either, after which the move is given up.
const LONGEST_OUTAGE: f64 = 1.5;
/// The least seconds between odometry reports.
const REPORT_PERIOD: f64 = 0.045;
/// Metres from the lidar within which obstacles are kept, for a move without leeway.
const REACH: f64 = 1.6;
const SNAPSHOT_VERSION: u8 = 1;

/// Turns odometry and sweeps into reports, and the coordinator's moves into velocities.
///
/// A driver hands it what the robot measured and what the coordinator commands, asks it to
/// [`steer`](Self::steer) at each [`deadline`](Self::deadline), and sends the answer to the wheels.
#[derive(Debug)]
pub struct Navigator {
    limits: Limits,
    footprint: Footprint,
    description: Option<v1::Description>,
    mount: Pose<Body, Sensor>,
    /// The health last reported; `Some(None)` is ready.
    health: Option<Option<Trouble>>,
    epoch: u64,
    continuity: Continuity,
    track: Track,
    reported: Option<Timestamp>,
    /// Sweeps whose odometry has not all come yet.
    waiting: VecDeque<Fan>,
    /// When the latest sweep began and ended.
    swept: Option<(Timestamp, Timestamp)>,
    obstacles: Obstacles,
    reach: f64,
    pilot: Pilot,
    /// When there last was fresh odometry and a fresh sweep.
    sensed: Option<Timestamp>,
    deadline: Timestamp,
}

impl Navigator {
    /// A navigator for a robot of this shape. It reports nothing until the robot is
    /// [described](Self::describe).
    pub fn new(limits: Limits, footprint: Footprint) -> Self {
        Self {
            limits,
            footprint,
            description: None,
            mount: Pose::identity(),
            health: None,
            epoch: 0,
            continuity: Continuity::default(),
            track: Track::default(),
            reported: None,
            waiting: VecDeque::new(),
            swept: None,
            obstacles: Obstacles::default(),
            reach: REACH,
            pilot: Pilot::new(limits, footprint),
            sensed: None,
            deadline: Timestamp::ZERO,
        }
    }

    /// Reports `description` if it is news, with the outline and the drive filled in. Its first
    /// sensor is the lidar.
    pub fn describe(&mut self, mut description: v1::Description, cx: &mut Context) {
        description.outline =
            self.footprint.outline().corners().iter().map(|&p| p.into()).collect();
        description.drive = Some(v1::Drive {
            max_speed: self.limits.max_speed,
            max_turn_rate: self.limits.max_turn_rate,
            follows_curves: true,
            can_reverse: true,
            min_distance: self.limits.min_distance(),
            min_turn: self.limits.min_turn.max(self.limits.turn_tolerance()),
        });
        let mount = description.sensors.first().and_then(|lidar| lidar.mount);
        self.mount = mount.and_then(|mount| mount.try_into().ok()).unwrap_or_default();
        if self.description.as_ref() != Some(&description) {
            cx.report(ROBOT, description.clone());
            self.description = Some(description);
        }
    }

    /// Reports the link's health if it is news, and ends the move if the robot cannot be driven.
    /// Call it before each [`steer`](Self::steer).
    pub fn set_health(&mut self, trouble: Option<Trouble>, cx: &mut Context) {
        let is_blind = self.sensed.is_none_or(|then| cx.now().secs_since(then) > LONGEST_OUTAGE);
        let blindness = is_blind.then(|| {
            let help = "if this lasts, check that the robot stamps both by one clock";
            Trouble::connecting("waiting for a scan and the odometry of the same moment", help)
        });
        let trouble = Trouble::worst([trouble, blindness]);
        if let Some(trouble) = trouble.as_ref().filter(|trouble| trouble.stops_the_robot()) {
            self.pilot.end(Outcome::Halted, &trouble.detail, &[], cx.now());
            // It is not ready again until it has fresh senses.
            self.sensed = None;
        }
        if self.health.as_ref() != Some(&trouble) {
            match &trouble {
                Some(Trouble { state, detail, help }) => cx.health(ROBOT, *state, detail, help),
                None => cx.ready(ROBOT),
            }
            self.health = Some(trouble);
        }
    }

    /// Takes the robot's dead reckoning as it was at `time`. One impossible jump is ignored; if the
    /// next sample bears it out, the odometry has been reset.
    pub fn odometry(&mut self, time: Timestamp, pose: Pose<Odom>, cx: &mut Context) {
        if Pose::<Odom>::try_from(v1::Pose::from(pose)).is_err() {
            return;
        }
        match self.continuity.judge(time, pose, &self.limits) {
            Verdict::Continues => {}
            Verdict::Doubtful => return,
            Verdict::Restarts => {
                self.restart_odometry(cx);
                self.continuity.last = Some((time, pose));
            }
        }
        self.track.push(time, pose);
        if self.reported.is_none_or(|then| time.secs_since(then) >= REPORT_PERIOD) {
            self.report_odometry(time, pose, cx);
        }
        self.place_sweeps(cx);
    }

    /// Begins a new odometry frame, and forgets the move and all else that was in the old one.
    pub fn restart_odometry(&mut self, cx: &mut Context) {
        if self.continuity.last.is_none() {
            return;
        }
        cx.warn("the robot's odometry was reset, so it has to be found in the map again");
        self.epoch = self.epoch.wrapping_add(1);
        (self.continuity, self.track, self.obstacles) = Default::default();
        self.swept = None;
        self.pilot.end(Outcome::Halted, "the robot's odometry was reset", &[], cx.now());
    }

    /// Takes a sweep. It is reported once the odometry of its moment is known, or else dropped.
    pub fn sweep(&mut self, fan: Fan, cx: &mut Context) {
        if self.description.is_none() || fan.ranges.is_empty() {
            return;
        }
        if self.waiting.len() >= 8 {
            self.waiting.pop_front();
        }
        self.waiting.push_back(fan);
        self.place_sweeps(cx);
    }

    /// A bumper has met something at `point`. That ends a move which pushes against it.
    pub fn bump(&mut self, point: Point<Body>, cx: &mut Context) {
        let Some((_, pose)) = self.track.latest() else { return };
        self.obstacles.feel(pose * point, cx.now());
        if self.pilot.commanded().forward * point.x > 0.0 {
            self.pilot.end(Outcome::Blocked, "a bumper is pressed", &[pose * point], cx.now());
        }
    }

    /// Takes a command. A halt brings the deadline forward to now.
    pub fn command(&mut self, command: command::Kind, cx: &mut Context) {
        match command {
            command::Kind::Move(order) => {
                self.pilot.accept(order, cx.now());
                // Obstacles are kept for as far as the latest path lets the robot roam.
                let leeway = self.pilot.leeway();
                if leeway > 0.0 {
                    self.reach = REACH + (2.0 * (leeway - 0.3)).clamp(0.0, 3.0);
                }
            }
            command::Kind::Halt(_) => {
                self.pilot.end(Outcome::Halted, "told to halt", &[], cx.now());
                self.deadline = cx.now();
            }
            command::Kind::LowObstacles(low) => {
                let points = low.points.into_iter().filter_map(|point| point.try_into().ok());
                self.obstacles.learn(points, cx.now());
            }
            _ => {}
        }
    }

    /// When to [`steer`](Self::steer) next.
    pub fn deadline(&self) -> Timestamp {
        self.deadline
    }

    /// The velocity for the next period. It is zero unless odometry and lidar are both fresh.
    pub fn steer(&mut self, cx: &mut Context) -> Twist {
        let now = cx.now();
        let period = Duration::from_secs_f64(self.limits.period);
        self.deadline =
            Some(self.deadline + period).filter(|&next| next > now).unwrap_or(now + period);

        let senses = self.freshest(now).map(|(time, pose, swept)| {
            let velocity = self.track.velocity();
            let pose = pose * velocity.after(now.secs_since(time));
            Senses { pose, velocity, swept, obstacles: &self.obstacles }
        });
        if senses.is_some() {
            self.sensed = Some(now);
        }
        let (twist, progress) = self.pilot.steer(now, senses);
        if let Some(progress) = progress {
            // Whoever hears that the move has ended then knows where.
            if let Some((time, pose)) =
                self.track.latest().filter(|&(t, _)| Some(t) > self.reported)
            {
                self.report_odometry(time, pose, cx);
            }
            cx.report(ROBOT, progress);
        }
        twist
    }

    /// What a restarted driver needs to carry on in the same odometry frame, followed by `extra`.
    pub fn snapshot(&self, extra: &[u8]) -> Vec<u8> {
        let Some((time, pose)) = self.continuity.last else {
            return vec![SNAPSHOT_VERSION];
        };
        let [x, y, heading] = <[f64; 3]>::from(pose).map(f64::to_le_bytes);
        let (epoch, time) = (self.epoch.to_le_bytes(), time.as_nanos().to_le_bytes());
        [&[SNAPSHOT_VERSION][..], &epoch, &time, &x, &y, &heading, extra].concat()
    }

    /// Carries on from a [`snapshot`](Self::snapshot), and returns its last pose and its extra bytes.
    /// Without those, or after one that cannot be read, a new epoch begins.
    pub fn restore<'a>(
        &mut self,
        snapshot: &'a [u8],
        now: Timestamp,
    ) -> Option<(Pose<Odom>, &'a [u8])> {
        // No earlier driver has used this number: its own count began at 0 or at an earlier time.
        self.epoch = now.as_nanos().unsigned_abs() + 1;
        let (words, extra) = snapshot.strip_prefix(&[SNAPSHOT_VERSION])?.split_at_checked(40)?;
        let &[epoch, time, x, y, heading] = words.as_chunks().0 else { return None };
        let pose = Pose::from([x, y, heading].map(f64::from_le_bytes));
        self.epoch = u64::from_le_bytes(epoch);
        self.continuity.last = Some((Timestamp::from_nanos(i64::from_le_bytes(time)), pose));
        Some((pose, extra))
    }

    /// The latest odometry with its time, and when the latest sweep began, if both can be trusted.
    fn freshest(&self, now: Timestamp) -> Option<(Timestamp, Pose<Odom>, Timestamp)> {
        let ((time, pose), (began, ended)) = self.track.latest().zip(self.swept)?;
        let is_fresh = now.secs_since(time) < STALE_ODOMETRY && now.secs_since(ended) < STALE_SWEEP;
        is_fresh.then_some((time, pose, began))
    }

    /// Nothing but health may be reported before the description.
    fn report_odometry(&mut self, time: Timestamp, pose: Pose<Odom>, cx: &mut Context) {
        if self.description.is_some() {
            cx.report_at(ROBOT, time, self.odometry_message(pose));
            self.reported = Some(time);
        }
    }

    fn odometry_message(&self, pose: Pose<Odom>) -> v1::Odometry {
        v1::Odometry { pose: Some(pose.into()), epoch: self.epoch }
    }

    fn place_sweeps(&mut self, cx: &mut Context) {
        let latest = self.track.latest().filter(|_| !self.continuity.has_doubts());
        let Some((known_until, _)) = latest else { return };
        while let Some(mut fan) = self.waiting.pop_front_if(|fan| fan.span().1 <= known_until) {
            let (began, ended) = fan.span();
            let Some(pose) = self.track.at(fan.time) else { continue };
            let mut angles = Vec::new();
            if began < ended {
                let Some(velocity) = self.track.velocity_between(began, ended) else { continue };
                angles = fan.deskew(velocity, self.mount);
            }
            self.obstacles.see(&fan, pose, self.mount, &self.footprint, self.reach);
            self.swept = Some((began, ended));
            let scan = v1::Scan {
                odometry: Some(self.odometry_message(pose)),
                first_angle: fan.first_angle,
                angle_step: fan.angle_step,
                ranges: fan.ranges,
                angles,
                ..Default::default()
            };
            cx.report_at(ROBOT, fan.time, scan);
        }
    }
}
