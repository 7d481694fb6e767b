//! Noticing that a robot's odometry has been reset, or garbled on the way.

use fleet_geometry::{Odom, Pose, Timestamp};

use crate::Limits;

/// Seconds for which a robot that is out of touch may keep moving.
const LONGEST_RUN: f64 = 2.5;

/// How an odometry sample relates to those before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Continues,
    /// The robot cannot have got there. The next sample tells whether it was a fluke.
    Doubtful,
    /// The second of two samples that agree on a new frame.
    Restarts,
}

#[derive(Debug, Default)]
pub(crate) struct Continuity {
    pub last: Option<(Timestamp, Pose<Odom>)>,
    doubted: Option<(Timestamp, Pose<Odom>)>,
}

impl Continuity {
    pub fn judge(&mut self, time: Timestamp, pose: Pose<Odom>, limits: &Limits) -> Verdict {
        let follows = |(then, before): (Timestamp, Pose<Odom>)| {
            let seconds = time.secs_since(then).clamp(0.0, LONGEST_RUN) + 0.05;
            let step = before.to(pose);
            // A robot that reboots near where it began does not jump far, but lands on zero.
            let is_zeroed = is_within(pose, 1e-4, 1e-4) && !is_within(before, 0.03, 0.08);
            let speed = 2.0 * limits.max_speed.max(0.3);
            !is_zeroed
                && is_within(step, speed * seconds, 2.0 * limits.max_turn_rate.max(1.0) * seconds)
        };
        let doubted = self.doubted.take();
        let verdict = if self.last.is_none_or(follows) {
            Verdict::Continues
        } else if doubted.is_some_and(follows) {
            Verdict::Restarts
        } else {
            self.doubted = Some((time, pose));
            return Verdict::Doubtful;
        };
        self.last = Some((time, pose));
        verdict
    }

    pub fn has_doubts(&self) -> bool {
        self.doubted.is_some()
    }
}

fn is_within<In, Of>(pose: Pose<In, Of>, metres: f64, radians: f64) -> bool {
    pose.position().coords().norm() <= metres && pose.heading().abs() <= radians
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    fn judge<const N: usize>(samples: [(f64, f64); N]) -> [Verdict; N] {
        let (mut continuity, limits) = (Continuity::default(), Limits::new(0.5, 1.0));
        samples.map(|(time, x)| {
            continuity.judge(Timestamp::from_secs(time), Pose::new(x, 0.0, 0.0), &limits)
        })
    }

    #[test]
    fn one_garbled_sample_is_skipped() {
        assert_eq!(
            judge([(0.0, 1.0), (0.05, 7.02), (0.1, 1.04)]),
            [Continues, Doubtful, Continues]
        );
    }

    #[test]
    fn a_robot_that_comes_back_at_zero_has_restarted_however_near_that_is() {
        assert_eq!(judge([(0.0, 0.2), (9.0, 0.0), (9.05, 0.0)]), [Continues, Doubtful, Restarts]);
    }
}
