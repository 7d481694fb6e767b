//! What one explorer would make of one frontier: where it would stand, how soon, and what it would see.

use std::sync::OnceLock;

use fleet_maps::geometry::{Map, Point, Pose};
use fleet_maps::planning::{Frontier, Outlook, Reach, Spot, Terrain};

use super::memory::{Look, SAME_PLACE};
use super::scout::{Brief, Explorer};
use super::verdict::Verdict;
use crate::docks::Bay;

/// No sensor is credited with seeing further than this many metres into the unknown.
pub(super) const HORIZON: f64 = 6.0;

/// The furthest that a viewpoint lies from its frontier, in metres.
const FURTHEST_VIEW: f64 = 2.5;

/// The metres of driving that it is worth to stand one metre nearer the ideal distance. It is high
/// because a frontier is the edge of a shadow, and from afar is only seen edge on.
const CLOSENESS: f64 = 6.0;

/// A view from within this many metres is a close look, and any other a peep through a gap.
const CLOSE: f64 = 1.0;

/// The share of a sensor's reach within which it sees well.
const WELL_IN_SIGHT: f64 = 0.75;

/// A frontier that has moved less than this many metres since a close look was not helped by it.
const UNMOVED: f64 = 0.4;

/// What is expected of a frontier in line with a dock's plate, as a share of its outlook. A dock
/// stands against a wall, which a robot that drives out of it has had no chance to see.
const BEFORE_A_WALL: f64 = 0.02;

/// Where an explorer can get to.
pub(crate) struct Bearings<'a> {
    pub reach: &'a Reach,
    /// Metres to its nearest dock.
    pub way_home: Option<f64>,
    /// Whether it has to squeeze through somewhere even to get home.
    pub is_shut_in: bool,
}

/// A frontier, with what all explorers need to know of it.
pub(super) struct Sight {
    pub frontier: Frontier,
    /// `None` for a closed way, which is looked at whatever lies behind it.
    outlook: Option<Outlook>,
    /// The share of the outlook that a visit is expected to show.
    promise: f64,
    viewpoints: Vec<Spot>,
    /// The same, nearest to the frontier first.
    by_closeness: OnceLock<Vec<Spot>>,
    close_looks: Vec<Look>,
    peeps: Vec<Look>,
}

/// A visit that one explorer could make.
#[derive(Clone, Copy)]
pub(super) struct Prospect {
    pub viewpoint: Spot,
    pub metres: f64,
    pub seconds: f64,
    /// Square metres.
    pub area: f64,
    pub is_close: bool,
    pub is_affordable: bool,
}

impl Sight {
    pub fn of_frontier(frontier: Frontier, terrain: &Terrain, brief: &Brief) -> Self {
        let outlook = frontier.outlook(terrain, HORIZON);
        let matters = outlook.area_within(HORIZON) >= brief.least_area;
        let looks = |is_close: bool, within: f64| {
            let near = brief.looks.iter().filter(|look| look.at.distance(frontier.centre) < within);
            // A look on the border counts as both, since the map has shifted a little since.
            let is_such = |look: &&Look| {
                let metres = look.from.distance(look.at);
                (metres < CLOSE) == is_close || (metres - CLOSE).abs() < 0.02
            };
            near.filter(is_such).copied().collect()
        };
        Self {
            frontier,
            outlook: Some(outlook),
            promise: promise(frontier, brief),
            viewpoints: if matters { viewpoints(frontier, terrain) } else { Vec::new() },
            by_closeness: OnceLock::new(),
            close_looks: looks(true, UNMOVED),
            peeps: looks(false, FURTHEST_VIEW / 2.0),
        }
    }

    pub fn of_door(frontier: Frontier, terrain: &Terrain, brief: &Brief) -> Self {
        let viewpoints = viewpoints(frontier, terrain);
        Self {
            frontier,
            outlook: None,
            promise: promise(frontier, brief),
            viewpoints,
            by_closeness: OnceLock::new(),
            close_looks: Vec::new(),
            peeps: Vec::new(),
        }
    }

    pub fn is_door(&self) -> bool {
        self.outlook.is_none()
    }

    /// Whether a lidar has had a close look, after which a poorer sensor would learn nothing.
    pub fn has_baffled_a_lidar(&self) -> bool {
        self.close_looks.iter().any(|look| !look.short_sighted)
    }

    pub fn area_within(&self, range: f64) -> f64 {
        self.outlook.as_ref().map_or(1.0, |outlook| outlook.area_within(range))
    }

