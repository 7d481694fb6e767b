//! Moving bodies until they touch something.

use std::time::Duration;

use fleet_geometry::{Body, Point, Pose, Timestamp};

use super::shape::Convex;
use super::{Floor, ObstacleId, RobotId, World};

/// Contacts closer together than this are one collision.
const SAME_COLLISION: Duration = Duration::from_secs(2);
/// A body that meets a surface at less than this angle scrapes along it.
const GLANCING: f64 = 25.0_f64.to_radians();

/// A robot's contact with anything but a dock.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Collision {
    /// When it began.
    pub time: Timestamp,
    /// The robot that moved.
    pub robot: RobotId,
    /// What it met: a robot's name, or such as "a wall".
    pub with: String,
    /// Where the robot was.
    pub pose: Pose<Floor>,
    thing: Thing,
    latest: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Thing {
    Wall,
    Dock,
    Robot(RobotId),
    Obstacle(ObstacleId),
}

impl World {
    /// Moves a robot by `step`, or as much of it as there is room for.
    pub(super) fn push(&mut self, id: RobotId, step: Pose<Body>) {
        let Err(thing) = self.try_step(id, step) else { return };
        self.robot_mut(id).pushing = true;
        self.note_contact(id, thing);
        let scrape = |side: f64| {
            let along = Point::polar(step.x() * GLANCING.cos(), side * GLANCING);
            Pose::at(along, 0.0)
        };
        let lesser = [Pose::at(step.position(), 0.0), scrape(1.0), scrape(-1.0)];
        lesser.into_iter().find(|step| self.try_step(id, *step).is_ok());
    }

    /// Whether something is within a bumper's travel of this stretch of a robot's outline.
    pub(crate) fn presses_on(&self, id: RobotId, from: Point<Body>, to: Point<Body>) -> bool {
        const TRAVEL: f64 = 0.008;
        let start: Pose<Floor> = self.robot(id).pose() * Pose::at(from, from.bearing(to));
        let bumper = Convex::rectangle(start, [0.0, from.distance(to)], [-TRAVEL, TRAVEL]);
        self.met_by(Some(id), &bumper).is_some()
    }

    /// Whether a body with these corners could stand at `pose` without touching anything.
    pub fn has_room(&self, pose: Pose<Floor>, corners: &[Point<Body>]) -> bool {
        self.met_by(None, &Convex::new(pose, corners)).is_none()
    }

    fn try_step(&mut self, id: RobotId, step: Pose<Body>) -> Result<(), Thing> {
        let pose = self.robot(id).pose() * step;
        let shape = self.robot(id).shape_at(pose);
        self.met_by(Some(id), &shape).map_or(Ok(()), Err)?;
        self.robot_mut(id).move_to(pose, shape);
        Ok(())
    }

    fn met_by(&self, owner: Option<RobotId>, shape: &Convex) -> Option<Thing> {
        let robots = self.robots().filter(|(id, _)| Some(*id) != owner);
        let robots = robots.map(|(id, robot)| (Thing::Robot(id), &robot.shape));
        let obstacles = self.obstacles.iter().map(|(id, it)| (Thing::Obstacle(*id), &it.shape));
        let docks = self.docks.iter().flat_map(|dock| &dock.parts).map(|part| (Thing::Dock, part));
        let met = robots.chain(obstacles).chain(docks).find(|(_, other)| shape.overlaps(other));
        met.map(|(thing, _)| thing).or_else(|| self.plan.touches(shape).then_some(Thing::Wall))
    }

    fn note_contact(&mut self, robot: RobotId, thing: Thing) {
        let now = self.now;
        let is_same = |earlier: &&mut Collision| {
            let mirrored =
                (Thing::Robot(earlier.robot), earlier.thing) == (thing, Thing::Robot(robot));
            now - earlier.latest < SAME_COLLISION
                && (mirrored || (earlier.robot, earlier.thing) == (robot, thing))
        };
        if let Some(earlier) = self.collisions.iter_mut().rev().find(is_same) {
            earlier.latest = now;
            return;
        }
        let with = match thing {
            Thing::Dock => return,
            Thing::Wall => "a wall",
            Thing::Robot(other) => self.robot(other).name(),
            Thing::Obstacle(id) => self.obstacles[&id].kind,
        };
        let (with, pose) = (with.to_owned(), self.robot(robot).pose());
        self.collisions.push(Collision { time: now, robot, with, pose, thing, latest: now });
    }
}
