//! Route queries for one robot on one terrain.

use std::sync::Arc;

use super::search::{Entry, search, search_near};
use super::smoothing::smooth;
use super::{Reach, Route, Spot, Terrain, Traveller};
use crate::geometry::{Map, Point, Pose, wrap_angle};

/// The longest link of the roadmap, in metres.
const LONGEST_LINK: f64 = 0.5;

/// Something round that the map does not show, such as another robot.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Obstacle {
    /// Where it is.
    pub centre: Point<Map>,
    /// Metres that the traveller's origin keeps from the centre.
    pub berth: f64,
    /// What each metre within the berth costs extra; infinite where there is no way through.
    pub toll: f64,
}

impl Obstacle {
    /// Something that no route comes within `berth` metres of.
    pub fn solid(centre: Point<Map>, berth: f64) -> Self {
        Self::with_toll(centre, berth, f64::INFINITY)
    }

    /// Something that may move away, so that a route goes through it if the way round is long.
    pub fn with_toll(centre: Point<Map>, berth: f64, toll: f64) -> Self {
        Self { centre, berth, toll }
    }
}

/// Finds routes from where one robot stands.
pub struct Planner<'a> {
    pub(super) terrain: &'a Terrain,
    pub(super) traveller: Traveller,
    start: Pose<Map>,
    obstacles: Vec<Obstacle>,
    /// For each spot, whether a link from it might touch an obstacle.
    near_obstacle: Vec<bool>,
}

impl<'a> Planner<'a> {
    /// A planner for a robot at `start`. One that is already too near a wall or an obstacle may
    /// still drive away from it.
    pub fn new(
        terrain: &'a Terrain,
        traveller: Traveller,
        start: Pose<Map>,
        obstacles: &[Obstacle],
    ) -> Self {
        let shrunk = |obstacle: &Obstacle| Obstacle {
            berth: obstacle.berth.min(obstacle.centre.distance(start.position()) - 0.005),
            ..*obstacle
        };
        let obstacles: Vec<_> = obstacles.iter().map(shrunk).collect();
        let mut near_obstacle = vec![false; terrain.roadmap.capacity()];
        for obstacle in &obstacles {
            for spot in terrain.spots_near(obstacle.centre, obstacle.berth + LONGEST_LINK) {
                near_obstacle[spot.index] = true;
            }
        }
        Self { terrain, traveller, start, obstacles, near_obstacle }
    }

    /// The cheapest route to `goal`, by A*. If the robot cannot stand at the goal itself, the
    /// route ends at the nearest spot within `tolerance` metres where it can. `None` if there is
    /// no such spot, or no way to it.
    pub fn route_to(&self, goal: Point<Map>, tolerance: f64) -> Option<Route> {
        let goal = self.standing_place(goal, tolerance)?;
        let start = self.start.position();
        if start.distance(goal) < LONGEST_LINK && self.can_edge_along(start, goal) {
            return Some(Route::new(self.terrain, &[start, goal]));
        }
        let roadmap = &self.terrain.roadmap;
        let remaining =
            |index| roadmap.spot(index).map_or(0.0, |spot| spot.position.distance(goal));
        let beside_goal = |index| {
            remaining(index) < 0.3
                && roadmap.spot(index).is_some_and(|spot| self.can_edge_along(goal, spot.position))
        };
        let (reach, last) = search(self, &self.entries(), remaining, beside_goal);
        let mut way = reach.way_to(self.terrain, last?);
        way.push(goal);
        Some(self.finish(way))
    }

    /// The cheapest route to any spot that `suits` and has room to turn.
    pub fn route_to_nearest(&self, mut suits: impl FnMut(&Spot) -> bool) -> Option<Route> {
        let is_goal = |index| {
            self.terrain
                .roadmap
                .spot(index)
                .is_some_and(|spot| self.can_stand_at(spot.position) && suits(spot))
        };
        let (reach, goal) = search(self, &self.entries(), |_| 0.0, is_goal);
        Some(self.finish(reach.way_to(self.terrain, goal?)))
    }

    /// The cheapest way to everywhere.
    pub fn reach(&self) -> Reach {
        search(self, &self.entries(), |_| 0.0, |_| false).0
    }

    /// Whether the search of a like robot has come by here without squeezing, so that both can
    /// reach the same spots.
    pub fn can_follow(&self, guide: &Reach) -> bool {
        guide.length_to_any(&self.entries()).is_some()
    }

