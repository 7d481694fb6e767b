//! When a short-sighted robot has to stop and get its bearings.

use super::Vehicle;
use crate::site::Site;

/// A short-sighted robot stops for a sweep when its position is this many metres in doubt.
const DOUBTFUL: f64 = 0.08;

/// It leaves its way to find a wall when its position is this many metres in doubt.
const ADRIFT: f64 = 0.25;

pub(super) enum Need {
    /// A sweep where it stands.
    Sweep,
    /// A sweep by the nearest wall.
    Wall,
}

/// What a robot that stands between two legs of a trip needs before it goes on.
pub(super) fn need(vehicle: &Vehicle, site: &Site) -> Option<Need> {
    let location = vehicle.location.filter(|_| vehicle.model.is_short_sighted())?;
    let terrain = &site.charts.get(location.map)?.terrain;
    let doubt = location.sigma_m.max(0.8 * location.sigma_rad);
    let unchecked = vehicle.driven - vehicle.driven_at_sweep;
    if doubt < DOUBTFUL || unchecked < 1.0 {
        None
    } else if terrain.clearance(location.pose.position()) < 0.8 * vehicle.model.sight() {
        Some(Need::Sweep)
    } else {
        (doubt > ADRIFT).then_some(Need::Wall)
    }
}
