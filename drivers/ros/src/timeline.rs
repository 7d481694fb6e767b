//! The robot's clock, which may run at any rate, related to the host's.

use std::collections::VecDeque;
use std::time::Duration;

use fleet_driver_sdk::Timestamp;
use fleet_motion::DeviceClock;

/// Odometry is never dated further back than this from its arrival. A simulator's clock may run
/// slow, and its messages would otherwise seem ever later.
const LONGEST_DELAY: Duration = Duration::from_millis(200);
/// Seconds of stamps that are kept.
const HISTORY: f64 = 2.0;

/// Dates odometry by its arrival, and anything else by the odometry stamped around it.
#[derive(Debug, Default)]
pub struct Timeline {
    clock: DeviceClock,
    /// The stamps of recent odometry, each with the host's time. Both rise.
    marks: VecDeque<(Timestamp, Timestamp)>,
}

/// Where a stamp lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Date {
    At(Timestamp),
    /// After the latest odometry.
    NotYet,
    /// Before the earliest that is kept.
    TooOld,
    /// So far from the odometry's that it is from another clock.
    Foreign,
}

impl Timeline {
    /// The host's time for odometry with this stamp that came at `arrival`.
    pub fn mark(&mut self, stamp: Timestamp, arrival: Timestamp) -> Timestamp {
        let mut time = self.clock.observe(stamp, arrival).max(arrival - LONGEST_DELAY);
        match self.marks.back() {
            Some(&(last, then)) if last < stamp => time = time.max(then + Duration::from_millis(1)),
            // The clock stands still, or has been set back.
            Some(_) => {
                *self = Self::default();
                time = self.clock.observe(stamp, arrival);
            }
            None => {}
        }
        self.marks.push_back((stamp, time));
        while self.marks.pop_front_if(|(_, then)| time.secs_since(*then) > HISTORY).is_some() {}
        time
    }

    pub fn date(&self, stamp: Timestamp) -> Date {
        let Some(&(latest, _)) = self.marks.back() else { return Date::NotYet };
        if stamp.secs_since(latest).abs() > 10.0 * HISTORY {
            return Date::Foreign;
        }
        let after = self.marks.partition_point(|&(marked, _)| marked < stamp);
        match (after.checked_sub(1).map(|before| self.marks[before]), self.marks.get(after)) {
            (_, None) => Date::NotYet,
            (_, Some(&(end, to))) if end == stamp => Date::At(to),
            (None, _) => Date::TooOld,
            (Some((start, from)), Some(&(end, to))) => Date::At(
                from + (to - from).mul_f64(stamp.secs_since(start) / end.secs_since(start)),
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn with_a_simulator_at_half_speed_odometry_stays_fresh_and_scans_fall_between_it() {
        let at = Timestamp::from_secs;
        let mut timeline = Timeline::default();
        let mut mark =
            |tick: u32| timeline.mark(at(f64::from(tick) * 0.05), at(f64::from(tick) * 0.1));
        let times: Vec<_> = (0..=100).map(&mut mark).collect();
        assert!(times[100] >= at(9.8));
        let Date::At(time) = timeline.date(at(4.975)) else { panic!("it lies between two marks") };
        assert!((time.secs_since(times[99]) - times[100].secs_since(time)).abs() < 1e-6);
        assert_eq!(
            [timeline.date(at(5.01)), timeline.date(at(1.7e9))],
            [Date::NotYet, Date::Foreign]
        );
    }
}
