//! A robot's progress along a route, and the stretches that it is sent.

use std::sync::Arc;

use fleet_maps::geometry::{Map, Point};
use fleet_maps::planning::{Route, Traveller, Waypoint};
use fleet_maps::slam::MapId;
use fleet_proto::v1;

use super::{Ending, Vehicle};
use crate::charts::Edition;
use crate::site::Site;

/// The longest straight leg, in metres, for a robot that cannot steer while it drives.
const LONGEST_LEG: f64 = 0.6;

/// A robot that stops this near to the end of its route has arrived.
const ARRIVED: f64 = 0.12;

/// No move is begun for fewer metres than this.
const SHORTEST_MOVE: f64 = 0.08;

/// A robot this many metres off its route needs a new one.
const ASTRAY: f64 = 0.4;

/// Waypoints that a robot keeps between itself and a place where its route has closed.
const STAND_OFF: usize = 4;

pub(crate) struct Course {
    map: MapId,
    route: Arc<Route>,
    /// The waypoint that the robot is nearest to.
    at: usize,
    /// The first waypoint that the map no longer leaves room at.
    closed_at: Option<usize>,
    /// The edition of the map that it was last checked against.
    checked: u64,
}

/// How a robot is getting on along its course.
#[derive(Debug, PartialEq)]
pub(crate) enum Headway {
    Underway,
    Arrived,
    /// The route no longer suits the map, or where the robot is.
    Outdated,
    /// The robot has stopped for something that the map lacks.
    Blocked,
}

impl Course {
    pub fn new(map: MapId, route: Route) -> Self {
        Self { map, route: Arc::new(route), at: 0, closed_at: None, checked: 0 }
    }

    /// The rest of the route.
    pub fn ahead(&self) -> &[Waypoint] {
        &self.route.waypoints()[self.at..]
    }

    /// As much of the rest as can be driven.
    pub fn open(&self) -> &[Waypoint] {
        let end = self.closed_at.map_or(usize::MAX, |closed| closed.saturating_sub(STAND_OFF));
        &self.route.waypoints()[self.at..end.clamp(self.at + 1, self.route.waypoints().len())]
    }

    pub fn goal(&self) -> Point<Map> {
        self.route.goal()
    }

    pub fn remaining(&self) -> f64 {
        self.route.length() - self.ahead()[0].along
    }

    /// Moves on to the waypoint nearest `position`, and returns the distance to it.
    fn advance(&mut self, position: Point<Map>) -> f64 {
        let distances = self.ahead().iter().take(15).map(|w| w.position.distance(position));
        let (steps, distance) =
            distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0));
        self.at += steps;
        distance
    }

    /// Checks the route against a new edition of the map, and says whether it still suits.
    fn check(&mut self, edition: &Edition, traveller: &Traveller) -> bool {
        if std::mem::replace(&mut self.checked, edition.number) == edition.number {
            return true;
        }
        let lost = |waypoint: &Waypoint, wanted: f64| {
            waypoint.clearance.min(wanted) - edition.terrain.clearance(waypoint.position)
        };
        let mut beyond = self.route.waypoints().iter().enumerate().skip(self.at + 2);
        let cramped =
            beyond.clone().take(40).any(|(_, w)| lost(w, traveller.comfortable_room) > 0.1);
        self.closed_at =
            beyond.find(|(_, w)| lost(w, traveller.passing_room) > 0.04).map(|(i, _)| i);
        self.closed_at.is_none() && !cramped
    }
}

impl Vehicle {
    /// Follows the robot along its course.
    pub fn headway(&mut self, site: &Site) -> Headway {
        if let Some(Ending::Blocked(obstacles)) = self.helm.take_ending() {
            self.mark(site.now, obstacles);
            self.leave_course();
            return Headway::Blocked;
        }
        let (Some(course), Some(location)) = (&mut self.course, self.location) else {
            return Headway::Underway;
        };
        let position = location.pose.position();
        if course.map != location.map || course.advance(position) > ASTRAY {
            self.leave_course();
            return Headway::Outdated;
        }
        let near_enough = ARRIVED.max(self.model.drive.min_distance + 0.04);
        if self.helm.is_idle()
            && course.remaining() < 0.3
            && position.distance(course.goal()) < near_enough
        {
            self.course = None;
            return Headway::Arrived;
        }
        let traveller = self.model.traveller();
        let suits =
            site.charts.get(course.map).is_none_or(|edition| course.check(edition, &traveller));
        if suits { Headway::Underway } else { Headway::Outdated }
    }

    /// How many metres of its course it is released at a time.
    pub fn stretch(&self) -> f64 {
        let drive = &self.model.drive;
        if drive.follows_curves { (2.5 * drive.max_speed).max(1.2) } else { LONGEST_LEG }
    }

    /// Sends it along the first `released` waypoints of its course, and returns where that ends.
    pub fn drive(&mut self, released: usize, leeway: f64) -> Option<Point<Map>> {
        let (course, location) = (self.course.as_ref()?, self.location?);
        let (position, to_odometry) = (location.pose.position(), location.correction.inverse());
        let stretch = &course.ahead()[..released];
        let shortest = SHORTEST_MOVE.max(self.model.drive.min_distance + 0.02);
        let points: Vec<_> = if self.model.drive.follows_curves {
            stretch.iter().map(|waypoint| waypoint.position).collect()
        } else {
            [position].into_iter().chain(leg_end(stretch, position, shortest)).collect()
        };
        let end = *points.last()?;
        let at_goal = released == course.ahead().len();
        if position.distance(end) < shortest && (self.helm.is_idle() || !at_goal) {
            self.helm.halt();
            return None;
        }
        // One waypoint is no path, so the last few centimetres start from the robot itself.
        let points = if points.len() < 2 { vec![position, end] } else { points };
        let points = points.into_iter().map(|point| (to_odometry * point).into()).collect();
        self.helm.steer(v1::Follow { points, speed: self.model.drive.max_speed, leeway });
        Some(end)
    }
}

/// The next corner of `stretch` that is at least `shortest` from `position`, or else its end.
fn leg_end(stretch: &[Waypoint], position: Point<Map>, shortest: f64) -> Option<Point<Map>> {
    let is_corner = |[before, at]: &&[Waypoint; 2]| {
        before.direction.dot(&at.direction) < 0.995
            && at.position.distance(position) >= shortest + 0.03
    };
    let corner = stretch.array_windows().find(is_corner).map(|[_, at]| at);
    corner.or(stretch.last()).map(|waypoint| waypoint.position)
}
