//! Whether a sonar reading is in the way of a drive.

use fleet_driver_sdk::geometry::{Body, Point};

use crate::settings::Settings;
use crate::sonar;

/// Metres kept clear beside a drive, and beyond the circle that the robot turns in at its end.
const MARGIN: f64 = 0.02;
/// Radians from the way of travel beyond which an echo is not in it. Most of its cone is not.
const IN_FRONT: f64 = 0.52;

/// Metres at which the cone is little wider than the robot.
const SUSPECT_WITHIN: f64 = 0.5;

/// One sonar reading.
#[derive(Clone, Copy, Debug)]
pub struct Echo {
    /// Radians from ahead.
    pub angle: f64,
    /// Metres from the turret.
    pub range: f64,
}

impl Echo {
    /// The middle of its arc.
    pub fn point(self, settings: &Settings) -> Point<Body> {
        let point = Point::<Body>::polar(self.range, self.angle);
        Point::new(point.x + settings.turret_x(), point.y)
    }

    /// Whether it was taken the way of a drive of `distance` metres.
    pub fn faces(self, distance: f64) -> bool {
        self.angle.cos() * distance.signum() > IN_FRONT.cos()
    }

    /// Metres of such a drive until the robot is level with it.
    pub fn gap(self, distance: f64, settings: &Settings) -> f64 {
        let bumper = if distance < 0.0 { settings.rear() } else { settings.front() };
        self.point(settings).x * distance.signum() - bumper
    }

    /// Whether such a drive would end too near it for the robot to turn away. The sonar cannot
    /// tell that afterwards.
    fn is_reached(self, distance: f64, settings: &Settings) -> bool {
        let radius = settings.front().max(settings.rear()).hypot(settings.width / 2.0);
        // A wall across the way answers from the side of the cone that is most square to it.
        let slant = (self.angle.sin().abs().asin() - sonar::CONE / 2.0).max(0.0);
        let along = self.range * slant.cos() + settings.turret_x() * distance.signum();
        along < distance.abs() + radius + MARGIN
    }

    /// Metres of such a drive after which it would have to be looked at closely, if it is near
    /// the way. Only close up is the cone narrow enough to tell.
    pub fn suspect_after(self, distance: f64, run_up: f64, settings: &Settings) -> Option<f64> {
        let is_suspect = self.range < SUSPECT_WITHIN
            && self.faces(distance)
            && self.is_reached(distance, settings);
        is_suspect.then_some(self.range - sonar::NEAREST - run_up)
    }

    /// Whether a robot with `distance` metres to drive must stop for it, given that it needs
    /// `run_up` metres of warning before the echo is too near to measure.
    ///
    /// A robot that is driving has watched an echo come nearer. One that is not cannot tell how far
    /// inside the sonar's nearest range it is.
    pub fn bars(self, distance: f64, is_driving: bool, run_up: f64, settings: &Settings) -> bool {
        let is_unmeasured = self.range <= sonar::NEAREST && !is_driving;
        self.range < sonar::NEAREST + run_up
            && self.faces(distance)
            && self.point(settings).y.abs() < settings.width / 2.0 + MARGIN
            && (is_unmeasured || self.is_reached(distance, settings))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bars(degrees: f64, range: f64, distance: f64, is_driving: bool) -> bool {
        let echo = Echo { angle: degrees.to_radians(), range };
        echo.bars(distance, is_driving, 0.06, &Settings::default())
    }

    #[test]
    fn a_near_echo_bars_only_a_drive_that_reaches_it() {
        assert!(bars(0.0, 0.26, 0.5, true));
        assert!(bars(175.0, 0.26, -0.5, true));
        assert!(!bars(0.0, 0.26, 0.1, true));
        assert!(!bars(0.0, 0.26, -0.5, true));
        assert!(!bars(60.0, 0.22, 0.5, true));
        assert!(!bars(0.0, f64::INFINITY, 0.5, true) && !bars(0.0, f64::NAN, 0.5, true));
    }

    #[test]
    fn an_echo_too_near_to_measure_bars_any_start_towards_it() {
        assert!(bars(0.0, 0.22, 0.05, false));
        assert!(!bars(0.0, 0.22, 0.05, true));
    }
}
