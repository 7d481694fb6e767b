//! The URG's millisecond timer, related to the host's clock.

use std::time::Duration;

use fleet_driver_sdk::Timestamp;
use fleet_motion::DeviceClock;

/// The timer has 24 bits, and so wraps after 4 h 39 min.
const MASK: u32 = (1 << 24) - 1;
/// Frames over which their delay is measured: few enough for the timer not to drift meanwhile.
const CALIBRATION: u8 = 20;
/// From step 0 to a frame's arrival, for a unit whose timer cannot be read.
const USUAL_DELAY: Duration = Duration::from_millis(100);

/// Dates frames. Their arrivals follow the timer's drift but come an unknown time after the scan,
/// so that time is measured once, against a direct reading of the timer.
#[derive(Debug, Default)]
pub struct Timer {
    /// The last value seen, and the same counted on across wraps.
    count: Option<(u32, Timestamp)>,
    reading: Option<Reading>,
    arrivals: DeviceClock,
    frames: u8,
    delay: Option<Duration>,
}

#[derive(Clone, Copy, Debug)]
struct Reading {
    device: Timestamp,
    host: Timestamp,
    round_trip: Duration,
}

impl Timer {
    /// Notes that the timer stood at `millis` at some time from `asked` to `answered`.
    pub fn read(&mut self, millis: u32, asked: Timestamp, answered: Timestamp) {
        let (device, round_trip) = (self.unwrap(millis), answered - asked);
        if self.reading.is_none_or(|best| round_trip < best.round_trip) {
            self.reading = Some(Reading { device, host: asked + round_trip / 2, round_trip });
        }
    }

    /// The host's time for the stamp of a frame that came at `arrival`.
    pub fn date(&mut self, millis: u32, arrival: Timestamp) -> Timestamp {
        let device = self.unwrap(millis);
        let promptest = self.arrivals.observe(device, arrival);
        if let Some(reading) = self.reading.filter(|_| self.frames < CALIBRATION) {
            let scanned = reading.host.as_secs() + device.secs_since(reading.device);
            let delay = promptest - Timestamp::from_secs(scanned);
            self.delay = Some(self.delay.map_or(delay, |least| least.min(delay)));
            self.frames += 1;
        }
        promptest - self.delay.unwrap_or(USUAL_DELAY)
    }

    fn unwrap(&mut self, millis: u32) -> Timestamp {
        let (last, time) = self.count.unwrap_or((millis, Timestamp::ZERO));
        // The first frame may have begun before the timer was read, so steps back are allowed.
        let forward = millis.wrapping_sub(last) & MASK;
        let time = if forward <= MASK / 2 {
            time + Duration::from_millis(forward.into())
        } else {
            time - Duration::from_millis((MASK - forward + 1).into())
        };
        self.count = Some((millis, time));
        time
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_are_dated_to_their_scans_across_the_wrap_and_in_spite_of_drift() {
        let start = MASK - 30_000;
        let mut timer = Timer::default();
        timer.read(start, Timestamp::from_secs(0.999), Timestamp::from_secs(1.001));
        for frame in 1..6000_u32 {
            let scanned = 1.0 + f64::from(frame) * 0.1 * 1.0001;
            let arrival = Timestamp::from_secs(scanned + 0.083 + f64::from(frame % 4) * 0.01);
            let dated = timer.date((start + frame * 100) & MASK, arrival).as_secs();
            assert!((dated - scanned).abs() < 0.001, "frame {frame}: {dated} for {scanned}");
        }
    }
}
