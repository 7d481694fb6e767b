//! Maps drawn from dead reckoning.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::types::*;
use crate::geometry::{Body, Map, Odom, Point, Pose, Timestamp};
use crate::grid::{Cell, Grid, Layout, Occupancy, OccupancyGrid};
use crate::sensing::Scan;

const CELL: f64 = 0.05;

/// Builds maps from the odometry and scans of any number of robots.
#[derive(Default)]
pub struct Mapper {
    robots: Vec<Robot>,
    maps: BTreeMap<MapId, (Arc<OccupancyGrid>, u64)>,
    events: VecDeque<Event>,
    merges: Vec<Merge>,
    keep_trajectories: bool,
}

struct Robot {
    model: RobotModel,
    map: MapId,
    start: Option<Pose<Odom>>,
    origin: Pose<Map, Body>,
    odometry: Pose<Odom>,
    trajectory: Vec<(Timestamp, Pose<Map>)>,
}

/// Heavy work, to be run on any thread.
pub struct Task(());

/// What a [`Task`] found, for [`Mapper::apply`].
pub struct Outcome(());

impl Task {
    /// Whether a robot's pose waits for this.
    pub fn is_urgent(&self) -> bool {
        true
    }

    /// Does the work.
    pub fn run(self) -> Outcome {
        Outcome(self.0)
    }
}

#[allow(missing_docs)]
impl Mapper {
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps a pose for every scan, for [`trajectory`](Self::trajectory).
    pub fn keep_trajectories(&mut self) {
        self.keep_trajectories = true;
    }

    /// Draws no grid until [`finish`](Self::finish), which saves time on recordings.
    pub fn defer_grids(&mut self) {}

    pub fn add_robot(&mut self, model: RobotModel) -> RobotId {
        let map = self.start_from(Grid::filled(
            Layout::new(Pose::new(-1.0, -1.0, 0.0), CELL, 40, 40),
            Occupancy::UNKNOWN,
        ));
        let (origin, odometry) = Default::default();
        self.robots.push(Robot { model, map, start: None, origin, odometry, trajectory: vec![] });
        RobotId(self.robots.len() as u32 - 1)
    }

    pub fn hint(&mut self, robot: RobotId, hint: Hint) {
        if let Hint::Start { near, pose } = hint {
            let (map, origin) =
                (self.robots[near.0 as usize].map, self.robots[near.0 as usize].origin);
            let robot = &mut self.robots[robot.0 as usize];
            (robot.map, robot.origin) = (map, origin * pose);
        }
    }

    pub fn add_odometry(&mut self, robot: RobotId, _time: Timestamp, odometry: Pose<Odom>) {
        let robot = &mut self.robots[robot.0 as usize];
        robot.start.get_or_insert(odometry);
        robot.odometry = odometry;
    }

    pub fn add_scan(&mut self, id: RobotId, scan: Scan) {
        let robot = &mut self.robots[id.0 as usize];
        let pose = robot.origin * robot.start.get_or_insert(scan.odometry).to(scan.odometry);
        if self.keep_trajectories {
            robot.trajectory.push((scan.time, pose));
        }
        let Some((grid, revision)) = self.maps.get_mut(&robot.map) else { return };
        let reach = scan.sensor.max_range.min(8.0);
        let corners = [-reach - 1.0, reach + 1.0].map(|d| Point::new(pose.x() + d, pose.y() + d));
        if corners.iter().any(|&corner| grid.at(corner).is_none()) {
            let old = grid.layout();
            let [low, high] = corners.map(|corner| old.cell(corner));
            let low = Cell::new(low.x.min(0), low.y.min(0));
            let size =
                |high: i32, old: usize, low: i32| ((high + 1).max(old as i32) - low) as usize;
            let origin =
                old.origin() * Pose::new(f64::from(low.x) * CELL, f64::from(low.y) * CELL, 0.0);
            let layout = Layout::new(
                origin,
                CELL,
                size(high.x, old.width(), low.x),
                size(high.y, old.height(), low.y),
            );
            *grid = Arc::new(Grid::from_fn(layout, |cell| {
                *grid.get(cell.offset(low.x, low.y)).unwrap_or(&Occupancy::UNKNOWN)
            }));
        }
        let grid = Arc::make_mut(grid);
        let mut set = |point: Point<Map>, value: Occupancy| {
            if let Some(cell) =
                grid.get_mut(grid.layout().cell(point)).filter(|cell| !cell.is_occupied())
            {
                *cell = value;
            }
        };
        let sensor = pose * scan.mount;
        for beam in &scan.beams {
            let range = f64::from(beam.range).min(0.8 * reach);
            let end = sensor * Point::polar(range, beam.angle.into());
            let steps = (range / CELL) as usize;
            (0..steps).for_each(|i| {
                set(sensor.position().lerp(end, i as f64 / steps as f64), Occupancy::FREE)
            });
        }
        scan.points().for_each(|point| set(pose * point, Occupancy::OCCUPIED));
        for (x, y) in (-10..=10).flat_map(|x| (-10..=10).map(move |y| (x, y))) {
            let point = Point::new(f64::from(x) * 0.03, f64::from(y) * 0.03);
            if point.is_inside(robot.model.outline.corners()) {
                set(pose * point, Occupancy::FREE);
            }
        }
        *revision += 1;
    }

