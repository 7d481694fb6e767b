//! Robots with a 4 m lidar and biased wheels, driven along waypoints on a drawn floor.

use std::collections::VecDeque;

use fleet_maps::geometry::{Body, Map, Odom, Outline, Point, Pose, Timestamp, Vector, wrap_angle};
use fleet_maps::grid::{Cell, Grid, Layout};
use fleet_maps::sensing::{Beam, OdometryNoise, RangeSensor, Scan, SensorKind};
use fleet_maps::slam::{Event, Location, MapId, Mapper, RobotId, RobotModel};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

/// Seconds between scans.
const TICK: f64 = 0.25;
/// Metres and radians a second.
const SPEED: (f64, f64) = (0.5, 0.8);
const REACH: f64 = 4.0;
/// The radius of a robot or a person, in metres.
const GIRTH: f64 = 0.15;
/// The side of one letter of a drawing, in metres.
const LETTER: f64 = 0.5;

type Spot = (f64, f64);

/// Something round that turns to each of its waypoints and drives there.
pub struct Walker {
    pub pose: Pose<Map>,
    waypoints: VecDeque<Point<Map>>,
}

impl Walker {
    pub fn new(x: f64, y: f64, heading: f64) -> Self {
        Self { pose: Pose::new(x, y, heading), waypoints: VecDeque::new() }
    }

    pub fn through(mut self, waypoints: &[Spot]) -> Self {
        self.send(waypoints);
        self
    }

    pub fn send(&mut self, waypoints: &[Spot]) {
        self.waypoints.extend(waypoints.iter().map(|&(x, y)| Point::new(x, y)));
    }

    /// Returns the metres driven and the radians turned.
    fn step(&mut self) -> (f64, f64) {
        let here = self.pose.position();
        self.waypoints.pop_front_if(|goal| goal.distance(here) < 1e-6);
        let Some(&goal) = self.waypoints.front() else { return (0.0, 0.0) };
        let turn = wrap_angle(here.bearing(goal) - self.pose.heading());
        let step = match turn.abs() < 1e-6 {
            true => (here.distance(goal).min(SPEED.0 * TICK), 0.0),
            false => (0.0, turn.clamp(-SPEED.1 * TICK, SPEED.1 * TICK)),
        };
        self.pose = self.pose * Pose::<Body>::new(step.0, 0.0, step.1);
        step
    }
}

struct Robot {
    walker: Walker,
    odometry: Pose<Odom>,
    /// Where it truly was at each scan.
    track: Vec<Pose<Map>>,
}

pub struct Rig {
    pub mapper: Mapper,
    pub people: Vec<Walker>,
    pub events: Vec<Event>,
    /// What the wheels report for each true metre, and the radians that they invent over it.
    pub wheels: (f64, f64),
    solid: Grid<bool>,
    robots: Vec<Robot>,
    seconds: f64,
    random: Pcg64Mcg,
}

fn lidar() -> RangeSensor {
    let mut sensor = RangeSensor::new(SensorKind::Lidar, REACH);
    sensor.relative_noise = 0.01;
    sensor
}

impl Rig {
    /// `#` is wall. Each letter is half a metre square, and the lower left corner is the origin.
    pub fn new(drawing: &[impl AsRef<str>]) -> Self {
        let layout =
            Layout::new(Pose::identity(), LETTER, drawing[0].as_ref().len(), drawing.len());
        let letter =
            |Cell { x, y }| drawing[drawing.len() - 1 - y as usize].as_ref().as_bytes()[x as usize];
        let mut mapper = Mapper::new();
        mapper.keep_trajectories();
        Self {
            mapper,
            people: Vec::new(),
            events: Vec::new(),
            wheels: (1.01, 0.01),
            solid: Grid::from_fn(layout, |cell| letter(cell) == b'#'),
            robots: Vec::new(),
            seconds: 0.0,
            random: Pcg64Mcg::seed_from_u64(1),
        }
    }

