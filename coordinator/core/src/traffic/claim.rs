//! The floor that belongs to one robot.

use std::collections::HashMap;

use fleet_maps::geometry::{Map, Point};
use fleet_maps::slam::MapId;

use crate::docks::bay;
use crate::robot::{Activity, Robot, RobotIndex};
use crate::site::Site;

/// Everything within `radius` of a path that starts at the robot.
#[derive(Clone, Debug)]
pub(crate) struct Claim {
    pub map: MapId,
    pub path: Vec<Point<Map>>,
    pub radius: f64,
    /// Whether the robot has reserved the narrow passage that it is in or about to enter.
    pub holds_passage: bool,
}

impl Claim {
    /// What `robot` needs as things stand: its place, and the rest of the move that it is making.
    pub fn renewed(robot: &Robot, site: &Site) -> Option<Self> {
        let (vehicle, old) = (&robot.vehicle, robot.claim.as_ref());
        let Some(location) = vehicle.location else { return old.cloned() };
        let (position, map) = (location.pose.position(), location.map);
        let holds_passage = old.is_some_and(|old| old.holds_passage) && vehicle.course.is_some();
        let mut claim = Self { map, path: vec![position], radius: vehicle.berth(), holds_passage };
        match (&robot.activity, vehicle.helm.bound_for()) {
            // In a dock it cannot turn, so it needs no room for that.
            (activity, _) if activity.is_seated() && !matches!(activity, Activity::Entering(_)) => {
                let outline = &vehicle.model.outline;
                let middle =
                    location.pose * Point::new((outline.front() - outline.rear()) / 2.0, 0.0);
                (claim.path, claim.radius) = (vec![middle], outline.half_width() + 0.05);
            }
            (Activity::Entering(_) | Activity::Leaving(_), _) => {
                let dock = robot.activity.dock().and_then(|dock| site.docks.get(dock));
                let dock = dock.and_then(|dock| site.place(dock.anchor, map));
                claim.path.extend(dock.map(|dock| dock * bay::staging(&vehicle.model).cast()));
            }
            (_, Some(end)) if !vehicle.model.drive.follows_curves => {
                claim.path.push(location.correction * end)
            }
            (_, Some(_)) => claim.path.extend(
                old.iter().filter(|old| old.map == map).flat_map(|old| old.beyond(position)),
            ),
            _ => {}
        }
        Some(claim)
    }

    pub fn start(&self) -> Point<Map> {
        self.path[0]
    }

    /// Metres from `point` to the path.
    pub fn distance(&self, point: Point<Map>) -> f64 {
        let to_pieces =
            self.path.array_windows().map(|&[a, b]| point.distance(point.onto_segment(a, b)));
        to_pieces.fold(point.distance(self.start()), f64::min)
    }

    /// The points of the path that a robot at `position` has not yet passed.
    fn beyond(&self, position: Point<Map>) -> impl Iterator<Item = Point<Map>> {
        let distances = self.path.iter().map(|point| point.distance(position)).enumerate();
        let nearest = distances.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index);
        self.path[nearest.max(1).min(self.path.len())..].iter().copied()
    }
}

/// Finds the robots near a point without going through all of them.
pub(super) struct Neighbourhood {
    side: f64,
    squares: HashMap<(MapId, i64, i64), Vec<RobotIndex>>,
}

impl Neighbourhood {
    pub fn new(robots: &[Robot]) -> Self {
        let reach = |robot: &Robot| robot.vehicle.stretch() + robot.vehicle.berth();
        let side = 2.0 * robots.iter().map(reach).fold(0.0, f64::max) + 0.5;
        let mut found = Self { side, squares: HashMap::new() };
        for (index, claim) in
            robots.iter().enumerate().filter_map(|(i, r)| Some((i, r.claim.as_ref()?)))
        {
            found.squares.entry(found.square(claim)).or_default().push(index);
        }
        found
    }

    /// Every robot whose claim could come to touch `claim`, and some more, its own included.
    pub fn of(&self, claim: &Claim) -> impl Iterator<Item = RobotIndex> {
        let (map, x, y) = self.square(claim);
        let squares = (-1..=1).flat_map(move |dx| (-1..=1).map(move |dy| (map, x + dx, y + dy)));
        squares.filter_map(|square| self.squares.get(&square)).flatten().copied()
    }

    fn square(&self, claim: &Claim) -> (MapId, i64, i64) {
        let step = |metres: f64| (metres / self.side).floor() as i64;
        (claim.map, step(claim.start().x), step(claim.start().y))
    }
}
