//! Tells a hung child from one that a busy machine has not let run.

use std::fs;
use std::time::Duration;

/// How often a child that has not answered is looked at.
pub(super) const GLANCE: Duration = Duration::from_millis(75);

/// However busy the machine, a child gets no more than this many times its allowance.
const MOST_ALLOWANCES: u32 = 10;

/// Linux counts processor time in hundredths of a second.
const CLOCK_TICK: Duration = Duration::from_millis(10);

/// Charges a child for the time that it spends computing or asleep, but not waiting its turn.
pub(super) struct Watchdog {
    allowance: Duration,
    charged: Duration,
    waited: Duration,
    computed: Option<Duration>,
}

/// What the system says of a process.
#[derive(Clone, Copy)]
pub(super) struct Activity {
    /// It waits for a processor or for the disk, or it runs.
    wants_to_run: bool,
    computed: Duration,
}

impl Activity {
    /// `None` on a system without `/proc`, where all time is charged.
    pub(super) fn of(process: u32) -> Option<Self> {
        let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
        let fields: Vec<&str> = stat.rsplit_once(')')?.1.split_whitespace().collect();
        let ticks = |place: usize| fields.get(place)?.parse::<u32>().ok();
        let computed = CLOCK_TICK * ticks(11)?.saturating_add(ticks(12)?);
        Some(Self { wants_to_run: matches!(fields[0], "R" | "D"), computed })
    }
}

impl Watchdog {
    pub(super) fn new(allowance: Duration) -> Self {
        Self { allowance, charged: Duration::ZERO, waited: Duration::ZERO, computed: None }
    }

    /// Another [`GLANCE`] has passed without an answer. Returns whether the child has hung.
    pub(super) fn barks(&mut self, activity: Option<Activity>) -> bool {
        self.waited += GLANCE;
        self.charged += match activity {
            Some(Activity { wants_to_run: true, computed }) => {
                computed.saturating_sub(self.computed.unwrap_or(computed))
            }
            _ => GLANCE,
        };
        self.computed = activity.map(|activity| activity.computed);
        self.charged >= self.allowance || self.waited >= self.allowance * MOST_ALLOWANCES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn glances_until_hung(wants_to_run: bool, share_of_processor: f64) -> Option<u32> {
        let mut watchdog = Watchdog::new(4 * GLANCE);
        (1..100).find(|&glance| {
            let computed = (GLANCE * glance).mul_f64(share_of_processor);
            watchdog.barks(Some(Activity { wants_to_run, computed }))
        })
    }

    #[test]
    fn a_child_that_sleeps_or_spins_has_hung_long_before_one_that_is_starved() {
        assert_eq!(glances_until_hung(false, 0.0), Some(4));
        assert_eq!(glances_until_hung(true, 1.0), Some(5));
        assert_eq!(glances_until_hung(true, 0.0), Some(40));
    }
}
