//! Standing aside for another robot until it has passed.

use fleet_maps::geometry::{Map, Point, Timestamp};
use fleet_maps::planning::Route;

use crate::robot::{Activity, Headway, Robot, RobotIndex, Vehicle};
use crate::site::Site;

/// Seconds that a robot stands aside for one that does not come.
const LONGEST_WAIT: f64 = 40.0;

/// Seconds that it waits on while the other has no route, which it may only be planning anew.
const GRACE: f64 = 1.5;

pub(crate) struct Aside {
    pub for_robot: RobotIndex,
    /// The floor that it has vacated, which the other has to be past.
    vacated: Vec<Point<Map>>,
    /// Whether the other's route still leads over that floor.
    is_needed: bool,
    /// When it was last needed.
    needed_at: Timestamp,
    since: Timestamp,
}

impl Aside {
    pub fn new(for_robot: RobotIndex, route: &Route, now: Timestamp) -> Self {
        let vacated =
            route.waypoints().iter().step_by(3).map(|waypoint| waypoint.position).collect();
        Self { for_robot, vacated, is_needed: true, needed_at: now, since: now }
    }

    /// Carries on, and says whether the robot may go back to its own errand.
    pub fn advance(&mut self, vehicle: &mut Vehicle, site: &Site) -> bool {
        if self.is_needed {
            self.needed_at = site.now;
        }
        let over = vehicle.headway(site) == Headway::Blocked
            || site.since(self.needed_at) > GRACE
            || site.since(self.since.max(vehicle.moved)) > LONGEST_WAIT;
        if over {
            vehicle.leave_course();
        }
        over
    }
}

impl Robot {
    pub fn is_yielding(&self) -> bool {
        self.yields_to().is_some()
    }

    pub fn yields_to(&self) -> Option<RobotIndex> {
        match &self.activity {
            Activity::Yielding(aside) => Some(aside.for_robot),
            _ => None,
        }
    }
}

/// Tells each robot that stands aside whether the other has yet to pass.
pub(super) fn dismiss_those_passed(robots: &mut [Robot]) {
    for index in 0..robots.len() {
        let Activity::Yielding(aside) = &robots[index].activity else { continue };
        let other = &robots[aside.for_robot];
        let berth = robots[index].vehicle.berth() + other.vehicle.berth();
        let crosses = |point: Point<Map>| aside.vacated.iter().any(|p| p.distance(point) < berth);
        let is_needed = match &other.vehicle.course {
            Some(course) => {
                course.ahead().iter().step_by(3).any(|waypoint| crosses(waypoint.position))
            }
            None => {
                other.is_available()
                    && other.is_about_to_drive()
                    && other.vehicle.position().is_some_and(crosses)
            }
        };
        if let Activity::Yielding(aside) = &mut robots[index].activity {
            aside.is_needed = is_needed;
        }
    }
}

impl Robot {
    /// Whether it is only pausing in the middle of going somewhere.
    fn is_about_to_drive(&self) -> bool {
        match &self.activity {
            Activity::Travelling(trip) => trip.is_paused(),
            Activity::Leaving(_) | Activity::Entering(_) => true,
            _ => false,
        }
    }
}
