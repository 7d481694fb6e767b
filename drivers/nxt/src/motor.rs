//! How an NXT motor runs to a limit.

use std::time::Duration;

/// A driven motor that stands still for this long would never reach its limit.
pub const JAMMED_AFTER: Duration = Duration::from_secs(1);
/// Degrees a second for each unit of regulated power.
pub const DEGREES_PER_POWER: f64 = 9.0;
/// At its limit a motor coasts on, by about this many seconds of its speed.
pub const COAST: f64 = 0.07;
/// Regulation is too jerky below this.
const LEAST_POWER: f64 = 4.0;
/// Seconds. A run is slowed to last this long, so that little of it is coasting.
const SHORTEST_RUN: f64 = 0.35;

/// A counter changed faster than a motor turns: it was zeroed, or the reply was damaged.
#[derive(Clone, Copy, Debug)]
pub struct Jumped;

/// The power and limit with which a motor comes to rest `degrees` on, at up to `top_rate` degrees
/// a second. The limit is never 0, which would mean for ever.
pub fn plan(degrees: f64, top_rate: f64, coast: f64) -> (i8, u32) {
    let rate = top_rate.min(degrees / SHORTEST_RUN);
    let power = (rate / DEGREES_PER_POWER).floor().clamp(LEAST_POWER, 100.0);
    let limit = degrees - coast * power * DEGREES_PER_POWER;
    (power as i8, (limit.round() as u32).max(1))
}

/// Degrees a second between two readings of a counter.
pub fn rate(before: i32, after: i32, seconds: f64) -> Result<f64, Jumped> {
    let degrees = f64::from(after.wrapping_sub(before));
    // The readings' own times are known only as well as the link's delay.
    let is_possible = degrees.abs() <= 120.0 * DEGREES_PER_POWER * (seconds + 0.15);
    is_possible.then(|| degrees / seconds.max(0.01)).ok_or(Jumped)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_run_is_without_a_limit() {
        for degrees in [0.0, 0.4, 2.0, 1e12] {
            assert!(plan(degrees, 400.0, 0.3).1 >= 1);
        }
    }

    #[test]
    fn a_counter_may_wrap_but_not_jump() {
        assert_eq!(rate(i32::MAX - 9, i32::MIN + 10, 0.5).ok(), Some(40.0));
        assert!(rate(5000, 0, 0.2).is_err());
    }
}
