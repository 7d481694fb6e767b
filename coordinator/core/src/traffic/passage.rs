//! Reserving passages in which two robots cannot pass.

use std::ops::Range;

use fleet_maps::planning::Waypoint;

use crate::robot::{Robot, RobotIndex};

/// A robot asks for a passage when it is this many metres away.
const NOTICE: f64 = 2.2;

/// It waits this many waypoints short of one that is taken, so that the other can get out.
const MOUTH: usize = 11;

/// Narrow places this few waypoints apart count as one, since there is no room to wait between.
const JOINED: usize = 10;

/// Metres of play that two robots need to pass each other.
const PLAY: f64 = 0.25;

/// What each robot is told about the next narrow passage on its course.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ruling {
    /// There is none near.
    Clear,
    Granted,
    /// It may drive this many waypoints, and then waits for the holder.
    Taken {
        by: RobotIndex,
        open: usize,
    },
}

/// Rules on the robots' passages, taking them in `order`. Robots that go the same way share one.
pub(super) fn reserve(robots: &[Robot], order: &[RobotIndex]) -> Vec<Ruling> {
    let widest =
        robots.iter().map(|robot| robot.vehicle.model.outline.radius()).fold(0.0, f64::max);
    let mut rulings = vec![Ruling::Clear; robots.len()];
    let mut granted: Vec<(&Robot, &[Waypoint])> = Vec::new();
    for robot in order.iter().map(|&index| &robots[index]) {
        let Some(course) = &robot.vehicle.course else { continue };
        let width_for_two = 2.0 * (robot.vehicle.model.outline.radius() + widest) + PLAY;
        let Some(range) = next_passage(course.ahead(), width_for_two) else { continue };
        let passage = &course.ahead()[range.clone()];
        let opposes = |(holder, theirs): &&(&Robot, &[Waypoint])| {
            holder.vehicle.map() == robot.vehicle.map()
                && meet_head_on(passage, theirs, robot.vehicle.berth() + holder.vehicle.berth())
        };
        // A robot that backs out for another is on nobody's list but its own.
        let holder = granted.iter().find(opposes).filter(|_| !robot.is_yielding());
        rulings[robot.vehicle.index] = match holder {
            Some((holder, _)) => {
                Ruling::Taken { by: holder.vehicle.index, open: range.start.saturating_sub(MOUTH) }
            }
            None => {
                granted.push((robot, passage));
                Ruling::Granted
            }
        };
    }
    rulings
}

fn next_passage(ahead: &[Waypoint], width_for_two: f64) -> Option<Range<usize>> {
    let is_narrow = |waypoint: &Waypoint| waypoint.width < width_for_two;
    let start =
        ahead.iter().take_while(|w| w.along - ahead[0].along < NOTICE).position(is_narrow)?;
    let mut end = start + 1;
    while let Some(gap) = ahead[end..].iter().take(JOINED).position(is_narrow) {
        end += gap + 1;
    }
    Some(start..end)
}

fn meet_head_on(ours: &[Waypoint], theirs: &[Waypoint], berth: f64) -> bool {
    let length = |path: &[Waypoint]| path[path.len() - 1].along - path[0].along;
    let meets = |a: &Waypoint, b: &Waypoint| {
        a.direction.dot(&b.direction) < -0.3 && a.position.distance(b.position) < berth
    };
    ours[0].position.distance(theirs[0].position) < length(ours) + length(theirs) + berth
        && ours.iter().step_by(2).any(|a| theirs.iter().step_by(2).any(|b| meets(a, b)))
}
