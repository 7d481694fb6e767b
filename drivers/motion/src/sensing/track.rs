//! Where a robot has been in the last moments.

use std::collections::VecDeque;

use fleet_geometry::{Odom, Pose, Timestamp};

use crate::Twist;

/// Seconds of odometry that are kept.
const HISTORY: f64 = 1.5;
/// The velocity is taken over this many seconds at least, to even out ticks and jitter.
const BASELINE: f64 = 0.06;
/// No pose is made up between samples that are more seconds apart than this.
const LONGEST_GAP: f64 = 0.35;

/// Recent odometry, oldest first.
#[derive(Debug, Default)]
pub(crate) struct Track {
    samples: VecDeque<(Timestamp, Pose<Odom>)>,
}

impl Track {
    /// Adds a sample, in place of any that claim to be as new.
    pub fn push(&mut self, time: Timestamp, pose: Pose<Odom>) {
        while self.samples.back().is_some_and(|&(newest, _)| newest >= time) {
            self.samples.pop_back();
        }
        self.samples.push_back((time, pose));
        while self.samples.front().is_some_and(|&(oldest, _)| time.secs_since(oldest) > HISTORY) {
            self.samples.pop_front();
        }
    }

    pub fn latest(&self) -> Option<(Timestamp, Pose<Odom>)> {
        self.samples.back().copied()
    }

    /// The pose at `time`, if that lies between two samples.
    pub fn at(&self, time: Timestamp) -> Option<Pose<Odom>> {
        let after = self.samples.partition_point(|&(sampled, _)| sampled < time);
        let &(end, to) = self.samples.get(after)?;
        if end == time {
            return Some(to);
        }
        let (start, from) = self.samples[after.checked_sub(1)?];
        let gap = end.secs_since(start);
        (gap <= LONGEST_GAP).then(|| from.lerp(to, time.secs_since(start) / gap))
    }

    /// The mean velocity from `start` to `end`.
    pub fn velocity_between(&self, start: Timestamp, end: Timestamp) -> Option<Twist> {
        Some(velocity(self.at(start)?, self.at(end)?, end.secs_since(start)))
    }

    /// The latest velocity.
    pub fn velocity(&self) -> Twist {
        let Some((end, to)) = self.latest() else { return Twist::ZERO };
        let earlier = self.samples.iter().rev().find(|(time, _)| end.secs_since(*time) >= BASELINE);
        earlier.map_or(Twist::ZERO, |&(start, from)| velocity(from, to, end.secs_since(start)))
    }
}

fn velocity(from: Pose<Odom>, to: Pose<Odom>, seconds: f64) -> Twist {
    let step = from.to(to);
    Twist { forward: step.x() / seconds, turn: step.heading() / seconds }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn poses_are_interpolated_but_not_across_an_outage_or_past_the_ends() {
        let mut track = Track::default();
        for (time, x) in [(1.0, 0.0), (1.1, 0.05), (2.0, 0.3)] {
            track.push(Timestamp::from_secs(time), Pose::new(x, 0.0, 0.0));
        }
        let x = |time| track.at(Timestamp::from_secs(time)).map(Pose::x);
        assert!((x(1.04).unwrap() - 0.02).abs() < 1e-9);
        assert_eq!([x(0.9), x(1.5), x(2.1)], [None; 3]);
    }
}
