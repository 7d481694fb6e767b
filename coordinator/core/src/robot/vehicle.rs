//! The part of a robot that its activities read and steer.

use std::time::Duration;

use fleet_maps::geometry::{Map, Odom, Point, Pose, Timestamp, wrap_angle};
use fleet_maps::sensing::Scan;
use fleet_maps::slam::{Location, MapId, RobotId};

use super::{Course, Helm, Model, RobotIndex};
use crate::energy::Gauge;

/// How long something that blocked a robot is planned round, unless the map shows it by then.
const MARK_LIFE: Duration = Duration::from_secs(12);

/// The seconds of travel that a robot's pace is averaged over.
const PACE_MEMORY: f64 = 120.0;

/// The most scans that one sweep keeps.
const LONGEST_SWEEP: usize = 2_000;

pub(crate) struct Vehicle {
    pub index: RobotIndex,
    pub model: Model,
    /// Its name in the mapper, once it has been described.
    pub mapped: Option<RobotId>,
    pub odometry: Pose<Odom>,
    pub location: Option<Location>,
    /// Metres driven.
    pub driven: f64,
    /// When its odometry last changed.
    pub moved: Timestamp,
    /// Its average speed on trips.
    pub pace: f64,
    pub helm: Helm,
    pub gauge: Gauge,
    /// The route that it wants to drive. Traffic decides how much of it is released.
    pub course: Option<Course>,
    /// Whether another robot stands close behind it.
    pub hemmed_in: bool,
    /// What has blocked it lately, and until when that counts.
    pub marks: Vec<(Point<Odom>, Timestamp)>,
    /// The scans of the sweep that is being recorded.
    pub sweep: Option<Vec<Scan>>,
    /// Whether it has had its first look round.
    pub has_looked: bool,
    /// Whether it has been on its first outing, or has given up on that.
    pub has_been_out: bool,
    /// Whether it may stand in a dock without knowing it.
    pub may_be_in_bay: bool,
    /// `driven` at its last sweep.
    pub driven_at_sweep: f64,
}

impl Vehicle {
    pub fn new(index: RobotIndex) -> Self {
        Self {
            index,
            model: Model::undescribed(),
            mapped: None,
            odometry: Pose::identity(),
            location: None,
            driven: 0.0,
            moved: Timestamp::ZERO,
            pace: 0.1,
            helm: Helm::default(),
            gauge: Gauge::default(),
            course: None,
            hemmed_in: false,
            marks: Vec::new(),
            sweep: None,
            has_looked: false,
            has_been_out: false,
            may_be_in_bay: true,
            driven_at_sweep: 0.0,
        }
    }

    pub fn map(&self) -> Option<MapId> {
        self.location.map(|location| location.map)
    }

    pub fn position(&self) -> Option<Point<Map>> {
        self.location.map(|location| location.pose.position())
    }

    /// The radius of the floor that is its own: its turning circle, and its doubt about where it is.
    pub fn berth(&self) -> f64 {
        let doubt = self.location.map_or(0.1, |location| location.sigma_m);
        // A short-sighted robot's errors have longer tails, and its reflexes are poor.
        let (sigmas, most) = if self.model.is_short_sighted() { (3.0, 0.35) } else { (1.5, 0.25) };
        self.model.outline.radius() + (sigmas * doubt).clamp(0.04, most)
    }

    pub fn is_moving(&self, now: Timestamp) -> bool {
        now.secs_since(self.moved) < 0.6
    }

    pub fn take_odometry(&mut self, now: Timestamp, pose: Pose<Odom>) {
        let step = self.odometry.position().distance(pose.position());
        if step > 1e-4 || wrap_angle(pose.heading() - self.odometry.heading()).abs() > 1e-3 {
            self.moved = now;
        }
        self.driven += step;
        self.odometry = pose;
    }

    /// Takes into its pace that it drove `metres` in `seconds` of a trip.
    pub fn measure_pace(&mut self, metres: f64, seconds: f64) {
        let pace = self.pace + (metres - self.pace * seconds) / PACE_MEMORY.max(seconds);
        self.pace = pace.clamp(0.5 * self.model.expected_pace(), self.model.drive.max_speed);
    }

    pub fn record(&mut self, scan: &Scan) {
        if let Some(sweep) = self.sweep.as_mut().filter(|sweep| sweep.len() < LONGEST_SWEEP) {
            sweep.push(scan.clone());
        }
    }

    /// Remembers what blocked it. If the driver cannot say, it was something just ahead.
    pub fn mark(&mut self, now: Timestamp, mut points: Vec<Point<Odom>>) {
        if points.is_empty() {
            points.push(self.odometry * Point::new(self.model.outline.front() + 0.12, 0.0));
        }
        for point in points {
            self.marks.retain(|(old, _)| old.distance(point) > 0.06);
            self.marks.push((point, now + MARK_LIFE));
        }
    }

    /// Drops its route, and stands still if it was driving along it.
    pub fn leave_course(&mut self) {
        self.course = None;
        if self.helm.bound_for().is_some() {
            self.helm.halt();
        }
    }
}
