//! Dating frames by the stamps of a camera whose clock need not agree with ours.

use std::collections::VecDeque;
use std::time::Duration;

use fleet_driver_sdk::Timestamp;

/// A camera's clock is set against ours by the quickest of this many frames.
const TIMED_FRAMES: usize = 30;
/// Seconds. A frame that seems later than this says that the camera's clock was set.
const LATEST: f64 = 5.0;

#[derive(Default)]
pub(super) struct CameraClock {
    /// For the last frames, our time of arrival less the camera's stamp.
    delays: VecDeque<f64>,
    last_stamp: Option<f64>,
}

impl CameraClock {
    /// When a frame with this `stamp`, which came `now`, would have come had nothing held it up.
    pub fn due(&mut self, stamp: f64, now: Timestamp) -> Timestamp {
        // A clock that stands still, or is set back, would make every frame seem held up.
        if self.last_stamp.replace(stamp).is_some_and(|last| stamp <= last) {
            self.delays.clear();
        }
        let delay = now.as_secs() - stamp;
        self.delays.retain(|&earlier| delay - earlier < LATEST);
        self.delays.truncate(TIMED_FRAMES);
        self.delays.push_front(delay);
        now - Duration::from_secs_f64(delay - self.delays.iter().copied().fold(delay, f64::min))
    }
}
