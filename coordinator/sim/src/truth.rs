//! Where the robots really were, and how a map's frame lies on the floor.

use std::time::Duration;

use fleet_core::Coordinator;
use fleet_emulators::{Floor, World};
use fleet_maps::geometry::{Map, Point, Pose, Timestamp, Vector};
use fleet_proto::v1;

const SAMPLE_PERIOD: Duration = Duration::from_millis(100);
/// Poses of each robot that go into a fit. More change nothing.
const FITTED_POSES: usize = 500;

/// Each robot's true path, sampled from time zero.
pub(crate) struct Truth {
    tracks: Vec<(String, Vec<Pose<Floor>>)>,
    next_sample: Timestamp,
}

impl Truth {
    pub(crate) fn new(world: &World) -> Self {
        let tracks = world.robots().map(|(_, robot)| (robot.name().to_owned(), Vec::new()));
        let mut truth = Self { tracks: tracks.collect(), next_sample: Timestamp::ZERO };
        truth.observe(world);
        truth
    }

    pub(crate) fn observe(&mut self, world: &World) {
        if world.now() >= self.next_sample {
            self.next_sample += SAMPLE_PERIOD;
            for ((_, track), (_, robot)) in self.tracks.iter_mut().zip(world.robots()) {
                track.push(robot.pose());
            }
        }
    }

    pub(crate) fn track(&self, robot: &str) -> impl Iterator<Item = (Timestamp, Pose<Floor>)> {
        let times = (0..).map(|index| Timestamp::ZERO + SAMPLE_PERIOD * index);
        times.zip(self.poses(robot).iter().copied())
    }

    pub(crate) fn at(&self, robot: &str, time: Timestamp) -> Option<Pose<Floor>> {
        interpolate(self.poses(robot), time)
    }

    /// The pose of a map's frame that best lays its robots' estimated paths on their true ones.
    pub(crate) fn locate(&self, core: &Coordinator, map: &v1::MapInfo) -> Option<Pose<Floor, Map>> {
        // A point just ahead of each pose settles the heading while the robots have hardly moved.
        let points = [Point::ORIGIN, Point::new(0.1, 0.0)];
        let pairs = map.robots.iter().flat_map(|robot| self.matched(core, robot));
        let pairs = pairs.flat_map(|(believed, real)| points.map(|at| (believed * at, real * at)));
        rigid_fit(&pairs.collect::<Vec<_>>())
    }

    /// The root mean square error of a robot's estimated path, in metres.
    pub(crate) fn error(
        &self,
        core: &Coordinator,
        robot: &str,
        map: Pose<Floor, Map>,
    ) -> Option<f64> {
        let pairs = self.matched(core, robot);
        let miss = |(believed, real): &(Pose<Map>, Pose<Floor>)| {
            (map * believed.position() - real.position()).norm_squared()
        };
        (!pairs.is_empty())
            .then(|| (pairs.iter().map(miss).sum::<f64>() / pairs.len() as f64).sqrt())
    }

    /// Estimated poses from all along a robot's path, each with the true one.
    fn matched(&self, core: &Coordinator, robot: &str) -> Vec<(Pose<Map>, Pose<Floor>)> {
        let (believed, real) = (core.trajectory(robot), self.poses(robot));
        let pair = |(time, pose): &(Timestamp, Pose<Map>)| Some((*pose, interpolate(real, *time)?));
        believed.iter().step_by(believed.len() / FITTED_POSES + 1).filter_map(pair).collect()
    }

    fn poses(&self, robot: &str) -> &[Pose<Floor>] {
        self.tracks.iter().find(|(name, _)| name == robot).map_or(&[], |(_, track)| track)
    }
}

fn interpolate(track: &[Pose<Floor>], time: Timestamp) -> Option<Pose<Floor>> {
    let place = time.as_secs() / SAMPLE_PERIOD.as_secs_f64();
    let before = track.get(place as usize).or(track.last())?;
    Some(before.lerp(*track.get(place as usize + 1).unwrap_or(before), place.fract()))
}

/// The least-squares motion that takes each first point to its second.
fn rigid_fit(pairs: &[(Point<Map>, Point<Floor>)]) -> Option<Pose<Floor, Map>> {
    pairs.first()?;
    let count = pairs.len() as f64;
    let from = pairs.iter().map(|pair| pair.0.coords()).sum::<Vector>() / count;
    let to = pairs.iter().map(|pair| pair.1.coords()).sum::<Vector>() / count;
    let centred = pairs.iter().map(|(a, b)| (a.coords() - from, b.coords() - to));
    let (sin, cos) =
        centred.fold((0.0, 0.0), |(sin, cos), (a, b)| (sin + a.perp(&b), cos + a.dot(&b)));
    let turned: Pose<Floor> = Pose::new(to.x, to.y, f64::atan2(sin, cos));
    Some(turned * Pose::new(-from.x, -from.y, 0.0))
}
