//! How much of the reachable floor the largest map shows.

use std::time::Duration;

use fleet_core::Coordinator;
use fleet_emulators::{Floor, World};
use fleet_maps::geometry::{Point, Timestamp};

use crate::stage::Region;
use crate::truth::Truth;

/// Metres around a dock that are left out, since the floor plan does not show docks.
const DOCK_REACH: f64 = 0.6;
/// The share of the floor whose mapping is timed.
const NEARLY_ALL: f64 = 0.95;
/// While a run goes on, about this many points of the floor stand for all of it.
const SAMPLED_POINTS: usize = 10_000;
/// Measurements are this far apart, or a 200th of the time so far if that is more.
const SHORTEST_PERIOD: Duration = Duration::from_secs(1);
/// The same once nearly all is mapped, when nothing is timed any more.
const LATE_PERIOD: Duration = Duration::from_secs(5);

pub(crate) struct Coverage {
    /// The radius of the disc whose reach defines the floor.
    pub(crate) radius: f64,
    pub(crate) latest: f64,
    pub(crate) nearly_all_at: Option<Timestamp>,
    floor: Vec<Point<Floor>>,
    sample: Vec<Point<Floor>>,
    due: Timestamp,
}

impl Coverage {
    /// The floor is that which can be reached from where the robots stand now.
    pub(crate) fn new(region: &Region, world: &World) -> Self {
        let starts: Vec<_> = world.robots().map(|(_, robot)| robot.pose().position()).collect();
        let mut floor = region.swept_from(&starts);
        floor.retain(|point| {
            world.docks().iter().all(|dock| dock.pose().position().distance(*point) > DOCK_REACH)
        });
        let sample = floor.iter().copied().step_by(floor.len() / SAMPLED_POINTS + 1).collect();
        let (radius, due) = (region.radius(), Timestamp::ZERO);
        Self { radius, latest: 0.0, nearly_all_at: None, floor, sample, due }
    }

    /// Measures on a sample of the floor, if that is due.
    pub(crate) fn observe(&mut self, now: Timestamp, core: &Coordinator, truth: &Truth) {
        if now >= self.due {
            let period = if self.nearly_all_at.is_some() { LATE_PERIOD } else { SHORTEST_PERIOD };
            self.due = now + period.max((now - Timestamp::ZERO) / 200);
            self.note(now, share_shown(&self.sample, core, truth));
        }
    }

    /// Measures on all of the floor.
    pub(crate) fn settle(&mut self, now: Timestamp, core: &Coordinator, truth: &Truth) {
        self.note(now, share_shown(&self.floor, core, truth));
    }

    fn note(&mut self, now: Timestamp, share: Option<f64>) {
        self.latest = share.unwrap_or(0.0);
        if self.latest >= NEARLY_ALL {
            self.nearly_all_at.get_or_insert(now);
        }
    }
}

fn share_shown(floor: &[Point<Floor>], core: &Coordinator, truth: &Truth) -> Option<f64> {
    let map = core.site().maps.into_iter().next()?;
    let (grid, to_map) = (core.grid(map.id)?, truth.locate(core, &map)?.inverse());
    let is_shown = |point: &&Point<Floor>| grid.at(to_map * **point).is_some_and(|it| it.is_free());
    Some(floor.iter().filter(is_shown).count() as f64 / floor.len().max(1) as f64)
}
