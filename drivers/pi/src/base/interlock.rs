//! Keeps a wheel that still rolls from being sent the other way.
//!
//! The encoders have one channel, and count the way that their motor was last sent. A wheel that is
//! reversed while it rolls therefore seems to the sketch to obey at once, and its controller keeps it
//! going the wrong way, ever faster. The odometry then shows the opposite of what the robot does.

/// Ticks between two readings that are only the gears settling.
const SETTLING: u32 = 1;

#[derive(Debug, Default)]
pub struct Interlock {
    /// The sign of each wheel's last speed, or 0 if it has stood still since.
    rolling: [i16; 2],
    /// `None` while the motors are driven. Otherwise, the last totals since they were cut.
    coasting: Option<Option<[i32; 2]>>,
}

impl Interlock {
    /// The speeds that may be sent in place of `wanted`: those, or a stop.
    pub fn admit(&mut self, wanted: [i16; 2]) -> [i16; 2] {
        let reverses = |wheel: usize| wanted[wheel].signum() * self.rolling[wheel] < 0;
        if wanted == [0, 0] || reverses(0) || reverses(1) {
            self.coasting.get_or_insert(None);
            return [0, 0];
        }
        self.coasting = None;
        for (rolling, speed) in self.rolling.iter_mut().zip(wanted).filter(|(_, it)| *it != 0) {
            *rolling = speed.signum();
        }
        wanted
    }

    /// Takes the encoders' totals, which tell when the wheels have come to rest.
    pub fn observe(&mut self, totals: [i32; 2]) {
        let Some(before) = self.coasting.as_mut().and_then(|last| last.replace(totals)) else {
            return;
        };
        let travel = |wheel: usize| totals[wheel].wrapping_sub(before[wheel]).unsigned_abs();
        if travel(0).max(travel(1)) <= SETTLING {
            self.rolling = [0, 0];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spinning_robot_comes_to_rest_before_it_drives_off() {
        let mut interlock = Interlock::default();
        assert_eq!(interlock.admit([-16, 16]), [-16, 16]);
        for totals in [[-100, 100], [-90, 110], [-86, 114]] {
            assert_eq!(interlock.admit([20, 20]), [0, 0]);
            interlock.observe(totals);
        }
        interlock.observe([-86, 114]);
        assert_eq!(interlock.admit([20, 20]), [20, 20]);
    }

    #[test]
    fn wheels_that_are_held_while_driven_do_not_count_as_at_rest() {
        let mut interlock = Interlock::default();
        interlock.admit([20, 20]);
        (0..3).for_each(|_| interlock.observe([7, 7]));
        assert_eq!(interlock.admit([-20, -20]), [0, 0]);
    }
}
