//! What the two poses of a CARMEN scan say about the laser's mount.

use fleet_driver_sdk::geometry::{Body, Odom, Pose, Sensor, Vector};

use super::line::Laser;
use crate::settings::FURTHEST_MOUNT;

/// Metres, one standard deviation. Loggers that time the two poses apart stay well within this.
const STEADY: f64 = 0.1;

/// Which of a scan's poses is the dead reckoning.
#[derive(Clone, Copy)]
pub enum Reckoning {
    Robot,
    /// Some converters fill in only the laser's pose.
    Laser,
}

impl Reckoning {
    pub fn of(self, scan: &Laser) -> Pose<Odom> {
        match self {
            Self::Robot => scan.robot,
            Self::Laser => scan.laser.cast(),
        }
    }
}

/// Running sums of the laser's pose as seen from the robot's.
#[derive(Default)]
pub struct Offsets {
    count: f64,
    position: Vector,
    squared_distance: f64,
    direction: Vector,
    first_robot: Option<Pose<Odom>>,
    robot_moved: bool,
}

impl Offsets {
    pub fn add(&mut self, scan: &Laser) {
        let offset = scan.robot.to(scan.laser);
        self.count += 1.0;
        self.position += offset.position().coords();
        self.squared_distance += offset.position().coords().norm_squared();
        self.direction += offset.direction();
        self.robot_moved |= *self.first_robot.get_or_insert(scan.robot) != scan.robot;
    }

    /// A steady offset is the mount. One that wanders means that a SLAM program has replaced the
    /// laser's pose with its own estimate, which leaves only the `stated` metres ahead.
    pub fn finish(&self, stated: f64) -> (Pose<Body, Sensor>, Reckoning) {
        let (mean, direction) = (self.position / self.count, self.direction / self.count);
        let variance = self.squared_distance / self.count - mean.norm_squared();
        if variance < STEADY.powi(2) && mean.norm() < FURTHEST_MOUNT && direction.norm() > 0.99 {
            (Pose::new(mean.x, mean.y, direction.y.atan2(direction.x)), Reckoning::Robot)
        } else if self.robot_moved {
            (Pose::new(stated, 0.0, 0.0), Reckoning::Robot)
        } else {
            (Pose::identity(), Reckoning::Laser)
        }
    }
}
