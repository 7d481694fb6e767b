//! Spots the waits that will not end by themselves, and has them untangled.

use std::collections::BTreeMap;
use std::time::Duration;

use fleet_maps::geometry::Timestamp;
use fleet_proto::v1::event::Topic;

use super::untangle::{Bystander, Party, Remedy};
use super::{Aside, Tangle, Untangled, rank};
use crate::action::{Note, Work};
use crate::robot::{Activity, Course, Robot, RobotIndex};
use crate::routing;
use crate::site::Site;

/// Seconds that a robot trails a moving one before it looks for a way past.
const TRAILING: f64 = 3.0;

/// Seconds that it waits for a reserved passage before it looks for another way.
const QUEUEING: f64 = 8.0;

/// The pause after an untangling, in which its result can take effect.
const SETTLING: Duration = Duration::from_millis(800);

/// The pause after one that found nothing.
const FRUITLESS: Duration = Duration::from_secs(2);

/// Robots further than this many metres from a jam are left out of it.
const BYSTANDERS: f64 = 12.0;

/// Knows which robots have an untangling under way or just behind them.
#[derive(Default)]
pub(crate) struct Jams {
    busy_until: BTreeMap<RobotIndex, Timestamp>,
}

impl Jams {
    pub(super) fn watch(&mut self, robots: &[Robot], site: &mut Site) {
        self.busy_until.retain(|_, until| site.now < *until);
        for robot in robots {
            let Some(wait) = robot.wait else { continue };
            let (other, waited) = (&robots[wait.on], site.since(wait.since));
            // Those in a queue wait for its head, unless that takes so long that it must be stuck.
            let deadlocked =
                is_in_cycle(robot, robots) || other.vehicle.course.is_none() && other.is_movable();
            let patience = match (deadlocked, wait.for_passage) {
                (_, true) if !deadlocked => QUEUEING,
                (false, _) if other.vehicle.course.is_some() => TRAILING,
                _ => 0.15,
            };
            let involved = [robot.vehicle.index, wait.on];
            if waited < patience || involved.iter().any(|index| self.busy_until.contains_key(index))
            {
                continue;
            }
            // A robot that has only stopped to look or to plan is given a moment to move on.
            let pausing =
                matches!(other.activity, Activity::Travelling(_) | Activity::Looking { .. })
                    && other.vehicle.course.is_none();
            let may_move_other = deadlocked && (!pausing || waited > TRAILING)
                || waited > 20.0 && other.wait.is_some();
            if let Some(tangle) = tangle(robot, other, may_move_other, waited, robots, site) {
                let held = if may_move_other { &involved[..] } else { &involved[..1] };
                self.busy_until.extend(held.iter().map(|&index| (index, site.now + 5 * FRUITLESS)));
                site.spawn(Work::Untangle(tangle));
            }
        }
    }

    pub fn accept(&mut self, untangled: Untangled, robots: &mut [Robot], site: &mut Site) {
        let pause = if untangled.remedy.is_some() { SETTLING } else { FRUITLESS };
        for index in untangled.parties {
            self.busy_until.entry(index).and_modify(|until| *until = site.now + pause);
        }
        let Some(Remedy { robot, route, aside_for }) = untangled.remedy else { return };
        if !robots[robot].is_movable() || robots[robot].vehicle.map() != Some(untangled.map) {
            return;
        }
        if let Some(other) = aside_for {
            // Behind a robot that itself makes way, the one to wait for is the one that it waits for.
            let other = robots[other].yields_to().filter(|&first| first != robot).unwrap_or(other);
            let text = format!("makes way for {}", robots[other].name());
            site.tell(Note::info(Topic::Traffic, text).robot(robots[robot].name()));
            robots[robot].interrupt();
            robots[robot].activity = Activity::Yielding(Aside::new(other, &route, site.now));
        } else if robots[robot]
            .vehicle
            .course
            .as_ref()
            .is_none_or(|old| old.goal().distance(route.goal()) > 0.3)
        {
            return;
        }
        robots[robot].vehicle.course = Some(Course::new(untangled.map, route));
        robots[robot].wait = None;
    }
}

fn is_in_cycle(robot: &Robot, robots: &[Robot]) -> bool {
    let chain = std::iter::successors(robot.wait, |wait| robots[wait.on].wait);
    chain.take(robots.len()).any(|wait| wait.on == robot.vehicle.index)
}

fn tangle(
    robot: &Robot,
    other: &Robot,
    may_move_other: bool,
    waited: f64,
    robots: &[Robot],
    site: &Site,
) -> Option<Tangle> {
    let (map, position) = (robot.vehicle.map()?, robot.vehicle.position()?);
    let mut parties = vec![robot];
    if may_move_other {
        // Once one has begun to make way for the other, it stays that way round.
        let goes_first = other.yields_to() == Some(robot.vehicle.index)
            || robot.yields_to() != Some(other.vehicle.index) && rank(robot) < rank(other);
        parties.insert(usize::from(goes_first), other);
    }
    let bystanders = robots.iter().filter_map(|robot| {
        let claim = robot
            .claim
            .as_ref()
            .filter(|c| c.map == map && c.start().distance(position) < BYSTANDERS)?;
        Some(Bystander {
            index: robot.vehicle.index,
            claim: claim.clone(),
            movable: robot.is_movable(),
        })
    });
    Some(Tangle {
        map,
        terrain: site.charts.get(map)?.terrain.clone(),
        parties: parties
            .into_iter()
            .map(|robot| party(robot, robots, site))
            .collect::<Option<_>>()?,
        bystanders: bystanders.collect(),
        approaches: site.docks.approaches(&site.mapper, map),
        waited,
    })
}

fn party(robot: &Robot, robots: &[Robot], site: &Site) -> Option<Party> {
    let vehicle = &robot.vehicle;
    let needs = |robot: &Robot| {
        let ahead =
            robot.vehicle.course.iter().flat_map(|course| course.ahead().iter().rev().step_by(2));
        ahead.map(|waypoint| (waypoint.position, robot.vehicle.berth())).collect::<Vec<_>>()
    };
    let mut needed = needs(robot);
    needed.extend(robot.yields_to().map_or(Vec::new(), |first| needs(&robots[first])));
    Some(Party {
        index: vehicle.index,
        traveller: vehicle.model.traveller(),
        pose: vehicle.location?.pose,
        berth: vehicle.berth(),
        pace: vehicle.pace,
        movable: robot.is_movable(),
        yields_to: robot.yields_to(),
        goal: vehicle.course.as_ref().map(|course| (course.goal(), course.remaining())),
        needed,
        fixtures: routing::fixtures(vehicle, site),
    })
}
