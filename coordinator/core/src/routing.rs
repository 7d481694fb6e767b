//! Plans the routes that trips ask for, round everything that the map does not show.

use std::sync::Arc;

use fleet_maps::geometry::{Map, Point, Pose, Timestamp};
use fleet_maps::planning::{Obstacle, Planner, Route, Spot, Terrain, Traveller};
use fleet_maps::slam::MapId;

use crate::action::Work;
use crate::docks::bay;
use crate::robot::{Activity, Aim, Robot, RobotIndex, Vehicle};
use crate::site::Site;

/// What a metre through a standing robot costs extra. A longer way round is not worth it, since
/// that robot can be asked to move.
const STANDING_TOLL: f64 = 5.0;

/// The same for a robot that cannot be asked, and for a dock's wings.
const FIXED_TOLL: f64 = 60.0;

/// The same for the floor in front of another robot's dock.
const APPROACH_TOLL: f64 = 1.0;

/// Metres that a route keeps from another robot beyond what traffic control demands.
pub(crate) const SPARE: f64 = 0.06;

/// A robot parks within this many metres of what it waits for, if it can.
const PARKING_RANGE: f64 = 3.0;

pub(crate) struct Query {
    robot: RobotIndex,
    asked: Timestamp,
    map: MapId,
    terrain: Arc<Terrain>,
    traveller: Traveller,
    start: Pose<Map>,
    goal: Point<Map>,
    aim: Aim,
    obstacles: Vec<Obstacle>,
    /// Where the docks' approaches are, which a parked robot keeps clear of.
    approaches: Vec<Point<Map>>,
}

pub(crate) struct Reply {
    robot: RobotIndex,
    asked: Timestamp,
    found: Option<(MapId, Route)>,
}

/// Sends out a query for each trip that wants a plan.
pub(crate) fn ask(robots: &mut [Robot], site: &mut Site) {
    for index in 0..robots.len() {
        let Robot { activity: Activity::Travelling(trip), vehicle, .. } = &mut robots[index] else {
            continue;
        };
        let Some(location) = vehicle.location else { continue };
        let Some(terrain) = site.charts.get(location.map).map(|e| e.terrain.clone()) else {
            continue;
        };
        let Some(goal) = trip.ask(site.now) else { continue };
        let Some(place) = site.place(goal.place, location.map) else {
            trip.answer(site.now, None, vehicle, site.now);
            continue;
        };
        let vehicle = &robots[index].vehicle;
        let mut obstacles = fixtures(vehicle, site);
        obstacles.extend(standing_robots(vehicle, robots));
        site.spawn(Work::Route(Query {
            robot: index,
            asked: site.now,
            map: location.map,
            terrain,
            traveller: vehicle.model.traveller(),
            start: location.pose,
            goal: place.position(),
            aim: goal.aim,
            obstacles,
            approaches: site.docks.approaches(&site.mapper, location.map),
        }));
    }
}

pub(crate) fn accept(reply: Reply, robots: &mut [Robot], now: Timestamp) {
    if let Robot { activity: Activity::Travelling(trip), vehicle, .. } = &mut robots[reply.robot] {
        trip.answer(reply.asked, reply.found, vehicle, now);
    }
}

/// The docks, and what has lately blocked `vehicle`.
pub(crate) fn fixtures(vehicle: &Vehicle, site: &Site) -> Vec<Obstacle> {
    let Some(location) = vehicle.location else { return Vec::new() };
    let room = vehicle.model.traveller().passing_room;
    let marks = vehicle
        .marks
        .iter()
        .map(|&(mark, _)| Obstacle::solid(location.correction * mark, room + 0.03));
    let mut obstacles: Vec<_> = marks.collect();
    for (dock, pose) in site.docks.in_map(&site.mapper, location.map) {
        obstacles
            .extend(bay::WING_TIPS.map(|tip| Obstacle::with_toll(pose * tip, room, FIXED_TOLL)));
        if dock.holder != Some(vehicle.index) {
            obstacles.push(Obstacle::with_toll(pose * bay::APPROACH, room + 0.3, APPROACH_TOLL));
        }
    }
    obstacles
}

fn standing_robots<'a>(
    vehicle: &'a Vehicle,
    robots: &'a [Robot],
) -> impl Iterator<Item = Obstacle> {
    let others = robots.iter().filter(|other| other.vehicle.index != vehicle.index);
    // A slow robot hardly moves while a fast one passes it.
    let slow = |other: &&Robot| {
        other.vehicle.course.is_none()
            || other.wait.is_some()
            || other.vehicle.pace < 0.5 * vehicle.pace
    };
    others.filter(slow).filter_map(|other| {
        let claim = other.claim.as_ref().filter(|claim| Some(claim.map) == vehicle.map())?;
        // A fast robot has moved on by the time that a slow one gets there.
        let share = (vehicle.pace / other.vehicle.pace).min(1.0).powi(2);
        let toll = if other.is_movable() { STANDING_TOLL * share } else { FIXED_TOLL };
        Some(Obstacle::with_toll(claim.start(), vehicle.berth() + claim.radius + SPARE, toll))
    })
}

/// Whether a robot that stands at `spot` leaves the docks' `approaches` free.
pub(crate) fn is_clear_of_docks(
    spot: &Spot,
    traveller: &Traveller,
    approaches: &[Point<Map>],
) -> bool {
    approaches
        .iter()
        .all(|approach| approach.distance(spot.position) > traveller.turning_room + 0.7)
}

impl Query {
    pub fn run(self) -> Reply {
        let planner = Planner::new(&self.terrain, self.traveller, self.start, &self.obstacles);
        let route = match self.aim {
            Aim::Within(tolerance) => planner.route_to(self.goal, tolerance),
            Aim::Parking => self.park(&planner),
            Aim::Beyond(metres) => planner.route_to_nearest(|spot| {
                spot.position.distance(self.goal) > metres
                    && self.is_by_a_wall(spot)
                    && self.is_free(spot)
                    && !spot.exposed
            }),
            Aim::Wall => {
                planner.route_to_nearest(|spot| spot.clearance < self.traveller.comfortable_room)
            }
        };
        Reply { robot: self.robot, asked: self.asked, found: route.map(|route| (self.map, route)) }
    }

    /// A route to a free spot by a wall near the goal, or failing that to any free spot.
    fn park(&self, planner: &Planner<'_>) -> Option<Route> {
        let is_free = |spot: &Spot| self.is_free(spot);
        let is_good = |spot: &Spot| {
            spot.position.distance(self.goal) < PARKING_RANGE
                && self.is_by_a_wall(spot)
                && is_free(spot)
                && self.terrain.in_sight(spot.position, self.goal)
                // Where there is much more room just beside it, it is not in a passage.
                && self.terrain.spots_near(spot.position, 0.5).any(|s| s.clearance > spot.clearance + 0.3)
        };
        planner.route_to_nearest(is_good).or_else(|| planner.route_to_nearest(is_free))
    }

    fn is_free(&self, spot: &Spot) -> bool {
        is_clear_of_docks(spot, &self.traveller, &self.approaches)
            && self.obstacles.iter().all(|o| o.centre.distance(spot.position) > o.berth)
    }

    fn is_by_a_wall(&self, spot: &Spot) -> bool {
        (spot.clearance - self.traveller.comfortable_room).abs() < 0.12
    }
}
