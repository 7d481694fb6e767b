//! The tree of frames that a bag's transforms describe, and the laser's place in it.

use std::collections::HashMap;

use fleet_driver_sdk::geometry::{Body, Pose, Sensor};
use nalgebra::{Isometry3, Vector3};

use super::decode::Transform;
use crate::settings::FURTHEST_MOUNT;

/// Degrees. A laser tilted further sees the floor or the ceiling, and not the walls.
const STEEPEST_TILT: f64 = 15.0;

/// Each frame's parent and its place there, as first recorded.
#[derive(Default)]
pub struct Frames(HashMap<String, (String, Isometry3<f64>)>);

#[derive(Default)]
pub struct Mount {
    pub pose: Pose<Body, Sensor>,
    /// Seen from above, the beams of such a laser run the other way round.
    pub is_upside_down: bool,
}

impl Frames {
    pub fn add(&mut self, transform: Transform) {
        self.0.entry(transform.child).or_insert((transform.parent, transform.isometry));
    }

    /// Where `frame` lies in `base`, if transforms connect them.
    pub fn between(&self, base: &str, frame: &str) -> Option<Isometry3<f64>> {
        self.ancestors(frame).find_map(|(ancestor, frame_in_it)| {
            let (_, base_in_it) = self.ancestors(base).find(|&(name, _)| name == ancestor)?;
            Some(base_in_it.inverse() * frame_in_it)
        })
    }

    /// `frame` itself and those above it, each with the place of `frame` in it.
    fn ancestors<'a>(&'a self, frame: &'a str) -> impl Iterator<Item = (&'a str, Isometry3<f64>)> {
        let climb = |&(name, below): &(&str, Isometry3<f64>)| {
            self.0.get(name).map(|(parent, in_parent)| (parent.as_str(), in_parent * below))
        };
        // The bound ends a loop of frames, which tf does not forbid.
        std::iter::successors(Some((frame, Isometry3::identity())), climb).take(self.0.len() + 1)
    }
}

impl TryFrom<Isometry3<f64>> for Mount {
    type Error = String;

    fn try_from(laser: Isometry3<f64>) -> Result<Self, String> {
        let (at, ahead, up) =
            (laser.translation.vector, laser * Vector3::x(), laser * Vector3::z());
        let pose = Pose::new(at.x, at.y, ahead.y.atan2(ahead.x));
        if !pose.is_finite() || at.xy().norm() > FURTHEST_MOUNT {
            return Err(format!(
                "the laser's mount {pose:?} is not within {FURTHEST_MOUNT} m of the robot"
            ));
        }
        let tilt = up.z.abs().min(1.0).acos().to_degrees();
        if tilt > STEEPEST_TILT {
            return Err(format!("the laser is tilted by {tilt:.0}°, but a map needs it level"));
        }
        Ok(Self { pose, is_upside_down: up.z < 0.0 })
    }
}
