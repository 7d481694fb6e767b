//! Joins the bridge's topics to the navigator.

use std::collections::VecDeque;
use std::f64::consts::TAU;
use std::time::Duration;

use fleet_driver_sdk::v1::{self, command, range_sensor};
use fleet_driver_sdk::{Context, Driver, Error, Opening, Port, RobotId, Setup, Timestamp};
use fleet_motion::{Fan, Footprint, Navigator, Trouble, mark_open_space};
use serde_json::{Value, from_value};

use crate::bridge::{self, Breakdown, Bridge, Topic};
use crate::frames::{Frames, Seat};
use crate::messages::{BatteryState, LaserScan, Odometry};
use crate::settings::Settings;
use crate::timeline::{Date, Timeline};

/// Metres. Most small ROS robots fit in this circle.
const USUAL_RADIUS: f64 = 0.22;
/// Scans that may wait for their odometry.
const MOST_WAITING: usize = 8;
/// Seconds for which a complaint about a message stands.
const GRUDGE: f64 = 2.0;

/// The driver of one ROS robot.
#[derive(Debug)]
pub struct Ros {
    address: String,
    settings: Settings,
    battery: v1::Battery,
    bridge: Option<Bridge>,
    /// Why the last connection ended, until the next one works.
    breakdown: Option<String>,
    may_ask_rosapi: bool,
    timeline: Timeline,
    frames: Frames,
    body_frame: Option<String>,
    seat: Option<Seat>,
    /// Scans that are newer than the odometry, each with its arrival.
    waiting: VecDeque<(LaserScan, Timestamp)>,
    complaint: Option<(Trouble, Timestamp)>,
    navigator: Navigator,
}

impl Driver for Ros {
    const PORTS: &[Port] = &[bridge::PORT];
    type Settings = Settings;

    fn new(setup: Setup<Settings>, cx: &mut Context) -> Result<Self, Error> {
        let settings = setup.settings().clone();
        settings.check()?;
        let footprint = settings.outline.footprint(Footprint::circle(USUAL_RADIUS))?;
        let mut navigator = Navigator::new(settings.limits(), footprint);
        if let Some(snapshot) = setup.snapshot() {
            navigator.restore(snapshot, cx.now());
        }
        Ok(Self {
            address: setup.address(bridge::PORT).unwrap_or_default().into(),
            battery: fleet_motion::battery(settings.battery_minutes, &settings.battery_curve)?,
            bridge: None,
            breakdown: None,
            may_ask_rosapi: true,
            timeline: Timeline::default(),
            frames: Frames::default(),
            body_frame: None,
            seat: None,
            waiting: VecDeque::new(),
            complaint: None,
            navigator,
            settings,
        })
    }

    fn opened(&mut self, _: Port, how: Opening, cx: &mut Context) {
        if how == Opening::Inherited {
            // A WebSocket cannot be joined in the middle of a frame, and the bridge minds no break.
            return cx.reopen(bridge::PORT);
        }
        self.bridge = Some(Bridge::open(&self.address, &self.settings, self.may_ask_rosapi, cx));
    }

    fn closed(&mut self, _: Port, _: &str, _: &mut Context) {
        self.bridge = None;
    }

    fn received(&mut self, _: Port, bytes: &[u8], cx: &mut Context) {
        match self.bridge.as_mut().map(|bridge| bridge.received(bytes, cx.now())) {
            Some(Ok(messages)) => {
                messages.into_iter().for_each(|(topic, body)| self.take(topic, body, cx))
            }
            Some(Err(breakdown)) => self.start_over(breakdown, cx),
            None => {}
        }
    }

    fn command(&mut self, _: RobotId, command: command::Kind, cx: &mut Context) {
        self.navigator.command(command, cx);
    }

    fn tick(&mut self, cx: &mut Context) {
        self.navigator.set_health(self.trouble(cx.now()), cx);
        let twist = self.navigator.steer(cx);
        let lacks_seat = self.seat.is_none();
        if let Some(Err(breakdown)) = self.bridge.as_mut().map(|it| it.tick(twist, lacks_seat, cx))
        {
            self.start_over(breakdown, cx);
        }
    }

    fn deadline(&self) -> Option<Timestamp> {
        Some(self.navigator.deadline())
    }
}

impl Ros {
    fn start_over(&mut self, breakdown: Breakdown, cx: &mut Context) {
        match breakdown {
            Breakdown::Broken(why) => self.breakdown = Some(why),
            Breakdown::CallTimedOut => self.may_ask_rosapi = false,
        }
        if let Some(bridge) = self.bridge.take() {
            bridge.close(cx);
        }
    }

    fn trouble(&self, now: Timestamp) -> Option<Trouble> {
        const HELP: &str = "check the address, and that rosbridge runs there without TLS";
        let link = match (&self.breakdown, &self.bridge) {
            (Some(why), _) => Some(Trouble::connecting(why.clone(), HELP)),
            (None, None) => Some(Trouble::connecting("the bridge is not connected", HELP)),
            (None, Some(bridge)) => bridge.trouble(now),
        };
        let complaint = self.complaint.as_ref().filter(|(_, made)| now.secs_since(*made) < GRUDGE);
        Trouble::worst([link, complaint.map(|(trouble, _)| trouble.clone())])
    }

