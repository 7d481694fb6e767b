//! A path, and how far along it a robot has come.

use fleet_geometry::{Odom, Point, Pose};

use super::Limits;
use super::leg::Leg;

/// Metres from a path at which the robot first drives to it, where nearer it steers onto it.
const FAR_OFF: f64 = 0.15;
/// A leg with fewer metres than this left is not worth setting off for.
const NEGLIGIBLE: f64 = 0.03;
/// Metres into a new path within which the robot is looked for.
const START: f64 = 0.6;

/// A path as legs with a turn on the spot between them, and the robot's place on it.
#[derive(Debug)]
pub(crate) struct Course {
    /// The legs still to drive, the present one last.
    legs: Vec<Leg>,
    /// Metres along the present leg.
    along: f64,
}

impl Course {
    /// The course along `points` for a robot at `position`.
    pub fn new(points: &[Point<Odom>], position: Point<Odom>, limits: &Limits) -> Self {
        let mut course = Self::along(points, limits);
        course.enter(position);
        let Some(nearest) = course.pose_ahead(0.0).map(Pose::position).or(points.last().copied())
        else {
            return course;
        };
        // Steering closes an offset over some three times its length.
        if nearest.distance(position) > FAR_OFF.min(NEGLIGIBLE + course.remaining() / 3.0) {
            let mut joined = vec![position, nearest];
            joined.extend(course.points_ahead(0.025));
            return Self::along(&joined, limits);
        }
        course
    }

    /// The course along `points`, from their start.
    pub fn along(points: &[Point<Odom>], limits: &Limits) -> Self {
        let mut legs = Leg::split(points, limits);
        legs.reverse();
        Self { legs, along: 0.0 }
    }

    /// Skips what the robot has already passed.
    fn enter(&mut self, position: Point<Odom>) {
        while let Some(leg) = self.legs.last() {
            self.along = leg.project(position, 0.0, START);
            if self.legs.len() == 1 || self.left_of_leg() > NEGLIGIBLE {
                return;
            }
            self.legs.pop();
        }
    }

    /// Notes where the robot has got to.
    pub fn advance(&mut self, position: Point<Odom>) {
        if let Some(leg) = self.legs.last() {
            self.along = leg.project(position, self.along - 0.1, self.along + 0.3);
        }
    }

    /// Moves the robot's place on, to wherever is nearest to `position`.
    pub fn skip_to(&mut self, position: Point<Odom>) {
        const STEP: f64 = 0.025;
        let distances = self.points_ahead(STEP).map(|point| point.distance(position));
        let nearest = distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
        self.along = self.along.max(0.0) + nearest.map_or(0.0, |(index, _)| index as f64 * STEP);
        while let [.., _, leg] = self.legs.as_slice()
            && self.along > leg.length()
        {
            self.along -= leg.length();
            self.legs.pop();
        }
    }

    /// Goes on to the next leg, if there is one.
    pub fn finish_leg(&mut self) {
        self.legs.pop();
        self.along = 0.0;
    }

    /// Metres to the next corner or the end.
    pub fn left_of_leg(&self) -> f64 {
        self.legs.last().map_or(0.0, |leg| leg.length() - self.along)
    }

    /// Metres to the end.
    pub fn remaining(&self) -> f64 {
        (self.legs.iter().map(Leg::length).sum::<f64>() - self.along).max(0.0)
    }

    /// The pose on the present leg that is abreast of `position`, a little way from the robot.
    pub fn abreast(&self, position: Point<Odom>) -> Option<Pose<Odom>> {
        let leg = self.legs.last()?;
        Some(leg.pose(leg.project(position, self.along - 0.1, self.along + 0.3)))
    }

    /// The curvature `distance` metres on, within the present leg.
    pub fn curvature_ahead(&self, distance: f64) -> f64 {
        self.legs.last().map_or(0.0, |leg| leg.at(self.along + distance).curvature)
    }

    /// The highest speed that the curves allow, here and `distance` metres on.
    pub fn speed_ahead(&self, distance: f64) -> f64 {
        let at = |leg: &Leg, ahead: f64| leg.at(self.along + ahead).speed;
        self.legs.last().map_or(0.0, |leg| at(leg, 0.0).min(at(leg, distance)))
    }

    /// The station nearest to `distance` metres on, round corners too; past the end, the last.
    pub fn pose_ahead(&self, distance: f64) -> Option<Pose<Odom>> {
        let mut along = self.along + distance;
        for leg in self.legs.iter().rev() {
            if along <= leg.length() {
                return Some(leg.at(along).pose);
            }
            along -= leg.length();
        }
        self.legs.first().map(|leg| leg.at(leg.length()).pose)
    }

    /// The rest of the path, as points `step` metres apart and then its end.
    pub fn points_ahead(&self, step: f64) -> impl Iterator<Item = Point<Odom>> {
        let steps = (self.remaining() / step).ceil() as usize;
        (0..=steps).filter_map(move |i| self.pose_ahead(i as f64 * step)).map(Pose::position)
    }
}