    pub fn prospect(
        &self,
        explorer: &Explorer,
        bearings: &Bearings<'_>,
        brief: &Brief,
    ) -> Result<Prospect, Verdict> {
        let (centre, most) = (self.frontier.centre, self.area_within(HORIZON));
        if !self.is_door() && most < brief.least_area {
            return Err(Verdict::Trifling);
        }
        let looks = self.vain_looks(explorer).count();
        if looks >= if most < 1.0 { 1 } else { 2 } {
            return Err(Verdict::Inscrutable);
        }
        let failure = if looks > 0 { Verdict::Inscrutable } else { Verdict::TooNarrow };
        let viewpoint = self.best_viewpoint(explorer, bearings, brief).ok_or(failure)?;
        let setbacks =
            explorer.setbacks.iter().filter(|setback| setback.at.distance(centre) < SAME_PLACE);
        if let Some(is_final) = setbacks.map(|setback| setback.is_final).max() {
            return Err(if is_final { Verdict::Blocked } else { Verdict::PutOff });
        }
        let (metres, cost) = bearings
            .reach
            .length_to(&viewpoint)
            .zip(bearings.reach.cost_to(&viewpoint))
            .ok_or(failure)?;
        // Tight places and the first turn take time, though not as much as the planner charges.
        let effort = metres + ((cost - metres) / 2.0).min(metres + 2.0);
        let distance = viewpoint.position.distance(centre);
        Ok(Prospect {
            viewpoint,
            metres,
            seconds: effort / explorer.pace + explorer.look_time,
            area: self.area_seen(explorer.sight, distance) * self.promise,
            is_close: distance < CLOSE,
            is_affordable: true,
        })
    }

    fn by_closeness(&self) -> &[Spot] {
        self.by_closeness.get_or_init(|| {
            let mut spots = self.viewpoints.clone();
            spots.sort_by_cached_key(|spot| spot.position.distance(self.frontier.centre).to_bits());
            spots
        })
    }

    /// The close looks that should have shown `explorer` what lies here. One from so far off that
    /// its sight ended here has only moved the frontier on.
    fn vain_looks(&self, explorer: &Explorer) -> impl Iterator<Item = &Look> {
        let reach = WELL_IN_SIGHT * explorer.sight;
        self.close_looks.iter().filter(move |look| {
            explorer.sees_like(look) && look.from.distance(self.frontier.centre) <= reach
        })
    }

    fn area_seen(&self, sight: f64, distance: f64) -> f64 {
        if distance < CLOSE {
            self.area_within(sight)
        } else {
            0.3 * self.area_within(sight - distance) / distance
        }
    }

    fn best_viewpoint(
        &self,
        explorer: &Explorer,
        bearings: &Bearings<'_>,
        brief: &Brief,
    ) -> Option<Spot> {
        // A lidar robot sees where it is going, so it may drive right up to the unknown.
        let ideal = if explorer.is_short_sighted || self.is_door() {
            (0.4 * explorer.sight).min(0.6)
        } else {
            0.0
        };
        let may_peep = !self.peeps.iter().any(|look| explorer.sees_like(look));
        let score = |spot: &Spot| {
            let distance = spot.position.distance(self.frontier.centre);
            let is_new = |look: &Look| look.from.distance(spot.position) > 0.3;
            let suits = distance <= WELL_IN_SIGHT * explorer.sight
                && spot.clearance >= explorer.traveller.turning_room
                && !(spot.exposed && explorer.is_short_sighted)
                && (bearings.is_shut_in || !bearings.reach.is_squeezed(spot))
                && (distance < CLOSE
                    || self.is_door()
                    || may_peep && self.area_seen(explorer.sight, distance) >= brief.least_area)
                && self.vain_looks(explorer).all(is_new);
            let cost = bearings.reach.cost_to(spot).filter(|_| suits)?;
            // A peep is the last resort, however long the way to a close look.
            Some((
                *spot,
                cost + CLOSENESS * (distance - ideal).abs()
                    + if distance < CLOSE { 0.0 } else { 1e4 },
            ))
        };
        // An estimate cannot tell the ways to a frontier's viewpoints apart.
        if self.viewpoints.first().is_some_and(|spot| bearings.reach.is_estimated(spot)) {
            return self.by_closeness().iter().find_map(score).map(|(spot, _)| spot);
        }
        self.viewpoints
            .iter()
            .filter_map(score)
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(spot, _)| spot)
    }
}

impl Explorer {
    fn sees_like(&self, look: &Look) -> bool {
        look.short_sighted == self.is_short_sighted
    }
}

fn promise(frontier: Frontier, brief: &Brief) -> f64 {
    let is_in_line = |dock: &Pose<Map, Bay>| {
        let Point { x, y, .. } = dock.inverse() * frontier.centre;
        (-0.2..0.5).contains(&x) && y.abs() < 2.0
    };
    if brief.docks.iter().any(is_in_line) { BEFORE_A_WALL } else { 1.0 }
}

fn viewpoints(frontier: Frontier, terrain: &Terrain) -> Vec<Spot> {
    frontier.viewpoints(terrain, FURTHEST_VIEW, 0.1)
}
