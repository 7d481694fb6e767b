//! Odometry that was recorded apart from the scans.

use fleet_driver_sdk::Timestamp;
use fleet_driver_sdk::geometry::{Odom, Pose};

use crate::recording::Warnings;

/// Seconds past either end of the odometry for which its last pose is still taken on trust.
const GRACE: f64 = 1.0;

/// A robot's dead reckoning over time. An empty one stands at the origin.
#[derive(Default)]
pub struct Track(Vec<(Timestamp, Pose<Odom>)>);

impl Track {
    pub fn new(mut poses: Vec<(Timestamp, Pose<Odom>)>) -> Self {
        poses.sort_by_key(|&(time, _)| time);
        Self(poses)
    }

    /// The pose at `time`, between its neighbours, or the nearest one outside the track.
    pub fn at(&self, time: Timestamp) -> Pose<Odom> {
        let (earlier, later) = self.0.split_at(self.0.partition_point(|&(at, _)| at <= time));
        match (earlier.last(), later.first()) {
            (Some(&(from, before)), Some(&(to, after))) => {
                before.lerp(after, time.secs_since(from) / to.secs_since(from))
            }
            (Some(&(_, pose)), None) | (None, Some(&(_, pose))) => pose,
            (None, None) => Pose::identity(),
        }
    }

    /// Warns of scans that were taken while no odometry was, and fails if all were.
    pub fn check_covers(&self, scans: &[Timestamp], warnings: &mut Warnings) -> Result<(), String> {
        let (Some(&(first, _)), Some(&(last, _))) = (self.0.first(), self.0.last()) else {
            warnings.push("there is no odometry, so only scan matching follows the robot".into());
            return Ok(());
        };
        let is_outside =
            |time: &&Timestamp| first.secs_since(**time).max(time.secs_since(last)) > GRACE;
        match scans.iter().filter(is_outside).count() {
            0 => {}
            all if all == scans.len() => {
                return Err(format!(
                    "the odometry, {first:?} to {last:?}, covers none of the scans"
                ));
            }
            some => warnings.push(format!(
                "{some} of {} scans were taken before the odometry starts or after it ends",
                scans.len()
            )),
        }
        Ok(())
    }
}