    pub fn add(&mut self, walker: Walker) -> RobotId {
        let noise = OdometryNoise { distance: 0.01, turn: 0.02, veer: 0.01 };
        let outline = Outline::rectangle(GIRTH, GIRTH, 2.0 * GIRTH);
        let name = format!("robot-{}", self.robots.len());
        self.robots.push(Robot { walker, odometry: Pose::identity(), track: Vec::new() });
        self.mapper.add_robot(RobotModel::new(name, outline, noise, vec![lidar()]))
    }

    pub fn walker(&mut self, robot: RobotId) -> &mut Walker {
        &mut self.robots[robot.0 as usize].walker
    }

    /// Goes on for at least this long, and until every robot has arrived.
    pub fn run(&mut self, seconds: f64) {
        let end = self.seconds + seconds;
        while self.seconds < end || self.is_moving() {
            self.tick();
        }
    }

    pub fn is_moving(&self) -> bool {
        self.robots.iter().any(|robot| !robot.walker.waypoints.is_empty())
    }

    pub fn tick(&mut self) {
        self.seconds += TICK;
        let time = Timestamp::from_secs(self.seconds);
        self.people.iter_mut().for_each(|person| _ = person.step());
        for Robot { walker, odometry, track } in &mut self.robots {
            let ((ahead, turn), (scale, veer)) = (walker.step(), self.wheels);
            *odometry =
                *odometry * Pose::<Body>::new(scale * ahead, 0.0, 1.02 * turn + veer * ahead);
            track.push(walker.pose);
        }
        for index in 0..self.robots.len() {
            let (id, odometry) = (RobotId(index as u32), self.robots[index].odometry);
            let scan = Scan::new(time, odometry, lidar(), Pose::identity(), self.beams(index));
            self.mapper.add_odometry(id, time, odometry);
            self.mapper.add_scan(id, scan);
        }
        self.work();
    }

    pub fn finish(&mut self) {
        self.mapper.finish();
        self.work();
    }

    pub fn location(&self, robot: RobotId) -> Location {
        self.mapper.locate(robot).expect("the robot is not lost")
    }

    /// The pose of `robot`'s own first map on the floor.
    pub fn start(&self, robot: RobotId) -> Pose<Map, Map> {
        self.robots[robot.0 as usize].track[0].cast()
    }

    /// Where `robot` truly is, in the frame of the map that `founder` began.
    pub fn truth(&self, robot: RobotId, founder: RobotId) -> Pose<Map> {
        self.start(founder).to(self.robots[robot.0 as usize].walker.pose)
    }

    /// The metres by which `robot` is misplaced as seen from `other`, in whose map it must be.
    pub fn error_between(&self, robot: RobotId, other: RobotId) -> f64 {
        let (own, theirs) = (self.location(robot), self.location(other));
        assert_eq!(own.map, theirs.map);
        let truth = self.truth(other, other).to(self.truth(robot, other));
        theirs.pose.to(own.pose).position().distance(truth.position())
    }

    /// The worst error along a robot's path, which must be in the map that it began.
    pub fn path_error(&self, robot: RobotId) -> f64 {
        let (path, track) = (self.mapper.trajectory(robot), &self.robots[robot.0 as usize].track);
        assert_eq!(path.len(), track.len());
        let error = |((_, found), truth): (&(_, Pose<Map>), &Pose<Map>)| {
            (self.start(robot) * *found).position().distance(truth.position())
        };
        path.iter().zip(track).map(error).fold(0.0, f64::max)
    }

    /// The walls of a map, in its own frame.
    pub fn walls(&self, map: MapId) -> Vec<Point<Map>> {
        let grid = self.mapper.grid(map).expect("there is such a map");
        let walls = grid.iter().filter(|(_, value)| value.is_occupied());
        walls.map(|(cell, _)| grid.layout().centre(cell)).collect()
    }

