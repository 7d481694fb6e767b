//! What each firmware can do, and the order that makes it do so.

use fleet_driver_sdk::geometry::{Odom, Point, Pose, wrap_angle};
use fleet_motion::legs::{Gait, Step};

use crate::settings::Dialect;
use crate::wire::{Downlink, Update};

/// Metres to the point that a steering firmware is sent to when only a turn is wanted. It ignores
/// a point within 15 mm, and one in whole centimetres must be further to give a direction.
const POLAR_TURN_REACH: f64 = 0.02;
const CARTESIAN_TURN_REACH: f64 = 0.05;

impl Dialect {
    /// Whether it turns and then drives, as opposed to steering for a point.
    pub fn turns_on_the_spot(self) -> bool {
        matches!(self, Self::Polar | Self::Text)
    }

    pub fn gait(self) -> Gait {
        let turn_then_drive = Gait {
            min_turn: 5.0_f64.to_radians(),
            turn_tolerance: 1.5_f64.to_radians(),
            steers_out: 0.0,
            min_distance: 0.05,
            distance_tolerance: 0.012,
            can_reverse: true,
        };
        // These turn on the spot only for a point more than 30° off, and drive an arc otherwise.
        let steering = |tolerance_degrees: f64| Gait {
            min_turn: (31.0 + tolerance_degrees).to_radians(),
            turn_tolerance: tolerance_degrees.to_radians(),
            steers_out: 20.0_f64.to_radians(),
            min_distance: 0.03,
            distance_tolerance: 0.02,
            can_reverse: false,
        };
        match self {
            Self::Polar | Self::Text => turn_then_drive,
            Self::TargetPoint => steering(4.0),
            Self::Cartesian => steering(12.0),
        }
    }

    /// The order for `step`, for a robot at rest whose last update is `at`.
    pub fn order(self, step: Step, at: &Update) -> Downlink {
        let (angle, distance) = match (self, step) {
            (Self::Polar | Self::Text, Step::Turn(angle)) => (angle, 0.0),
            (Self::Polar | Self::Text, Step::Drive { distance, .. }) => (0.0, distance),
            (Self::TargetPoint, Step::Turn(angle)) => (angle, POLAR_TURN_REACH),
            (Self::Cartesian, Step::Turn(angle)) => (angle, CARTESIAN_TURN_REACH),
            // It stops as soon as it is within 15 mm.
            (_, Step::Drive { distance, bearing }) => (bearing, distance / bearing.cos() + 0.01),
        };
        self.order_polar(angle, distance, at)
    }

    /// What stops a robot whose last update is `at`, with `left` metres still to drive.
    pub fn stop(self, at: &Update, left: f64) -> Downlink {
        match self {
            Self::Polar | Self::TargetPoint => Downlink::Order(0, 0),
            // It waits half a second before it obeys an order.
            Self::Text => Downlink::Pause,
            // (0, 0) would send it home, and pause may not stop it. It is sent to where it will be
            // when the order arrives, since it would turn round for a point that it has passed.
            Self::Cartesian => self.order_polar(0.0, left.clamp(0.0, 0.08), at),
        }
    }

    fn order_polar(self, angle: f64, distance: f64, at: &Update) -> Downlink {
        if self != Self::Cartesian {
            let degrees = wrap_angle(angle).to_degrees();
            return Downlink::Order(degrees.round() as i16, (distance * 100.0).round() as i16);
        }
        let centimetres: Pose<Odom> =
            Pose::new(at.x.into(), at.y.into(), f64::from(at.heading).to_radians());
        let target = centimetres * Point::polar(distance * 100.0, angle);
        Downlink::Order(target.x.round() as i16, target.y.round() as i16)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const AT: Update = Update { x: 100, y: -25, heading: 90, tower: 0, ranges: [0; 4] };

    #[test]
    fn a_cartesian_robot_is_never_stopped_with_the_order_that_sends_it_home() {
        assert_eq!(Dialect::Polar.stop(&AT, 0.5), Downlink::Order(0, 0));
        assert_eq!(Dialect::Cartesian.stop(&AT, 0.0), Downlink::Order(100, -25));
        assert_eq!(Dialect::Cartesian.stop(&AT, 0.5), Downlink::Order(100, -17));
    }

    #[test]
    fn a_target_point_robot_is_given_a_distance_with_a_turn_or_it_would_not_turn() {
        let turn = Step::Turn(-std::f64::consts::FRAC_PI_2);
        assert_eq!(Dialect::Polar.order(turn, &AT), Downlink::Order(-90, 0));
        assert_eq!(Dialect::TargetPoint.order(turn, &AT), Downlink::Order(-90, 2));
        assert_eq!(Dialect::Cartesian.order(turn, &AT), Downlink::Order(105, -25));
    }
}
