//! Frames that stand still by themselves, such as a ceiling camera's, and fixes in them.

use super::Mapper;
use crate::geometry::{Body, Pose};
use crate::slam::atlas::{Cause, EdgeKind, Stage};
use crate::slam::estimate::{Estimate, Rigid};
use crate::slam::types::{Anchor, RobotId};

/// A lidar robot that is this far from a fix, in metres or radians, has been carried there.
const CARRIED: (f64, f64) = (0.5, 0.5);
/// A robot that is less sure of its place than this many metres cannot say where its map lies.
const SURE: f64 = 0.1;

impl Mapper {
    /// Adds a frame in which robots can be measured from outside, and returns its origin. It begins
    /// as an empty map, which keeps its frame as a saved one does.
    pub fn add_frame(&mut self) -> Anchor {
        let origin = self.atlas.begin(None, false);
        self.atlas.set_stage(origin.node, Stage::Searched);
        origin
    }

    /// The robot has been measured to be at `pose` in a [`frame`](Self::add_frame) now. This is
    /// [`add_fix`](Self::add_fix), but it also joins the robot's map to the frame's, and finds a
    /// robot that is lost or has been carried.
    pub fn add_absolute_fix(
        &mut self,
        robot: RobotId,
        frame: Anchor,
        pose: Pose<Body>,
        sigma_m: f64,
        sigma_rad: f64,
    ) {
        if pose.is_finite() && (sigma_m + sigma_rad).is_finite() {
            self.bring_to(robot, frame.then(pose));
            self.add_fix(robot, frame, pose, sigma_m, sigma_rad);
            self.note_work(robot);
        }
    }

    /// Sees to it that `robot` and `place` are in one map.
    fn bring_to(&mut self, robot: RobotId, place: Anchor) -> Option<()> {
        let (map, measured) = self.atlas.resolve(place)?;
        let here = match self.lidars.get_mut(&robot) {
            Some(lidar) => {
                let (own, believed) = self.atlas.resolve(lidar.place()?)?;
                let error = believed.to(measured);
                let is_far = error.position().coords().norm() > CARRIED.0
                    || error.heading().abs() > CARRIED.1;
                if own == map && is_far {
                    lidar.move_to(place, &mut self.atlas);
                }
                lidar.place()?
            }
            // A short-sighted robot that is alone in its map is moved by the fix itself.
            None => {
                let location = self.locate(robot).filter(|location| location.sigma_m < SURE)?;
                self.short.last_known(robot).filter(|_| self.atlas.node_count(location.map) > 1)?
            }
        };
        let (from, to) = (self.atlas.follow(place)?, self.atlas.follow(here)?);
        if self.atlas.map_of(to.node) != map {
            let same = Estimate::new(Rigid::identity(), 0.05, 0.03);
            let step = Estimate::exact(from.offset)
                .then(&same)
                .then(&Estimate::exact(to.offset.inverse()));
            self.atlas.join(from.node, to.node, step, Cause { hinted: true, ..Cause::default() });
            self.atlas.connect(from.node, to.node, EdgeKind::Fix, step);
            self.backend.unsettle(self.atlas.map_of(to.node));
        }
        Some(())
    }
}
