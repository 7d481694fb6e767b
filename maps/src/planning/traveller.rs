//! What a robot asks of a route.

use crate::geometry::Outline;

/// The room that a robot needs and the routes that suit it. Distances are in metres from its
/// origin to the nearest wall.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Traveller {
    /// The least room for driving through.
    pub passing_room: f64,
    /// The room that it will squeeze through as a last resort, as when a door that it came in by
    /// has since been drawn a little narrower. No more than `passing_room`.
    pub squeezing_room: f64,
    /// The least room for turning on the spot. A route ends only where there is this much.
    pub turning_room: f64,
    /// The room that a route keeps where it can.
    pub comfortable_room: f64,
    /// For a short-sighted robot, how far it may be from a wall and still keep its bearings.
    pub wall_reach: Option<f64>,
    /// Whether its routes are splines rather than straight legs.
    pub follows_curves: bool,
    /// The distance that it could drive in the time that it takes to turn a radian.
    pub turn_cost: f64,
}

impl Traveller {
    /// The needs of a well-localised robot with this outline.
    pub fn new(outline: &Outline) -> Self {
        let turning_room = outline.radius() + 0.04;
        let passing_room = turning_room.min(outline.half_width() + 0.15);
        Self {
            passing_room,
            squeezing_room: passing_room,
            turning_room,
            comfortable_room: turning_room + 0.25,
            wall_reach: None,
            follows_curves: true,
            turn_cost: 0.3,
        }
    }

    /// What a metre costs with this much clearance, where a metre of good floor costs 1.
    #[inline]
    pub(super) fn cost_per_metre(&self, clearance: f64, exposed: bool) -> f64 {
        let squeeze = ((self.comfortable_room - clearance)
            / (self.comfortable_room - self.passing_room))
            .max(0.0);
        let (adrift, unseen) = match self.wall_reach {
            Some(reach) => (((clearance - reach) * 8.0).clamp(0.0, 3.0), 6.0),
            None => (0.0, 0.5),
        };
        let last_resort = if clearance < self.passing_room { 100.0 } else { 0.0 };
        1.0 + 4.0 * squeeze * squeeze + last_resort + adrift + if exposed { unseen } else { 0.0 }
    }
}
