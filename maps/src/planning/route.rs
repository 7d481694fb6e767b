//! A planned path, measured along its length.

use super::Terrain;
use crate::geometry::{Map, Point, Vector};

/// The most metres between neighbouring waypoints.
const SPACING: f64 = 0.1;

/// Metres to either side beyond which a passage's width no longer matters.
const WIDE: f64 = 2.0;

/// A point on a route.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Waypoint {
    /// Where it is.
    pub position: Point<Map>,
    /// The unit vector of travel.
    pub direction: Vector,
    /// Metres from the route's start.
    pub along: f64,
    /// Metres from wall to wall, across the direction of travel; 4 at the most.
    pub width: f64,
    /// Metres to the nearest wall when the route was planned.
    pub clearance: f64,
}

/// A path of at least one waypoint, with at most 10 cm from each to the next.
#[derive(Clone, Debug, PartialEq)]
pub struct Route {
    waypoints: Vec<Waypoint>,
}

impl Route {
    /// The straight route from `from` to `to`, whatever lies between.
    pub fn straight(terrain: &Terrain, from: Point<Map>, to: Point<Map>) -> Self {
        Self::new(terrain, &[from, to])
    }

    pub(super) fn new(terrain: &Terrain, corners: &[Point<Map>]) -> Self {
        let waypoint = |position: Point<Map>, direction: Vector, along| {
            let left = Vector::new(-direction[1], direction[0]);
            let across = |at| terrain.sight(at, left, WIDE) + terrain.sight(at, -left, WIDE);
            // A door in a thin wall may lie between two waypoints.
            let width = across(position).min(across(position + direction * (SPACING / 2.0)));
            Waypoint { position, direction, along, width, clearance: terrain.clearance(position) }
        };
        let mut waypoints = Vec::new();
        let (mut along, mut direction) = (0.0, Vector::x());
        for &[a, b] in corners.array_windows().filter(|[a, b]| a.distance(*b) > 1e-6) {
            let length = a.distance(b);
            let pieces = (length / SPACING).ceil();
            direction = (b - a) / length;
            for share in (0..pieces as usize).map(|piece| piece as f64 / pieces) {
                waypoints.push(waypoint(a.lerp(b, share), direction, along + share * length));
            }
            along += length;
        }
        waypoints.push(waypoint(corners[corners.len() - 1], direction, along));
        Self { waypoints }
    }

    /// The waypoints, first to last.
    pub fn waypoints(&self) -> &[Waypoint] {
        &self.waypoints
    }

    /// Where it ends.
    pub fn goal(&self) -> Point<Map> {
        self.waypoints[self.waypoints.len() - 1].position
    }

    /// Its length in metres.
    pub fn length(&self) -> f64 {
        self.waypoints[self.waypoints.len() - 1].along
    }
}
