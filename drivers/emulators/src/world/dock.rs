//! A charging bay.

use std::f64::consts::PI;

use fleet_geometry::{Body, Point, Pose};

use super::Floor;
use super::shape::Convex;
use crate::{Chassis, Contacts};

/// How far from the plate, from its middle and from square the contacts still meet.
const MAX_GAP: f64 = 0.02;
const MAX_OFFSET: f64 = 0.08;
const MAX_SKEW: f64 = 35.0_f64.to_radians();

/// A bay of a back plate and two wings. Its frame has its origin in the middle of the plate's face,
/// and x pointing out into the room.
#[derive(Clone, Debug)]
pub struct Dock {
    pose: Pose<Floor, Dock>,
    pub(super) parts: [Convex; 3],
}

impl Dock {
    /// Metres between the wings.
    pub const WIDTH: f64 = 0.5;
    /// Metres from the plate to the wings' tips.
    pub const DEPTH: f64 = 0.25;
    /// The thickness of the plate and the wings, in metres.
    pub const THICKNESS: f64 = 0.02;

    /// The dock whose plate is at `pose`.
    pub fn new(pose: Pose<Floor, Dock>) -> Self {
        let (inner, outer) = (Self::WIDTH / 2.0, Self::WIDTH / 2.0 + Self::THICKNESS);
        let parts = [
            Convex::rectangle(pose, [-Self::THICKNESS, 0.0], [-outer, outer]),
            Convex::rectangle(pose, [0.0, Self::DEPTH], [inner, outer]),
            Convex::rectangle(pose, [0.0, Self::DEPTH], [-outer, -inner]),
        ];
        Self { pose, parts }
    }

    /// Where its plate is.
    pub fn pose(&self) -> Pose<Floor, Dock> {
        self.pose
    }

    /// Where such a robot stands when it is docked perfectly.
    pub fn berth(&self, chassis: &Chassis) -> Pose<Floor> {
        const GAP: f64 = 0.005;
        let (reach, heading) = contact_end(chassis);
        self.pose * Pose::new(reach.abs() + GAP, 0.0, heading)
    }

    /// Whether current flows into such a robot at `pose`.
    pub(super) fn feeds(&self, chassis: &Chassis, pose: Pose<Floor>) -> bool {
        if (pose.position() - self.pose.position()).norm_squared() > 1.0 {
            return false;
        }
        let (reach, heading) = contact_end(chassis);
        let in_bay: Pose<Dock, Body> = self.pose.to(pose);
        let contacts = in_bay * Point::new(reach, 0.0);
        // A robot that stands askew meets the plate with a corner of that end.
        let corners = chassis.outline.corners().iter();
        let gap = corners.map(|corner| (in_bay * *corner).x).fold(f64::MAX, f64::min);
        (-Self::THICKNESS..=MAX_GAP).contains(&gap)
            && contacts.y.abs() <= MAX_OFFSET
            && (in_bay.heading() - heading).cos() >= MAX_SKEW.cos()
    }
}

/// Where along the body the contacts are, and the robot's heading in the dock's frame.
fn contact_end(chassis: &Chassis) -> (f64, f64) {
    match chassis.contacts {
        Contacts::Rear => (-chassis.outline.rear(), 0.0),
        Contacts::Front => (chassis.outline.front(), PI),
    }
}
