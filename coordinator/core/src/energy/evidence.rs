//! Whether current really flows into a docked robot.
//!
//! A charger lifts the voltage at once by the drop in the pack's own resistance, and then slowly as
//! the pack fills. Either counts as evidence, and so do contacts that can tell.

use std::collections::VecDeque;

use fleet_maps::geometry::Timestamp;

use super::Battery;

/// The number of readings that are averaged.
const WINDOW: usize = 8;

/// Seconds in a dock after which the first lift should have shown.
const LIFT_TIME: f64 = 6.0;

/// The share of a full charge after which the slow rise should have shown.
const RISE_SHARE: f64 = 0.2;

/// Above this share of a full charge, a charger may be too gentle to show.
pub(crate) const NEARLY_FULL: f64 = 0.85;

/// Readings at rest are compared with for this many seconds.
const FRESH: f64 = 60.0;

/// What is known of the current into a docked robot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Current {
    Flowing,
    /// The robot cannot tell, or not yet.
    Unknown,
    /// The voltage did not step up on arrival.
    Doubtful,
    /// It has not risen for so long that nothing can be flowing.
    Dead,
}

#[derive(Default)]
pub(super) struct Evidence {
    /// The latest readings at rest, since the robot entered or left a dock.
    resting: VecDeque<(Timestamp, f64)>,
    /// The variance of one reading.
    noise: f64,
    contacts: Option<bool>,
    stay: Option<Stay>,
}

struct Stay {
    since: Timestamp,
    /// The mean voltage to compare with, and the number of readings in it.
    baseline: Option<(f64, usize)>,
    /// Whether the baseline is from before the robot entered.
    saw_arrival: bool,
    risen: bool,
}

impl Evidence {
    pub fn enter(&mut self, now: Timestamp) {
        self.resting.retain(|&(time, _)| now.secs_since(time) < FRESH);
        let baseline = self.mean().map(|mean| (mean, self.resting.len()));
        self.stay =
            Some(Stay { since: now, baseline, saw_arrival: baseline.is_some(), risen: false });
        self.resting.clear();
    }

    pub fn leave(&mut self) {
        if self.stay.take().is_some() {
            self.resting.clear();
        }
    }

    pub fn has_contacts(&self) -> bool {
        self.contacts.is_some()
    }

    pub fn take_contacts(&mut self, charging: bool) {
        self.contacts = Some(charging);
    }

    pub fn take_resting_voltage(&mut self, now: Timestamp, volts: f64) {
        if let Some(&(_, last)) =
            self.resting.back().filter(|(time, _)| now.secs_since(*time) < 3.0)
        {
            self.noise += ((volts - last).powi(2) / 2.0 - self.noise) / 12.0;
        }
        if self.resting.len() == WINDOW {
            self.resting.pop_front();
        }
        self.resting.push_back((now, volts));
        let (count, Some(mean)) = (self.resting.len(), self.mean()) else { return };
        let Some(stay) = self.stay.as_mut().filter(|_| count >= 3) else { return };
        match stay.baseline {
            Some((baseline, readings)) => {
                let sigma = (self.noise * (1.0 / readings as f64 + 1.0 / count as f64)).sqrt();
                stay.risen |= mean - baseline > (3.5 * sigma).max(0.008 * baseline);
            }
            None => stay.baseline = (count == WINDOW).then_some((mean, count)),
        }
    }

    /// `None` away from a dock.
    pub fn current(&self, now: Timestamp, battery: &Battery) -> Option<Current> {
        let stay = self.stay.as_ref()?;
        let waited = now.secs_since(stay.since);
        if self.contacts.unwrap_or(stay.risen) {
            return Some(Current::Flowing);
        }
        if self.contacts.is_some() {
            return Some(if waited > LIFT_TIME { Current::Dead } else { Current::Unknown });
        }
        let telling =
            self.mean().filter(|&volts| self.resting.len() >= 3 && !battery.saturates(volts));
        let Some(volts) = telling.filter(|_| waited > LIFT_TIME) else {
            return Some(Current::Unknown);
        };
        let low = battery.charge_at(volts).is_some_and(|charge| charge < NEARLY_FULL);
        Some(if low && waited > 2.0 * LIFT_TIME + RISE_SHARE * battery.charging_time {
            Current::Dead
        } else if stay.saw_arrival {
            Current::Doubtful
        } else {
            Current::Unknown
        })
    }

    fn mean(&self) -> Option<f64> {
        let sum: f64 = self.resting.iter().map(|(_, volts)| volts).sum();
        (!self.resting.is_empty()).then(|| sum / self.resting.len() as f64)
    }
}
