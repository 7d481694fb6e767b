//! Lets each robot drive as far as nobody else's claim is in the way.

use fleet_maps::geometry::Point;
use fleet_maps::planning::Waypoint;

use super::claim::Neighbourhood;
use super::passage::{self, Ruling};
use super::{Claim, Wait, rank};
use crate::robot::{Activity, Robot, RobotIndex};
use crate::site::Site;

/// The most metres that a robot may leave its path by to dodge something.
const MOST_LEEWAY: f64 = 0.4;

pub(super) fn release(robots: &mut [Robot], site: &Site) {
    for robot in robots.iter_mut() {
        robot.claim = Claim::renewed(robot, site);
        robot.wait.take_if(|_| robot.vehicle.course.is_none());
    }
    let mut order: Vec<_> =
        (0..robots.len()).filter(|&i| robots[i].vehicle.course.is_some()).collect();
    if order.is_empty() {
        return;
    }
    order.sort_by_cached_key(|&index| rank(&robots[index]));
    let rulings = passage::reserve(robots, &order);
    let neighbourhood = Neighbourhood::new(robots);
    for index in order {
        let Some(grant) = Grant::for_robot(&robots[index], robots, &neighbourhood, rulings[index])
        else {
            continue;
        };
        grant.apply(&mut robots[index], site);
    }
}

/// How much of its course a robot may drive.
struct Grant {
    /// The number of waypoints, counted from the one that it is at.
    waypoints: usize,
    /// Who cut it short, and whether by holding a passage.
    hindrance: Option<(RobotIndex, bool)>,
    leeway: f64,
    holds_passage: bool,
    hemmed_in: bool,
}

impl Grant {
    fn for_robot(
        robot: &Robot,
        robots: &[Robot],
        near: &Neighbourhood,
        ruling: Ruling,
    ) -> Option<Self> {
        let (vehicle, own) = (&robot.vehicle, robot.claim.as_ref()?);
        let (open, location) = (vehicle.course.as_ref()?.open(), vehicle.location?);
        let length = if matches!(robot.activity, Activity::Leaving(_)) {
            f64::INFINITY
        } else {
            vehicle.stretch()
        };
        let mut grant = Self {
            waypoints: open.iter().take_while(|w| w.along - open[0].along <= length).count(),
            hindrance: None,
            leeway: MOST_LEEWAY,
            holds_passage: ruling == Ruling::Granted,
            hemmed_in: false,
        };
        if let Ruling::Taken { by, open } = ruling
            && open < grant.waypoints
        {
            (grant.waypoints, grant.hindrance) = (open.max(1), Some((by, true)));
        }
        let tail = location.pose * Point::new(-0.2, 0.0);
        for other in near.of(own).filter(|&other| other != vehicle.index) {
            let Some(claim) = &robots[other].claim else { continue };
            let berth = vehicle.berth() + claim.radius;
            let (free, gap) = free_waypoints(
                &open[..grant.waypoints],
                claim.distance(location.pose.position()),
                claim,
                berth,
            );
            if free < grant.waypoints {
                (grant.waypoints, grant.hindrance) = (free, Some((other, false)));
            }
            // The other may be given leeway as well, and be released further before this is renewed.
            grant.leeway = grant.leeway.min((gap - 0.5) / 2.0);
            grant.hemmed_in |= claim.distance(tail) < berth;
        }
        let room =
            open[..grant.waypoints].iter().map(|w| w.clearance).fold(f64::INFINITY, f64::min);
        grant.leeway = grant.leeway.min(room - vehicle.model.traveller().passing_room).max(0.0);
        Some(grant)
    }

    fn apply(self, robot: &mut Robot, site: &Site) {
        let (vehicle, Some(claim)) = (&mut robot.vehicle, &mut robot.claim) else { return };
        (claim.holds_passage, vehicle.hemmed_in) = (self.holds_passage, self.hemmed_in);
        // A straight leg is driven to its end, and is already in the claim.
        if !vehicle.model.drive.follows_curves && vehicle.helm.bound_for().is_some() {
            return;
        }
        robot.wait = self.hindrance.map(|(on, for_passage)| {
            let since = robot.wait.filter(|wait| wait.on == on).map_or(site.now, |wait| wait.since);
            Wait { on, since, for_passage }
        });
        let Some(stretch) = vehicle.course.as_ref().map(|course| &course.ahead()[..self.waypoints])
        else {
            return;
        };
        let every_third = stretch.iter().rev().step_by(3).rev().map(|waypoint| waypoint.position);
        let path: Vec<_> = vehicle.position().into_iter().chain(every_third).collect();
        if let Activity::Leaving(leaving) = &mut robot.activity {
            if self.hindrance.is_none() {
                (claim.path, claim.radius) = (path, vehicle.berth());
                leaving.grant_way(vehicle);
            }
        } else if let Some(end) = vehicle.drive(self.waypoints, self.leeway) {
            claim.path = if vehicle.model.drive.follows_curves { path } else { vec![path[0], end] };
        }
    }
}

/// How many of the waypoints keep `berth` from `claim`, and by how much the nearest of them does.
/// A robot that is already nearer than that, at `present`, may still go where it gets no nearer.
fn free_waypoints(stretch: &[Waypoint], present: f64, claim: &Claim, berth: f64) -> (usize, f64) {
    // The slack lets it along a route that passes a little nearer than where it happens to stand.
    // It must never eat into the two turning circles, which the berth clears by 8 cm or more.
    let least = berth.min((present - 0.025).max(berth - 0.05).min(present));
    let distances = stretch.iter().skip(1).map(|waypoint| claim.distance(waypoint.position));
    let free = distances.take_while(|&distance| distance >= least);
    let (count, nearest) =
        free.fold((1, present), |(count, nearest), next| (count + 1, nearest.min(next)));
    (count, nearest - berth)
}