    /// The places on the floor, 0.2 m or more from any wall, where `founder`'s map shows one.
    pub fn ghosts(&self, founder: RobotId) -> Vec<Point<Map>> {
        let walls = self.walls(self.location(founder).map);
        assert!(walls.len() > 100, "the map is nearly empty");
        let is_open = |at: &Point<Map>| {
            (0..8).all(|way| {
                !self.is_solid(*at + Point::<Map>::polar(0.2, f64::from(way) * 0.785).coords())
            })
        };
        walls.into_iter().map(|at| self.start(founder) * at).filter(is_open).collect()
    }

    fn is_solid(&self, point: Point<Map>) -> bool {
        self.solid.at(point).is_none_or(|&solid| solid)
    }

    fn work(&mut self) {
        while let Some(task) = self.mapper.next_task() {
            self.mapper.apply(task.run());
        }
        self.events.extend(std::iter::from_fn(|| self.mapper.poll_event()));
    }

    /// 240° in steps of 1°, of which one in twenty is lost.
    fn beams(&mut self, index: usize) -> Vec<Beam> {
        let pose = self.robots[index].walker.pose;
        let mut beams = Vec::new();
        for angle in (-120..=120).map(|degrees| f64::from(degrees).to_radians()) {
            let range = self.range(pose * Pose::<Body>::new(0.0, 0.0, angle));
            let noise: f64 = self.random.sample(StandardNormal);
            let range =
                if range < REACH { range + lidar().sigma(range) * noise } else { f64::INFINITY };
            if self.random.random_bool(0.95) {
                beams.push(Beam { angle: angle as f32, range: range as f32 });
            }
        }
        beams
    }

    fn range(&self, ray: Pose<Map>) -> f64 {
        // A ray that ran exactly along the edge of a letter would never leave it.
        let (from, direction) = (ray.position() + Vector::new(1e-4, 2e-4), ray.direction());
        let mut range = 0.0;
        while range < REACH && !self.is_solid(from + direction * range) {
            let at = (from + direction * range).coords() / LETTER;
            let to_edge = |axis: usize| {
                let edge = at[axis].floor() + f64::from(direction[axis] > 0.0);
                ((edge - at[axis]) * LETTER / direction[axis]).abs()
            };
            range += to_edge(0).min(to_edge(1)) + 1e-6;
        }
        let bodies = self.robots.iter().map(|robot| &robot.walker).chain(&self.people);
        let ahead = bodies.map(|body| ray.inverse() * body.pose.position());
        let met = ahead.filter(|at| at.x > GIRTH && at.y.abs() < GIRTH);
        met.map(|at| at.x - (GIRTH * GIRTH - at.y * at.y).sqrt()).fold(range, f64::min)
    }
}

/// 16 × 8 m: uneven rooms on both sides of a passage that runs from (1, 4) to (15, 4).
pub const OFFICE: [&str; 16] = [
    "################################",
    "#.......#.....###....#.........#",
    "#..##...#............#..#......#",
    "#.......#............#..#...####",
    "##......#.#..........#.........#",
    "####..#####..######..####..#####",
    "#.........................#....#",
    "#..............................#",
    "#..............................#",
    "#......#...........##..........#",
    "##..########..########..###..###",
    "#.....#...........#......#.....#",
    "#.....#.......##..#......#.....#",
    "#...###...........#..#...#..#..#",
    "#...#####.........#......#..#..#",
    "################################",
];

/// From the west end of [`OFFICE`] to the east end, looking into rooms on the way.
pub const EASTWARD: [Spot; 11] = [
    (2.5, 4.2),
    (2.5, 6.0),
    (2.5, 4.2),
    (6.5, 4.2),
    (6.5, 1.5),
    (6.5, 4.2),
    (10.0, 4.2),
    (10.0, 6.5),
    (10.0, 4.2),
    (12.0, 4.2),
    (14.5, 4.2),
];

/// The other way, on the other side of the passage.
pub const WESTWARD: [Spot; 8] = [
    (11.5, 3.75),
    (11.5, 1.5),
    (11.5, 3.75),
    (6.0, 3.75),
    (6.0, 6.5),
    (6.0, 3.75),
    (1.5, 3.75),
    (1.5, 2.0),
];
