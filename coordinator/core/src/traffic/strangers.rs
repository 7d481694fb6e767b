//! Robots that are near each other by their hints, but not yet in one map, take turns.
//!
//! Without a lidar, a hint is too rough to join two maps by, or to keep two robots apart in a
//! passage. A robot that drove on would hit the other, or be drawn by it as a wall. So one works and
//! the others wait. When their turn comes, its map is there for them to find themselves in.

use fleet_maps::geometry::{Map, Point};
use fleet_maps::slam::MapId;

use crate::robot::{Activity, Errand, Robot, RobotIndex};
use crate::site::Site;

/// Metres within which strangers take turns: a sonar's reach, a stretch, and a hint's error.
const NEAR: f64 = 3.5;

/// Seconds that a hinted robot waits for the one that its hint refers to to come online.
const PATIENCE: f64 = 10.0;

/// Where a robot is, or is said to be.
struct Place {
    map: MapId,
    position: Point<Map>,
    robot: RobotIndex,
    is_hearsay: bool,
}

/// Tells each robot whom it waits for, if anyone.
pub(super) fn take_turns(robots: &mut [Robot], site: &Site) {
    for index in 0..robots.len() {
        robots[index].defers_to = latecomer(&robots[index], robots, site);
    }
    let mut places: Vec<_> = robots.iter().filter_map(|robot| hearsay(robot, site)).collect();
    if places.is_empty() {
        return;
    }
    places.extend(robots.iter().filter_map(located));
    places.sort_by(|a, b| a.map.cmp(&b.map).then(a.position.x.total_cmp(&b.position.x)));
    for (index, a) in places.iter().enumerate() {
        let later = places[index + 1..].iter();
        for b in later.take_while(|b| b.map == a.map && b.position.x - a.position.x < NEAR) {
            let are_strangers = robots[a.robot].vehicle.map() != robots[b.robot].vehicle.map();
            let (first, second) = if rank(a, robots) < rank(b, robots) { (a, b) } else { (b, a) };
            if are_strangers
                && a.position.distance(b.position) < NEAR
                && is_at_work(&robots[first.robot], site)
            {
                robots[second.robot].defers_to = Some(first.robot);
            }
        }
    }
}

/// The robot that the hint of `robot` refers to, if that may be only a little slower to connect.
fn latecomer(robot: &Robot, robots: &[Robot], site: &Site) -> Option<RobotIndex> {
    let is_due = robot.vehicle.model.is_short_sighted()
        && !robot.vehicle.has_looked
        && site.since(robot.errand_since) < PATIENCE;
    let (name, _) = robot.setup.near.as_ref().filter(|_| is_due)?;
    robots.iter().position(|other| other.name() == name).filter(|&it| !robots[it].has_started)
}

fn hearsay(robot: &Robot, site: &Site) -> Option<Place> {
    let (map, pose) = site.mapper.hearsay(robot.vehicle.mapped?)?;
    Some(Place { map, position: pose.position(), robot: robot.vehicle.index, is_hearsay: true })
}

fn located(robot: &Robot) -> Option<Place> {
    let (map, position) = robot.vehicle.map().zip(robot.vehicle.position())?;
    Some(Place { map, position, robot: robot.vehicle.index, is_hearsay: false })
}

/// The lesser goes first: whoever needs a charge, and then the robot that the hints refer to.
fn rank(place: &Place, robots: &[Robot]) -> impl Ord + use<> {
    (!matches!(robots[place.robot].errand, Errand::Charge { .. }), place.is_hearsay, place.robot)
}

fn is_at_work(robot: &Robot, site: &Site) -> bool {
    robot.is_available()
        && match (&robot.activity, robot.errand) {
            (_, Errand::Explore { .. }) if !robot.is_retiring(site) => true,
            (Activity::Standing | Activity::Docked(_), errand) => {
                matches!(errand, Errand::GoTo { .. })
            }
            _ => true,
        }
}