    pub fn restart_odometry(&mut self, robot: RobotId) {
        let robot = &mut self.robots[robot.0 as usize];
        if let Some(start) = robot.start.take() {
            robot.origin = robot.origin * start.to(robot.odometry);
        }
    }

    pub fn next_task(&mut self) -> Option<Task> {
        None
    }

    pub fn apply(&mut self, _outcome: Outcome) {}

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub fn locate(&self, robot: RobotId) -> Option<Location> {
        let robot = self.robots.get(robot.0 as usize)?;
        let correction = robot.origin * robot.start?.inverse();
        let pose = correction * robot.odometry;
        Some(Location { map: robot.map, pose, correction, sigma_m: 0.03, sigma_rad: 0.01 })
    }

    /// `None` before the robot's first odometry and while it is lost.
    pub fn anchor(&self, robot: RobotId, pose: Pose<Odom>) -> Option<Anchor> {
        let start = self.robots.get(robot.0 as usize)?.start?;
        Some(Anchor { node: NodeId(robot.0), offset: start.to(pose).cast() })
    }

    /// `None` if there is no such map.
    pub fn anchor_in(&self, map: MapId, pose: Pose<Map>) -> Option<Anchor> {
        let index = self.robots.iter().position(|robot| robot.map == map)?;
        Some(Anchor {
            node: NodeId(index as u32),
            offset: self.robots[index].origin.to(pose).cast(),
        })
    }

    /// `None` only for an anchor that another mapper made.
    pub fn resolve(&self, anchor: Anchor) -> Option<(MapId, Pose<Map>)> {
        let robot = self.robots.get(anchor.node.0 as usize)?;
        Some((robot.map, robot.origin * anchor.offset.cast()))
    }

    pub fn add_fix(
        &mut self,
        _robot: RobotId,
        _anchor: Anchor,
        _pose: Pose<Body>,
        _sigma_m: f64,
        _sigma_rad: f64,
    ) {
    }

    pub fn maps(&self) -> Vec<MapId> {
        self.maps
            .keys()
            .copied()
            .filter(|&map| self.robots.iter().any(|robot| robot.map == map))
            .collect()
    }

    /// `None` if there is no such map.
    pub fn grid(&self, map: MapId) -> Option<Arc<OccupancyGrid>> {
        self.maps.get(&map).map(|(grid, _)| grid.clone())
    }

    pub fn revision(&self, map: MapId) -> u64 {
        self.maps.get(&map).map_or(0, |&(_, revision)| revision)
    }

    pub fn merges(&self) -> Vec<Merge> {
        self.merges.clone()
    }

    pub fn undo_merge(&mut self, merge: MergeId) -> Result<(), UnknownMerge> {
        Err(UnknownMerge(merge))
    }

    pub fn pin_merge(&mut self, merge: MergeId) -> Result<(), UnknownMerge> {
        Err(UnknownMerge(merge))
    }

    pub fn landmarks(&self, _map: MapId) -> Vec<Landmark> {
        Vec::new()
    }

    pub fn start_from(&mut self, grid: OccupancyGrid) -> MapId {
        let map = MapId(self.maps.len() as u32 + 1);
        self.maps.insert(map, (Arc::new(grid), 1));
        map
    }

    /// Queues the last work; run tasks until there are none.
    pub fn finish(&mut self) {}

    /// The robot's pose at each scan, in the map that it is in.
    pub fn trajectory(&self, robot: RobotId) -> Vec<(Timestamp, Pose<Map>)> {
        self.robots.get(robot.0 as usize).map_or(Vec::new(), |robot| robot.trajectory.clone())
    }

    pub fn take_changes(&mut self) -> Vec<Change> {
        Vec::new()
    }

    pub fn restore(
        _records: impl IntoIterator<Item = (String, Vec<u8>)>,
    ) -> Result<Self, RestoreError> {
        Ok(Self::new())
    }
}
