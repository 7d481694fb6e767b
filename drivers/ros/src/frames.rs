//! Where the lidar sits, from the robot's static transforms.

use std::collections::BTreeMap;

use fleet_motion::Mount;
use nalgebra::{Isometry3, Vector3};

use crate::messages::Transforms;

const MOST_FRAMES: usize = 4096;
/// A longer chain of frames than this is a loop.
const DEEPEST: usize = 64;

/// A lidar's place on its robot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seat {
    pub mount: Mount,
    /// If so, its angles run clockwise seen from above.
    pub is_upside_down: bool,
}

/// Each frame's parent, and its pose in that.
#[derive(Debug, Default)]
pub struct Frames(BTreeMap<String, (String, Isometry3<f64>)>);

impl Frames {
    pub fn add(&mut self, message: Transforms) {
        let room = MOST_FRAMES.saturating_sub(self.0.len());
        for link in message.transforms.iter().take(room) {
            if let Some(pose) = link.transform.isometry() {
                let parent = bare(&link.header.frame_id).into();
                self.0.insert(bare(&link.child_frame_id).into(), (parent, pose));
            }
        }
    }

    /// Where the frame `lidar` is in the frame `body`, if the two are joined.
    pub fn seat(&self, body: &str, lidar: &str) -> Option<Seat> {
        let ((root, body), (same_root, lidar)) = (self.rooted(body)?, self.rooted(lidar)?);
        let pose = body.inv_mul(&lidar);
        let (ahead, up) = (pose * Vector3::x(), pose * Vector3::z());
        let mut mount = Mount::ahead(pose.translation.x);
        (mount.y, mount.theta) = (pose.translation.y, ahead.y.atan2(ahead.x));
        let is_usable = root == same_root && mount.check("").is_ok();
        is_usable.then_some(Seat { mount, is_upside_down: up.z < 0.0 })
    }

    /// The topmost frame above `frame`, and the pose of `frame` in it.
    fn rooted<'a>(&'a self, frame: &'a str) -> Option<(&'a str, Isometry3<f64>)> {
        let (mut frame, mut pose) = (bare(frame), Isometry3::identity());
        for _ in 0..DEEPEST {
            let Some((parent, step)) = self.0.get(frame) else { return Some((frame, pose)) };
            (frame, pose) = (parent, step * pose);
        }
        None
    }
}

/// Older ROS 1 nodes begin a frame's name with a slash, which means nothing.
fn bare(frame: &str) -> &str {
    frame.trim_start_matches('/')
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn frames(links: &[(&str, &str, f64, [f64; 4])]) -> Frames {
        let link = |&(parent, child, ahead, [x, y, z, w]): &(&str, &str, f64, [f64; 4])| {
            json!({
                "header": { "stamp": { "sec": 0, "nanosec": 0 }, "frame_id": parent },
                "child_frame_id": child,
                "transform": {
                    "translation": { "x": ahead, "y": 0, "z": 0.1 },
                    "rotation": { "x": x, "y": y, "z": z, "w": w },
                },
            })
        };
        let mut frames = Frames::default();
        let transforms: Vec<_> = links.iter().map(link).collect();
        frames.add(serde_json::from_value(json!({ "transforms": transforms })).unwrap());
        frames
    }

    #[test]
    fn a_chain_through_a_turned_mast_is_followed_and_a_rolled_lidar_is_upside_down() {
        let half = 0.5_f64.sqrt();
        let frames = frames(&[
            ("/base", "mast", 0.1, [0.0, 0.0, half, half]),
            ("mast", "laser", 0.2, [1.0, 0.0, 0.0, 0.0]),
        ]);
        let Seat { mount, is_upside_down } = frames.seat("base", "/laser").unwrap();
        assert!((mount.x - 0.1).abs() < 1e-9 && (mount.y - 0.2).abs() < 1e-9);
        assert!((mount.theta.to_degrees() - 90.0).abs() < 1e-6 && is_upside_down);
    }

    #[test]
    fn frames_that_are_not_joined_or_form_a_loop_give_no_seat() {
        let same = [0.0, 0.0, 0.0, 1.0];
        let frames =
            frames(&[("a", "b", 0.0, same), ("b", "a", 0.0, same), ("base", "imu", 0.0, same)]);
        assert_eq!([frames.seat("a", "b"), frames.seat("base", "laser")], [None; 2]);
    }
}