    fn take(&mut self, topic: Topic, body: Value, cx: &mut Context) {
        self.breakdown = None;
        let taken = match topic {
            Topic::Odometry => from_value(body).map(|odometry| self.take_odometry(odometry, cx)),
            Topic::Scan => from_value(body).map(|scan| self.waiting.push_back((scan, cx.now()))),
            Topic::Transforms => from_value(body).map(|transforms| self.frames.add(transforms)),
            Topic::Battery => from_value(body).map(|battery: BatteryState| {
                if self.seat.is_some() {
                    cx.report(RobotId::FIRST, battery.power());
                }
            }),
        };
        if let Err(error) = taken {
            self.complain_of(topic, &error.to_string(), cx);
        }
        while let Some((scan, arrival)) = self.waiting.pop_front() {
            if !self.take_scan(&scan, arrival, cx) && self.waiting.len() < MOST_WAITING {
                self.waiting.push_front((scan, arrival));
                break;
            }
        }
    }

    fn complain_of(&mut self, topic: Topic, problem: &str, cx: &Context) {
        let problem: String = problem.chars().take(120).collect();
        let detail = format!("a message on the {topic:?} topic cannot be used: {problem}");
        self.complaint =
            Some((Trouble::degraded(detail, "check what is published there"), cx.now()));
    }

    fn take_odometry(&mut self, odometry: Odometry, cx: &mut Context) {
        let Some(pose) = odometry.pose() else {
            return self.complain_of(Topic::Odometry, "its quaternion is no rotation", cx);
        };
        let time = self.timeline.mark(odometry.header.time(), cx.now());
        self.navigator.odometry(time, pose, cx);
        self.body_frame = Some(odometry.child_frame_id);
        cx.set_snapshot(self.navigator.snapshot(&[]));
    }

    /// Returns false if the scan has to wait for more odometry.
    fn take_scan(&mut self, scan: &LaserScan, arrival: Timestamp, cx: &mut Context) -> bool {
        if !scan.is_sound() {
            self.complain_of(Topic::Scan, "its angles or its limits are impossible", cx);
            return true;
        }
        let duration = Duration::from_secs_f64(scan.duration());
        let stamp = scan.header.time();
        let (began, ended) = match (self.timeline.date(stamp), self.timeline.date(stamp + duration))
        {
            (Date::At(began), Date::At(ended)) => (began, ended),
            (Date::Foreign, _) => (arrival - duration, arrival),
            (_, Date::NotYet) => return false,
            _ => return true,
        };
        if let Some(seat) = self.find_seat(scan, cx) {
            self.navigator.describe(self.description(scan, seat), cx);
            self.navigator.sweep(to_fan(scan, seat, began, ended), cx);
        }
        true
    }

    fn find_seat(&mut self, scan: &LaserScan, cx: &Context) -> Option<Seat> {
        let (body, lidar) = (self.body_frame.as_deref()?, &scan.header.frame_id);
        let is_upside_down = self.settings.upside_down;
        let configured = self.settings.lidar_mount.map(|mount| Seat { mount, is_upside_down });
        self.seat = configured.or_else(|| self.frames.seat(body, lidar)).or(self.seat);
        self.complaint.take_if(|(trouble, _)| trouble.stops_the_robot());
        if self.seat.is_none() {
            let detail = format!("no static transform joins {body:?} to {lidar:?}");
            let help = "publish one, or set lidar_mount";
            self.complaint = Some((Trouble::connecting(detail, help), cx.now()));
        }
        self.seat
    }

    fn description(&self, scan: &LaserScan, seat: Seat) -> v1::Description {
        // Some lidars' number of beams varies from turn to turn, which is no news.
        let view = (scan.angle_increment.abs() * scan.ranges.len() as f64).to_degrees();
        let lidar = v1::RangeSensor {
            kind: range_sensor::Kind::Lidar.into(),
            mount: Some(seat.mount.pose().into()),
            min_range: scan.range_min.into(),
            max_range: scan.range_max.into(),
            field_of_view: ((view / 10.0).round() * 10.0).to_radians().min(TAU),
            noise: 0.01,
            relative_noise: 0.01,
            sweep_time: 0.3,
            ..Default::default()
        };
        let noise = v1::OdometryNoise { distance: 0.02, turn: 0.02, veer: 0.6_f64.to_radians() };
        v1::Description {
            model: "ROS robot".into(),
            odometry_noise: Some(noise),
            sensors: vec![lidar],
            battery: Some(self.battery.clone()),
            docking: self.settings.docking().into(),
            ..Default::default()
        }
    }
}

/// The beams in counter-clockwise order seen from above. Their number is trusted over `angle_max`.
fn to_fan(scan: &LaserScan, seat: Seat, began: Timestamp, ended: Timestamp) -> Fan {
    let way = if seat.is_upside_down { -1.0 } else { 1.0 };
    let (mut first_angle, angle_step) = (way * scan.angle_min, way * scan.angle_increment);
    let (mut ranges, gaps) = (scan.metres(), scan.ranges.len() as f64 - 1.0);
    mark_open_space(&mut ranges, angle_step);
    if angle_step < 0.0 {
        ranges.reverse();
        first_angle += gaps * angle_step;
    }
    let mut fan = Fan::new(began + (ended - began) / 2, first_angle, angle_step.abs(), ranges);
    fan.time_step = (ended.secs_since(began) / gaps.max(1.0)).copysign(angle_step);
    fan.blind_range = scan.range_min.into();
    fan
}
