//! The shortest chain of gaps that leads back to the path.

use fleet_geometry::{Odom, Point};

use super::Corridor;
use super::gaps::visible_gaps;

/// Metres kept between the turning circle and any obstacle. With the whole circle clear the robot
/// clips no corner, and can turn wherever it has to.
const MARGIN: f64 = 0.025;
/// Metres of clear path that are skipped before rejoining, so as not to do so at a right angle.
const LEAD_OUT: f64 = 0.3;
/// Places nearer to each other than this many metres count as one.
const SAME_PLACE: f64 = 0.06;
/// The search looks round from this many places at most, which bounds its time.
const MOST_VIEWS: usize = 120;

struct Place {
    point: Point<Odom>,
    /// Metres on the best known way from the start.
    cost: f64,
    previous: Option<usize>,
    is_settled: bool,
}

/// A way from `start` to a point of the path `ahead` past what obstructs it, for a robot that
/// sweeps `radius`. There is none if the path ends in the obstacle or the corridor is too tight.
pub(crate) fn find_detour(
    start: Point<Odom>,
    ahead: &[Point<Odom>],
    corridor: &Corridor,
    obstacles: impl Iterator<Item = Point<Odom>>,
    radius: f64,
) -> Option<Vec<Point<Odom>>> {
    let space = Space { obstacles: obstacles.collect(), clearance: radius + MARGIN, corridor };
    let goal = space.rejoining_point(ahead)?;
    let place = |point, cost| Place { point, cost, previous: None, is_settled: false };
    let mut places = vec![place(goal, f64::INFINITY), place(start, 0.0)];

    for _ in 0..MOST_VIEWS {
        let estimate = |i: &usize| places[*i].cost + places[*i].point.distance(goal);
        let open =
            (0..places.len()).filter(|&i| !places[i].is_settled && places[i].cost.is_finite());
        let current = open.min_by(|a, b| estimate(a).total_cmp(&estimate(b)))?;
        if current == 0 {
            let back = std::iter::successors(Some(0), |&i| places[i].previous);
            let mut way: Vec<_> = back.map(|i| places[i].point).collect();
            way.reverse();
            return Some(way);
        }
        places[current].is_settled = true;
        let Place { point: here, cost, .. } = places[current];

        for point in space.waypoints(here) {
            let is_new = places.iter().all(|known| known.point.distance(point) > SAME_PLACE);
            if is_new && corridor.admits(point) && space.is_clear(point) {
                places.push(place(point, f64::INFINITY));
            }
        }
        for next in places.iter_mut().filter(|place| !place.is_settled) {
            // Each waypoint may mean a stop and a turn, which is worth some distance.
            let through_here = cost + here.distance(next.point) + 0.15;
            if through_here < next.cost && space.is_passable(here, next.point) {
                (next.cost, next.previous) = (through_here, Some(current));
            }
        }
    }
    None
}

struct Space<'a> {
    obstacles: Vec<Point<Odom>>,
    clearance: f64,
    corridor: &'a Corridor<'a>,
}

impl Space<'_> {
    fn is_clear(&self, point: Point<Odom>) -> bool {
        self.obstacles.iter().all(|&other| (other - point).norm_squared() >= self.clearance.powi(2))
    }

    /// A robot that starts too near to an obstacle may take any way that does not bring it nearer.
    fn is_passable(&self, from: Point<Odom>, to: Point<Odom>) -> bool {
        let is_passed = |&obstacle: &Point<Odom>| {
            let squared = (obstacle.onto_segment(from, to) - obstacle).norm_squared();
            squared >= self.clearance.powi(2) || squared.sqrt() >= from.distance(obstacle) - 0.005
        };
        self.obstacles.iter().all(is_passed) && self.corridor.contains_way(from, to)
    }

    /// A clear point of the path beyond its last obstructed stretch that has one.
    fn rejoining_point(&self, ahead: &[Point<Odom>]) -> Option<Point<Odom>> {
        let last_clear = ahead.iter().rposition(|&point| self.is_clear(point))?;
        let obstructed = ahead[..last_clear].iter().rposition(|&point| !self.is_clear(point))?;
        let beyond = &ahead[obstructed + 1..=last_clear];
        let is_far_enough = |point: &&Point<Odom>| point.distance(beyond[0]) >= LEAD_OUT;
        beyond.iter().find(is_far_enough).or(beyond.last()).copied()
    }

    /// For each gap in view: a spot one radius in front of it, its middle, and one radius on.
    fn waypoints(&self, viewpoint: Point<Odom>) -> impl Iterator<Item = Point<Odom>> {
        let gaps = visible_gaps(viewpoint, &self.obstacles, self.clearance).into_iter();
        gaps.flat_map(|gap| [0.0, -1.0, 1.0].map(|n| gap.middle + gap.normal * n * self.clearance))
    }
}