    /// The cheapest ways to the nearest `most` spots, and estimates for the others. Those come from
    /// `guide`, another's whole [`reach`](Self::reach); `None` unless this [can follow](Self::can_follow) it.
    pub fn reach_near(&self, most: usize, guide: &Arc<Reach>) -> Option<Reach> {
        search_near(self, &self.entries(), self.start.position(), most, guide)
    }

    /// The cheapest way to everywhere from whichever of `starts` is best, ignoring the robot's own.
    pub fn reach_from(&self, starts: &[Point<Map>]) -> Reach {
        let entries: Vec<_> = starts.iter().flat_map(|&start| self.entries_at(start)).collect();
        search(self, &entries, |_| 0.0, |_| false).0
    }

    /// The cost of each metre of the link between the spots with these indices.
    #[inline]
    pub(super) fn link_rate(&self, from: usize, to: usize, clearance: f64) -> f64 {
        let roadmap = &self.terrain.roadmap;
        let ends = self.near_obstacle[from].then(|| roadmap.spot(from).zip(roadmap.spot(to)));
        let toll = ends.flatten().map_or(0.0, |(from, to)| self.toll(from.position, to.position));
        self.traveller.cost_per_metre(clearance, roadmap.exposed[to]) + toll
    }

    /// The highest toll of the obstacles that the straight line from `a` to `b` touches.
    pub(super) fn toll(&self, a: Point<Map>, b: Point<Map>) -> f64 {
        let touched = |o: &&Obstacle| o.centre.distance(o.centre.onto_segment(a, b)) < o.berth;
        self.obstacles.iter().filter(touched).map(|o| o.toll).fold(0.0, f64::max)
    }

    fn can_stand_at(&self, point: Point<Map>) -> bool {
        self.terrain.clearance(point) >= self.traveller.turning_room
            && self.toll(point, point).is_finite()
    }

    fn standing_place(&self, goal: Point<Map>, tolerance: f64) -> Option<Point<Map>> {
        if self.can_stand_at(goal) {
            return Some(goal);
        }
        let spots = self.terrain.spots_near(goal, tolerance).map(|spot| spot.position);
        spots
            .filter(|&place| self.can_stand_at(place))
            .min_by(|a, b| a.distance(goal).total_cmp(&b.distance(goal)))
    }

    /// Whether the line from `from` has room to pass, or else gets no tighter than `from` is.
    fn can_edge_along(&self, from: Point<Map>, to: Point<Map>) -> bool {
        let least = self.traveller.passing_room.min(self.terrain.clearance(from)) - 0.02;
        self.terrain.clearance_along(from, to) >= least && self.toll(from, to).is_finite()
    }

    /// The ways onto the roadmap, each with the cost of turning towards it.
    fn entries(&self) -> Vec<Entry> {
        let mut entries = self.entries_at(self.start.position());
        for entry in &mut entries {
            let turn = self.start.position().bearing(entry.spot.position) - self.start.heading();
            // A spot underfoot has no bearing to speak of, so it is charged as a full turn round.
            let turn =
                if entry.length < 0.15 { std::f64::consts::PI } else { wrap_angle(turn).abs() };
            entry.cost += turn * self.traveller.turn_cost;
        }
        entries
    }

    fn entries_at(&self, start: Point<Map>) -> Vec<Entry> {
        // The wider circles let a robot out of a keep-out zone that was drawn over it.
        let radii = [LONGEST_LINK, 1.0, 3.0].into_iter();
        let mut circles = radii.map(|radius| self.entries_within(start, radius));
        circles.find(|entries| !entries.is_empty()).unwrap_or_default()
    }

    fn entries_within(&self, start: Point<Map>, radius: f64) -> Vec<Entry> {
        // A robot that the map shows inside a wall has to be let out through it.
        let buried = !self.terrain.in_sight(start, start + [0.01, 0.0].into());
        let usable = |spot: &Spot| {
            spot.clearance >= self.traveller.passing_room
                && self.can_edge_along(start, spot.position)
                && (self.terrain.in_sight(start, spot.position) || buried && radius <= LONGEST_LINK)
        };
        let entry = |spot: Spot| {
            let length = start.distance(spot.position);
            let clearance = self.terrain.clearance_along(start, spot.position);
            let rate = self
                .traveller
                .cost_per_metre(clearance.max(self.traveller.passing_room), spot.exposed);
            Entry { spot, length, cost: length * (rate + self.toll(start, spot.position)) }
        };
        self.terrain.spots_near(start, radius).filter(usable).map(entry).collect()
    }

    fn finish(&self, mut way: Vec<Point<Map>>) -> Route {
        way.insert(0, self.start.position());
        Route::new(self.terrain, &smooth(self, &way))
    }
}
